"""Every public member of the results, on every odd model."""

import functools
import inspect
import tempfile
import warnings
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, RRRResults
from tests.helpers import close, draw

# Older matplotlib makes newer pyparsing warn.
pytestmark = pytest.mark.filterwarnings("error", r"ignore:'\w+' (argument is )?deprecated")


def table(n=30, p=4, q=3, **options):
    Y, X = draw(n, p, q, **options)
    names = [f"y{at + 1}" for at in range(q)] + [f"x{at + 1}" for at in range(p)]
    data = pd.DataFrame(np.hstack([Y, X]), columns=names, index=np.arange(n) * 2 + 1)
    return data.assign(z=np.cos(np.arange(n)), w=np.arange(n) % 4, g=np.resize([*"abc"], n))


def spoilt(**options):
    data = table(n=40, **options)
    data.loc[[3, 13], "y1"] += 50
    return data


ALL = "starts_with('y') ~ starts_with('x')"


def case(
    fit=lambda model: model.fit(2), data=None, formula=ALL, convert=lambda data: data, **options
):
    data = table() if data is None else data
    return lambda: (fit(RRR.from_formula(formula, convert(data), **options)), data)


def reloaded(model, fit=RRR.fit, **options):
    with tempfile.TemporaryDirectory() as folder:
        fit(model, 2).save(Path(folder, "model"), **options)
        return RRRResults.load(Path(folder, "model"))


RULE = (lambda d, alpha: d / (d + alpha), lambda d, alpha: alpha / (d + alpha) ** 2)
MODELS = {
    "rank 0": case(lambda model: model.fit(0)),
    "full rank": case(lambda model: model.fit(3)),
    "one response": case(RRR.fit, table(q=1)),
    "one predictor": case(lambda model: model.fit(1), table(p=1)),
    "no predictors": case(RRR.fit, formula="y1 + y2 ~ 1"),
    "no terms": case(RRR.fit, formula="y1 + y2 ~ 0"),
    "no predictors, ridge": case(
        lambda model: model.fit_regularized("ridge"), formula="y1 + y2 ~ 1"
    ),
    "no predictors, ann": case(RRR.fit_regularized, formula="y1 + y2 ~ 1"),
    "no intercept": case(formula=ALL + " - 1"),
    "q > p": case(data=table(p=3, q=7)),
    "q > n": case(data=table(n=16, q=20)),
    "p > n": case(data=table(n=12, p=20)),
    "saturated": case(lambda model: model.fit(3), table(n=12, p=20)),
    "perfect": case(RRR.fit, table(noise=0)),
    "aliased": case(data=table().assign(x5=lambda data: data.x1 + data.x2, x6=3.0)),
    "constant response": case(data=table().assign(y4=2.5)),
    "controls": case(formula=ALL + " + Condition(z + g)"),
    "aliased controls": case(formula=ALL + " + Condition(z + I(2 * z) + I(x1 + 1))"),
    "absorbed": case(formula=ALL + " + Absorb(g + w) + Condition(z)"),
    "offset": case(formula=ALL + " + offset(z)"),
    "zero weights": case(weights="w"),
    "standardize": case(metric="standardize"),
    "residual": case(metric="residual"),
    "matrix metric": case(metric=np.eye(3) + 1),
    "ann": case(RRR.fit_regularized),
    "soft": case(lambda model: model.fit_regularized("soft", alpha=0.3)),
    "hard": case(lambda model: model.fit_regularized("hard")),
    "ridge": case(lambda model: model.fit_regularized("ridge", alpha=[1, 2])),
    "standardized ridge": case(
        lambda model: model.fit_regularized("ridge", alpha=[1, 2], standardize=True),
        table().assign(x5=lambda data: data.x1 + 9 * data.x2),
    ),
    "sparse": case(
        lambda model: model.fit_regularized("sparse", alpha=[20, 5], adaptive=True),
        formula=ALL + " + g + Condition(z)",
    ),
    "sparse, empty": case(lambda model: model.fit_regularized("sparse", alpha=1e6)),
    "sparse, relaxed": case(
        lambda model: model.fit_regularized("sparse", max_selected=3, relax=True, rank=2)
    ),
    "cosparse": case(
        lambda model: model.fit_regularized("cosparse", alpha=[9, 3], rank=2),
        formula=ALL + " + g + Condition(z)",
        weights="w",
    ),
    "cosparse, empty": case(lambda model: model.fit_regularized("cosparse", alpha=1e6, rank=1)),
    "sets": case(
        lambda model: model.fit_sets(ranks=[1, None]),
        formula="starts_with('y') ~ cbind(x1, x2) + cbind(x3, x4) + Condition(z)",
    ),
    "nuclear": case(lambda model: model.fit_regularized("nuclear", alpha=[20, 5])),
    "auto": case(RRR.fit_auto, table(noise=3)),
    "custom": case(lambda model: model.fit_regularized(RULE)),
    "cv": case(lambda model: model.fit_cv(rng=0)),
    "loo": case(lambda model: model.fit_regularized("hard", criterion="loo")),
    "clustered": case(lambda model: model.fit(2).get_robustcov_results("cluster", groups="w")),
    "groups": case(groups=np.arange(len(table())) % 8),
    "groups, loaded": case(reloaded, groups=np.arange(len(table())) % 8),
    "dropped rows": case(data=table().assign(x1=lambda data: data.x1.mask(data.index < 4))),
    "loaded": case(reloaded),
    "loaded without rows": case(functools.partial(reloaded, remove_data=True)),
    "robust": case(RRR.fit_robust, spoilt(), ALL + " + g + Condition(z) + offset(z)", weights="w"),
    "robust, no outliers": case(lambda model: model.fit_robust(2)),
    "robust, one response": case(RRR.fit_robust, spoilt(q=1)),
    "robust, aliased": case(RRR.fit_robust, spoilt().assign(x5=lambda data: data.x1, x6=3.0)),
    "no terms, robust": case(RRR.fit_robust, spoilt(), "y1 + y2 ~ 0"),
    "robust, loaded without rows": case(
        functools.partial(reloaded, fit=RRR.fit_robust, remove_data=True), spoilt()
    ),
    "dask": case(convert=lambda data: dd.from_pandas(data, 3)),
}


def without_predictors(fit):
    rows, metric = fit._design.source.rows("compare()"), fit._fit.metric.name
    return RRR(
        pd.DataFrame(rows.target, rows.index),
        None,
        controls=rows.controls,
        weights=rows.weights,
        intercept="Intercept" in fit.params.index,
        metric=np.eye(3) + 1 if metric == "matrix" else metric,
    ).fit()


def with_a_test(table):
    """Without the residuals' line, and the terms that aliasing leaves no df."""
    return table[table["df"] > 0].drop("Residual", errors="ignore")


def with_a_formula(prediction):
    table = prediction.summary_frame(0.2)
    return table if prediction.method == "model" else table.filter(regex="^mean$|obs")


def at_two_values(member, fit, data, path):
    options = {} if member == "marginal_means" else {"n_permutations": 9}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = getattr(fit, member)("x1", at={"x1": [0, 1]}, **options)
    if any("do not determine" in str(one.message) for one in caught):
        assert found.isna().all(axis=None)
        return []
    return found.drop(columns=["se", "lower", "upper"] * (not options and not hasattr(fit, "bse")))


LEVELS = ["marginal_means", "pairwise", "pairwise_responses"]
USES = {
    **{member: functools.partial(at_two_values, member) for member in LEVELS},
    "anova": lambda fit, data, path: [
        with_a_test(fit.anova(by, n_permutations=9)) for by in (None, "terms", "margin", "axis")
    ],
    "anova_responses": lambda fit, data, path: fit.anova_responses(n_permutations=9),
    "at_rank": lambda fit, data, path: fit.at_rank(0).params,
    "augment": lambda fit, data, path: fit.augment(),
    "bootstrap": lambda fit, data, path: [
        fit.bootstrap(3, method=method, reselect=again, rng=0).conf_int()
        for method, again in (("residuals", False), ("rows", True))
    ],
    "compare": lambda fit, data, path: with_a_test(
        fit.compare(without_predictors(fit), n_permutations=9)
    ),
    "cov_params": lambda fit, data, path: fit.cov_params("y1"),
    "get_robustcov_results": lambda fit, data, path: fit.get_robustcov_results().bse,
    "t_test": lambda fit, data, path: fit.t_test(np.eye(len(fit.params))),
    "wald_test": lambda fit, data, path: fit.wald_test(np.eye(len(fit.params))[:1]),
    "get_influence": lambda fit, data, path: fit.get_influence().summary_frame(),
    "get_prediction": lambda fit, data, path: with_a_formula(fit.get_prediction(data, weights=1)),
    "novelty": lambda fit, data, path: fit.novelty(data),
    "plot_validation": lambda fit, data, path: fit.plot_validation(data, responses="y1"),
    "validation_table": lambda fit, data, path: fit.validation_table().drop(columns="r2"),
    "load": lambda fit, data, path: fit.save(path) or fit.load(path).predict(data),
    "mv_test": lambda fit, data, path: fit.mv_test().query("df > 0"),
    "ordination": lambda fit, data, path: list(vars(fit.ordination()).values()),
    "plot_triplot": lambda fit, data, path: fit.plot_triplot(n_labels=1, n_site_labels=1),
    "predict": lambda fit, data, path: fit.predict(data),
    "rank_test": lambda fit, data, path: [
        fit.rank_test(),
        fit.rank_test("permutation", n_permutations=9),
    ],
    "rotate": lambda fit, data, path: fit.rotate("promax").explained_variation(),
    "save": lambda fit, data, path: fit.save(path) or path.stat().st_size,
    "summary": lambda fit, data, path: [
        (s := fit.summary()).as_text(),
        s.as_html(),
        s.as_latex(),
        s.as_csv(),
    ],
    "to_rds": lambda fit, data, path: fit.to_rds(path) or path.stat().st_size,
    "transform": lambda fit, data, path: fit.transform(data),
}

# The cells that have no answer, and what their errors must say.
ERRORS = ["bse", "tvalues", "pvalues", "conf_int"]
ERRORS += ["cov_params", "get_robustcov_results", "t_test", "wald_test"]
TESTS = ["anova", "anova_responses", "compare", "mv_test"]
ORDINATION = ["ordination", "plot_triplot"]
SHRUNKEN = dict.fromkeys(ERRORS, "bootstrap") | dict.fromkeys(ORDINATION, "penalised fit")
NEED_MEMORY = [
    "anova",
    "anova_responses",
    "augment",
    "bootstrap",
    "compare",
    "fittedvalues_cv",
    "get_influence",
    "get_robustcov_results",
    "importance",
    "ordination",
    "plot_biplot",
    "plot_diagnostics",
    "plot_triplot",
    "rank_test",
    "validation_table",
]
NO_RESIDUAL_DF = {
    **dict.fromkeys(ERRORS, "bootstrap"),
    "bootstrap": 'method="rows"',
    "cp": "scale=",
    "rank_test": "fit_cv",
    **dict.fromkeys(["anova", *TESTS[2:], *LEVELS[1:]], "residual degrees of freedom"),
}
NO_RESIDUALS = dict.fromkeys(["get_influence", "plot_diagnostics"], "perfect fit")
REFUSALS = {
    **{
        name: {"plot_biplot": "rank 0"}
        for name in MODELS
        if name.startswith(("rank 0", "no pre", "no terms"))
    },
    **dict.fromkeys(("ann", "soft", "ridge", "custom"), SHRUNKEN),
    "q > n": {"rank_test": "fit_cv", "mv_test": "anova"},
    "constant response": {"mv_test": "'y4' are zero"},
    "p > n": NO_RESIDUAL_DF,
    "saturated": {
        **NO_RESIDUAL_DF,
        **NO_RESIDUALS,
        **dict.fromkeys(["scale", "rsquared_adj"], "no residual df"),
    },
    "perfect": {**NO_RESIDUALS, **dict.fromkeys(TESTS, "perfect fit"), "mv_test": "are zero"},
    "dask": dict.fromkeys([*NEED_MEMORY, "novelty"], "fitted on Dask"),
    "loaded without rows": dict.fromkeys(
        [*NEED_MEMORY, "fittedvalues", "resid", "scores"], "remove_data"
    ),
}
for name in MODELS:
    if name.startswith(("no pre", "no terms")):
        REFUSALS[name] |= dict.fromkeys(TESTS, "nothing to test")
        REFUSALS[name] |= dict.fromkeys(ORDINATION, "no constrained axis")
for name, reason in {
    "no terms": "a column for each",
    "perfect": "too little variation",
    "constant response": "too little variation",
    "aliased": "aliased coefficients",
    "aliased controls": "aliased coefficients",
}.items():
    REFUSALS[name] = {**REFUSALS.get(name, {}), "wald_test": reason}
REFUSALS["no terms"]["t_test"] = "a column for each"
REFUSALS |= {
    "standardized ridge": REFUSALS["ridge"],
    **{
        name: {"mv_test": "flips whole groups", "rsquared_adj": "rsquared_loo"}
        for name in ("groups", "groups, loaded")
    },
    "sparse": SHRUNKEN,
    "auto": SHRUNKEN,
    "sparse, empty": {**SHRUNKEN, "plot_biplot": "rank 0"},
    "absorbed": dict.fromkeys([*TESTS[:3], *ORDINATION, "rank_test"], "with absorbed factors"),
    "sparse, relaxed": SHRUNKEN,
    "cosparse": SHRUNKEN,
    "cosparse, empty": {**SHRUNKEN, "plot_biplot": "rank 0"},
    "sets": {**SHRUNKEN, "at_rank": "fit_sets"},
    "nuclear": {**SHRUNKEN, "at_rank": "alpha sets the rank"},
}
for name in ("cosparse", "cosparse, empty", "sets"):
    REFUSALS[name] = REFUSALS[name] | {"rotate": "its own variables"}
REFUSALS["no predictors, ann"] |= SHRUNKEN
REFUSALS["robust, aliased"] = REFUSALS["aliased"]
REFUSALS["no terms, robust"] = REFUSALS["no terms"]
OF_ALL_ROWS = ["distances", "outlier_table", "plot_outliers"]
REFUSALS["robust, loaded without rows"] = REFUSALS["loaded without rows"] | dict.fromkeys(
    OF_ALL_ROWS, "remove_data"
)
REFUSALS["robust, loaded without rows"]["model"] = "at_rank"
for name in MODELS:
    if name != "auto":
        REFUSALS[name] = REFUSALS.get(name, {}) | {"contenders": "fit_auto"}
    if name != "sets":
        REFUSALS[name] |= {"ranks": "fit_sets"}
    if REFUSALS[name].get("plot_biplot") == "rank 0":
        REFUSALS[name] |= {"plot_loadings": "rank 0"}
    if "robust" not in name:
        unsought = dict.fromkeys([*OF_ALL_ROWS, "outliers", "leverage_points"], "fit_robust")
        REFUSALS[name] = REFUSALS.get(name, {}) | unsought

for name in MODELS:
    if name.startswith(("no pre", "no terms")):
        REFUSALS[name] |= dict.fromkeys(LEVELS, "no variable 'x1'")
    if name.endswith("without rows"):
        REFUSALS[name] |= dict.fromkeys(LEVELS[1:], "remove_data")
REFUSALS["perfect"] |= dict.fromkeys(LEVELS[1:], "perfect fit")
REFUSALS["absorbed"] |= dict.fromkeys(LEVELS, "with absorbed factors")
REFUSALS["dask"] |= dict.fromkeys(LEVELS, "data in memory")


@functools.cache
def build(name):
    results, data = MODELS[name]()
    return results, data.dropna()


def computed(value):
    return value.compute() if hasattr(value, "compute") else value


def assert_no_nan(value):
    if isinstance(value, list):
        for item in value:
            assert_no_nan(item)
    elif isinstance(value, str):
        assert "nan" not in value.lower().split()
    elif hasattr(value, "savefig"):
        value.draw_without_rendering()
        assert all(axes.get_xlabel() or axes.get_label() == "<colorbar>" for axes in value.axes)
    else:
        assert not np.any(pd.isna(computed(value)))


@pytest.mark.parametrize("model", MODELS)
def test_an_answer_or_a_clear_error(model, tmp_path):
    for member in dir(RRRResults):
        if not member.startswith("_"):
            print(member)  # so that a failure's output ends with its member
            check_member(model, member, tmp_path / member)


def check_member(model, member, path):
    results, data = build(model)

    def use():
        if member in USES:
            return USES[member](results, data, path)
        value = getattr(results, member)
        return value() if callable(value) else value

    refusals = REFUSALS.get(model, {})
    if member in refusals:
        with pytest.raises(ValueError, match=refusals[member]):
            use()
    elif model == "clustered" and member in (*TESTS, "rank_test"):
        with pytest.warns(UserWarning, match="does not use the robust errors|ways to flip them"):
            assert_no_nan(use())
    elif model.startswith("groups") and member == "get_robustcov_results":
        with pytest.warns(UserWarning, match="the rows as independent"):
            assert_no_nan(use())
    elif member == "plot_validation" and model not in ("rank 0", "constant response", "dask"):
        return  # it is slow to draw, and shows only the figures of validation_table()
    elif member == "contenders":
        assert_no_nan(use().drop(columns="alpha"))
    elif member == "alpha":
        assert (use() is None) == ("alpha" not in results.path)
    elif member in ("path", "selection") and "cp" in refusals:
        assert_no_nan(use().drop(["cp", "rsc"], axis=int(member == "path")))
    else:
        assert_no_nan(use())


@pytest.mark.parametrize("model", MODELS)
def test_the_answers_agree_with_each_other(model, tmp_path):
    results, data = build(model)
    responses, predicted = data[results.params.columns], results.predict(data)
    slopes = results.params.loc[results.x_weights.index]
    close(results.x_weights @ results.y_loadings.T, slopes)
    assert np.linalg.matrix_rank(slopes) == results.rank if slopes.size else results.rank == 0
    assert results.explained_variation().iloc[0].sum() == pytest.approx(results.rsquared)
    assert results.df_model + results.df_resid == pytest.approx(results.nobs * responses.shape[1])
    if model not in ("standardize", "residual", "matrix metric"):
        weights = data["w"] if model in ("zero weights", "robust", "cosparse") else 1
        if "robust" in model:
            assert results.outliers.tolist() == ([] if "no outliers" in model else [3, 13])
            weights = weights * ~data.index.isin(results.outliers)
        assert results.ssr == pytest.approx(
            ((responses - predicted) ** 2).mul(weights, axis=0).sum().sum()
        )
    if "without rows" not in model:
        pd.testing.assert_frame_equal(computed(results.fittedvalues), predicted)
        pd.testing.assert_frame_equal(computed(results.resid), responses - predicted, atol=1e-12)
    if "get_influence" not in REFUSALS.get(model, {}) or model in ("saturated", "perfect"):
        assert results.get_influence().leverage.sum().sum() == pytest.approx(results.df_model)
    results.save(tmp_path / "model")
    assert str(RRRResults.load(tmp_path / "model").summary()) == str(results.summary())


@pytest.mark.parametrize("model", MODELS)
def test_what_a_fit_lacks_is_no_attribute(model):
    results, _ = build(model)
    present = dict(inspect.getmembers(results))
    for member in REFUSALS.get(model, {}):
        is_property = isinstance(getattr(RRRResults, member), property)
        assert (member in present) == hasattr(results, member) == (not is_property)
