"""Every public member of the generalised results, on every odd model."""

import functools
import inspect
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rrstats import GeneralizedRRR, GeneralizedRRRResults
from rrstats.design.design import HeldRows
from tests.generalized_helpers import MIXTURE, by_name, draw_table
from tests.helpers import close

# Older matplotlib makes newer pyparsing warn.
pytestmark = pytest.mark.filterwarnings("error", r"ignore:'\w+' (argument is )?deprecated")

ALL = "starts_with('y') ~ starts_with('x')"


def table(family="poisson", n=60, p=3, q=3, rank=2, **options):
    Y, X = draw_table(family, n, p, q, rank, **options)
    Y = Y.reshape(n, -1)
    names = [f"y{at + 1}" for at in range(Y.shape[1])] + [f"x{at + 1}" for at in range(p)]
    data = pd.DataFrame(np.hstack([Y, X]), columns=names, index=np.arange(n) * 2 + 1)
    return data.assign(z=np.cos(np.arange(n)), w=np.arange(n) % 4, g=np.resize([*"abc"], n))


def case(fit=lambda model: model.fit(2), data=None, formula=ALL, family="poisson", **options):
    data = table(family) if data is None else data
    given = {"family": by_name(family), **options}
    return lambda: (fit(GeneralizedRRR.from_formula(formula, data, **given)), data)


def reloaded(results, **options):
    with tempfile.TemporaryDirectory() as folder:
        results.save(Path(folder, "model"), **options)
        return GeneralizedRRRResults.load(Path(folder, "model"))


def penalised(model):
    return model.fit_regularized(alpha=[8, 3])


def sparse(model):
    return model.fit_regularized("sparse", alpha=[8, 3])


MODELS = {
    **{name: case(family=name) for name in (*MIXTURE, "multinomial")},
    "mixed, gaps": case(data=table(MIXTURE, q=4, gaps=0.15), family=MIXTURE),
    "gamma": case(family="gamma"),
    "gamma, constant": case(data=table("gamma").assign(y4=2.5), family="gamma"),
    "tweedie, gaps": case(data=table("tweedie", gaps=0.1), family="tweedie"),
    "tweedie, nuclear": case(penalised, table("tweedie").assign(y4=0), family="tweedie"),
    "ordinal, gaps": case(
        data=table(("ordinal", "gamma", "ordinal"), gaps=0.1),
        family=("ordinal", "gamma", "ordinal"),
    ),
    "ordinal, constant": case(data=table("ordinal").assign(y4=2), family="ordinal"),
    "ordinal, nuclear": case(penalised, family="ordinal"),
    "two classes": case(
        lambda model: model.fit(1), table("binomial", q=1, rank=1), ALL, "multinomial"
    ),
    "trials": case(family="binomial", data=table(), trials=50),
    "rank 0": case(lambda model: model.fit(0)),
    "full rank": case(lambda model: model.fit(3)),
    "one response": case(GeneralizedRRR.fit, table(q=1, rank=1)),
    "one predictor": case(lambda model: model.fit(1), table(p=1, rank=1)),
    "no predictors": case(GeneralizedRRR.fit, formula="y1 + y2 ~ 1"),
    "no predictors, classes": case(GeneralizedRRR.fit, formula="g ~ 1", family="multinomial"),
    "no predictors, nuclear": case(GeneralizedRRR.fit_regularized, formula="y1 + y2 ~ 1"),
    "no terms": case(GeneralizedRRR.fit, formula="y1 + y2 ~ 0"),
    "no intercept": case(formula=ALL + " - 1"),
    "no intercept, classes": case(formula=ALL + " - 1", family="multinomial"),
    "q > p": case(lambda model: model.fit(3), table(q=7)),
    "q > n": case(data=table(n=16, q=20)),
    "p > n, nuclear": case(penalised, table(n=12, p=20)),
    "p > n": case(data=table("gaussian", n=12, p=14), family="gaussian"),
    "separated": case(data=table("binomial").assign(y1=lambda d: d.x1 > 0), family="binomial"),
    "weak penalty": case(
        GeneralizedRRR.fit, table("binomial").assign(y1=lambda d: d.x1 > 0), family="binomial"
    ),
    "aliased": case(data=table().assign(x5=lambda data: data.x1 + data.x2, x6=3.0)),
    "aliased, nuclear": case(penalised, table().assign(x5=lambda data: data.x1, x6=3.0)),
    "all zeros": case(data=table().assign(y4=0), family="negativebinomial"),
    "constant response": case(data=table().assign(y4=2.5), family="gaussian"),
    "huge counts": case(data=table().assign(y1=lambda data: data.y1 * 10**9)),
    "controls": case(formula=ALL + " + Condition(z + g)"),
    "aliased controls": case(formula=ALL + " + Condition(z + I(2 * z) + I(x1 + 1))"),
    "offset": case(formula=ALL + " + offset(z)"),
    "zero weights": case(weights="w"),
    "nuclear": case(GeneralizedRRR.fit_regularized),
    "nuclear, capped": case(lambda model: model.fit_regularized(alpha=1, rank=1)),
    "nuclear, classes": case(penalised, family="multinomial"),
    "auto, nuclear": case(GeneralizedRRR.fit_auto, table(MIXTURE, q=4), family=MIXTURE),
    "sparse": case(sparse, formula=ALL + " + g + Condition(z)"),
    "sparse, classes": case(sparse, family="multinomial"),
    "p > n, sparse": case(sparse, table(n=12, p=20)),
    "aliased, sparse": case(sparse, table().assign(x5=lambda data: data.x1, x6=3.0)),
    "no predictors, sparse": case(sparse, formula="y1 + y2 ~ 1"),
    "alpha 0": case(lambda model: model.fit_regularized(alpha=0)),
    "cv": case(lambda model: model.fit_cv(folds=3, rng=0)),
    "dropped rows": case(data=table().assign(x1=lambda data: data.x1.mask(data.index < 4))),
    "loaded": case(lambda model: reloaded(model.fit(2))),
    "loaded without rows": case(lambda model: reloaded(model.fit(2), remove_data=True)),
}


def without_predictors(fit):
    design = fit._design
    rows = design.source.rows("compare()")
    rows = replace(rows, exog=rows.exog[:, :0])
    labels = replace(design.labels, predictors=[], term_labels=None, groups=None)
    design = replace(design, labels=labels, source=HeldRows(rows, labels))
    return GeneralizedRRR._of(design, fit._fit.model_families, None).fit(0)


def quietly(function):
    """For members that warn of separation or overdispersion, which their own tests check."""

    def use(*arguments):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return function(*arguments)

    return use


def with_a_formula(fit, rows):
    table = (prediction := fit.get_prediction(rows)).summary_frame(0.2)
    if prediction.method == "model":
        return table
    has_limits = ~fit.family.isin(["binomial", "multinomial"])
    return [table["mean"], table.loc[has_limits.index[has_limits]].filter(like="obs")]


def at_two_values(member, fit, data, path):
    options = {} if member == "marginal_means" else {"n_permutations": 3}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = getattr(fit, member)("x1", at={"x1": [0, 1]}, **options)
    if any("do not determine" in str(one.message) for one in caught):
        assert found.isna().all(axis=None)
        return []
    return found.iloc[:, -3:] if options else found["estimate"]


LEVELS = ["marginal_means", "pairwise", "pairwise_responses"]
USES = {
    **{member: functools.partial(at_two_values, member) for member in LEVELS},
    "anova": lambda fit, data, path: fit.anova("margin", n_permutations=3).query("df > 0"),
    "anova_responses": lambda fit, data, path: fit.anova_responses(n_permutations=3),
    "bootstrap": quietly(lambda fit, data, path: fit.bootstrap(2, rng=0).conf_int()),
    "compare": lambda fit, data, path: fit.compare(without_predictors(fit), n_permutations=3),
    "get_prediction": quietly(lambda fit, data, path: with_a_formula(fit, data[:3])),
    "novelty": lambda fit, data, path: fit.novelty(data),
    "fittedvalues_cv": quietly(lambda fit, data, path: fit.fittedvalues_cv),
    "importance": quietly(lambda fit, data, path: fit.importance(n_permutations=1)),
    "plot_validation": lambda fit, data, path: fit.plot_validation(),
    "validation_table": quietly(lambda fit, data, path: fit.validation_table()[["n", "deviance"]]),
    "get_robustcov_results": quietly(lambda fit, data, path: fit.get_robustcov_results().bse),
    "ordination": lambda fit, data, path: list(vars(fit.ordination()).values()),
    "plot_triplot": lambda fit, data, path: fit.plot_triplot(n_labels=0, n_site_labels=0),
    "rank_test": quietly(lambda fit, data, path: fit.rank_test(n_permutations=3)),
    "rotate": lambda fit, data, path: fit.rotate("promax").factor_table(),
    "at_rank": lambda fit, data, path: fit.at_rank(0).params,
    "load": lambda fit, data, path: reloaded(fit).predict(data),
    "predict": lambda fit, data, path: [fit.predict(data), fit.predict(data, which="linear")],
    "save": lambda fit, data, path: fit.save(path) or path.stat().st_size,
    "summary": lambda fit, data, path: [
        (s := fit.summary(coefficients=not fit.alpha)).as_text(),
        s.as_html(),
        s.as_latex(),
        s.as_csv(),
    ],
    "t_test": lambda fit, data, path: fit.t_test(np.eye(len(fit.params))[-2:]),
    "wald_test": lambda fit, data, path: fit.wald_test(np.eye(len(fit.params))[:3]),
    "get_influence": lambda fit, data, path: fit.get_influence().summary_frame(),
    "to_rds": lambda fit, data, path: fit.to_rds(path) or path.stat().st_size,
    "transform": lambda fit, data, path: fit.transform(data),
}
BY_ROW = ["get_influence", "loo", "deviance_explained_loo"]
COVARIANCE = ["cov_params", "t_test", "wald_test", "get_robustcov_results"]
TESTS = ["anova", "anova_responses", "compare"]
ORDINATION = ["ordination", "plot_triplot"]
RESIDUALS = ["resid", "resid_pearson", "resid_deviance", "resid_quantile", "augment"]
NEED_ROWS = [
    *RESIDUALS,
    *TESTS,
    *LEVELS[1:],
    *ORDINATION,
    "bootstrap",
    "get_robustcov_results",
    "plot_diagnostics",
    "at_rank",
    "get_influence",
    "fittedvalues",
    "fittedvalues_cv",
    "importance",
    "plot_validation",
    "rank_test",
    "validation_table",
    "model",
    "plot_biplot",
    "scores",
]
MEMBERS = [name for name in dir(GeneralizedRRRResults) if not name.startswith("_")]
# These draw the path alone, which a few models cover.
PATH_PLOTS = ("plot_path", "plot_df")
PATHS = ("rank 0", "separated", "nuclear", "no predictors, nuclear", "alpha 0", "cv")
# These are slow, like importance(), so only the models that differ in what they show have them.
ROW_PLOTS = ("plot_diagnostics", "plot_triplot", "plot_validation", "plot_loadings")
SHOWN = ("multinomial", "one response", "constant response")


@functools.cache
def build(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        results, data = MODELS[name]()
    assert bool(caught) == (name in ("separated", "p > n")) == (not results.converged)
    return results, data.dropna(subset=data.filter(like="x").columns)


def refusal(model, member):
    """What the error must say, in a cell that has no answer."""
    if member == "rotate" and model in ("huge counts", "separated"):
        return "two factors the same"
    if member in ("plot_biplot", "plot_loadings", *ORDINATION) and model.startswith(
        ("rank 0", "no pre", "no terms")
    ):
        return "rank 0"
    if member in LEVELS and model.startswith(("no pre", "no terms")):
        return "no variable 'x1'"
    if member in ("anova_responses", "pairwise_responses") and (
        "classes" in model or model == "multinomial"
    ):
        return "single response"
    if member in TESTS and model.startswith(("no pre", "no terms")):
        return "nothing to test"
    if member in ("anova", "compare", "rank_test", *LEVELS[1:]) and model.startswith("p > n"):
        return "residual degrees of freedom"
    if member in ("t_test", "wald_test") and model == "no terms":
        return "a column for each"
    if member in ("bse", "tvalues", "pvalues", "conf_int", *COVARIANCE) and (
        "nuclear" in model or "sparse" in model
    ):
        return "shrunken"
    at_maximum = (*COVARIANCE, *BY_ROW, "bootstrap", "get_prediction")
    if member in at_maximum and model in ("separated", "p > n"):
        return "not at the likelihood's maximum"
    if member == "wald_test" and model in (
        "rank 0",
        "all zeros",
        "constant response",
        "gamma, constant",
        "ordinal, constant",
    ):
        return "too little variation"
    if member == "wald_test" and model.startswith("aliased"):
        return "aliased coefficients"
    if (member, model) == ("bse_thresholds", "ordinal, nuclear"):
        return "shrunken"
    if member == "contenders" and "auto" not in model:
        return "fit_auto"
    return "remove_data" if model == "loaded without rows" and member in NEED_ROWS else None


def assert_no_nan(value):
    if isinstance(value, list):
        for item in value:
            assert_no_nan(item)
    elif isinstance(value, str):
        assert "nan" not in value.lower().split()
    elif hasattr(value, "savefig"):
        shown = [axes for axes in value.axes if axes.axison and axes.get_label() != "<colorbar>"]
        assert all(axes.get_xlabel() and np.isfinite(axes.get_ylim()).all() for axes in shown)
    else:
        assert not np.any(pd.isna(value))


@pytest.mark.parametrize("model", MODELS)
def test_an_answer_or_a_clear_error(model, tmp_path):
    results, data = build(model)

    def use(member):
        if member in USES:
            return USES[member](results, data, tmp_path / "file")
        value = getattr(results, member)
        return value() if callable(value) else value

    for member in MEMBERS:
        if message := refusal(model, member):
            with pytest.raises(ValueError, match=message):
                use(member)
        elif member == "contenders":
            assert_no_nan(use(member).drop(columns="alpha"))
        elif member == "alpha":
            assert (use(member) is None) == ("alpha" not in results.path)
        elif (model, member) == ("p > n, nuclear", "selection"):  # the naive df are saturated
            assert_no_nan(use(member)["exact"])
        elif member == "var_power":
            assert np.isfinite(use(member)) == ("tweedie" in model)
        elif member == "dispersion":
            dispersed = results.family.isin(["gaussian", "negativebinomial", "gamma", "tweedie"])
            assert use(member).notna().equals(dispersed)
        elif member in RESIDUALS and "gaps" in model:
            gaps = data.filter(like="y").isna().sum().sum()
            assert use(member).isna().sum().sum() == gaps * (1 + (member == "augment"))
        elif member in (*ROW_PLOTS, "importance") and model not in SHOWN:
            continue
        elif member not in PATH_PLOTS or model in PATHS:
            assert_no_nan(use(member))


@pytest.mark.parametrize("model", MODELS)
def test_the_answers_agree_with_each_other(model):
    results, data = build(model)
    slopes = results.params.loc[results.x_weights.index]
    close(results.x_weights @ results.y_loadings.T, slopes, 1e-7)
    method = "varimax" if refusal(model, "rotate") else "promax"
    shares = results.rotate(method).explained_variation().iloc[0]
    assert shares.sum() == pytest.approx(results.deviance_explained, abs=1e-6)
    loaded = reloaded(results)
    assert str(loaded.summary()) == str(results.summary())
    assert loaded.predict(data).equals(results.predict(data))
    if model == "loaded without rows":
        return
    close(results.predict(data), results.fittedvalues)
    close(results.transform(data), results.scores)
    if not refusal(model, "cov_params"):
        close(np.diag(results.cov_params()) ** 0.5, results.bse.to_numpy().ravel("F"), 1e-6)
    squares = np.nansum(results.resid_deviance**2)
    assert squares == pytest.approx(results.deviance, rel=1e-6, abs=1e-6)
    if model != "zero weights" and "no intercept" not in model:
        close(results.scores.cov(), np.eye(results.rank), 1e-6)


@pytest.mark.parametrize("model", ["nuclear", "loaded without rows"])
def test_what_a_fit_lacks_is_no_attribute(model):
    present = dict(inspect.getmembers(build(model)[0]))
    assert ("bse" in present, "resid" in present) == (model != "nuclear", model == "nuclear")
