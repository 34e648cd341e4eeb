import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold

import rrstats
from rrstats import RRR, GeneralizedRRR
from tests.generalized_helpers import draw_table
from tests.helpers import EARLY, LATE, close, draw, frozen, summary_text


@pytest.mark.parametrize(
    "shape", [(160, 4, 3), (16, 4, 3), (16, 20, 5)], ids=["merged", "few", "wide"]
)
@pytest.mark.parametrize("penalty", [None, "ann", "ridge"])
@pytest.mark.parametrize("metric", ["identity", "standardize"])
def test_errors_are_those_of_refitting_in_each_fold(shape, penalty, metric):
    Y, X = draw(*shape)
    rng = np.random.default_rng(0)
    n = len(Y)
    Y, Z, weights = Y + 50, rng.normal(size=(n, 1)), np.r_[0, rng.uniform(1, 3, n - 1)]
    labels = np.arange(n) % 4
    options = {} if penalty is None else {"penalty": penalty, "alpha": [30, 1, 0]}
    results = RRR(Y, X, controls=Z, weights=weights, metric=metric).fit_cv(folds=labels, **options)

    errors, counts = [], []
    for fold in range(4):
        train, test = labels != fold, labels == fold
        model = RRR(Y[train], X[train], controls=Z[train], weights=weights[train], metric=metric)
        null = model.fit(0)
        variances = weights[1:].mean()
        if metric == "standardize":
            variances = weights[train] @ null.resid**2 / (null.nobs - 2)
        counts.append(np.count_nonzero(weights[test]))
        errors.append([])
        for candidate in results.path.itertuples():
            if penalty is None:
                fit = model.fit(candidate.rank)
            else:
                rank = candidate.rank if penalty == "ridge" else None
                fit = model.fit_regularized(penalty, alpha=candidate.alpha, rank=rank)
            misses = Y[test] - fit.predict(X[test], controls=Z[test])
            errors[-1].append(np.mean(weights[test] @ misses**2 / variances) / counts[-1])
    mean = np.average(errors, axis=0, weights=counts)
    close(results.path["cv_error"], mean)
    close(results.path["cv_se"] ** 2, np.average((errors - mean) ** 2, axis=0, weights=counts) / 3)
    assert results.ssr == results.path["sse"][mean.argmin()]


def test_matches_rrpack(elnino):
    centred = (elnino - elnino.mean()).head(60)
    results = RRR(centred[LATE], centred[EARLY], intercept=False).fit_cv(folds=np.arange(60) // 12)
    close(results.path["cv_error"] * 360, frozen("peers")["cv_rrr"]["cr.error"])
    close(results.params, frozen("peers")["cv_rrr"]["coef"])


@pytest.mark.parametrize("penalty", [None, "soft"])
def test_the_one_standard_error_rule(penalty):
    model = RRR(*draw(rank=4, noise=2))
    best, simple = (model.fit_cv(penalty=penalty, rng=0, rule=rule) for rule in ("min", "1se"))
    path = best.path
    assert simple.path.equals(path)
    lowest = path.loc[path["cv_error"].idxmin()]
    first_within = (path["cv_error"] <= lowest["cv_error"] + lowest["cv_se"]).idxmax()
    assert (best.ssr, simple.ssr) == (lowest["sse"], path.loc[first_within, "sse"])
    if penalty:
        assert simple.alpha > best.alpha
    assert "10-fold CV, 1se" in summary_text(simple)
    assert "CV error CV s.e." in summary_text(simple)
    assert not model.fit_cv(penalty=penalty, rng=1).path.equals(path)


def test_every_way_to_give_folds_follows_the_rows_past_a_gap():
    Y, X = draw()
    data = pd.DataFrame(
        {"y": Y[:, 0], "x": X[:, 0], "site": np.arange(40) // 10}, index=np.arange(40) + 7
    )
    data.iloc[2, 0] = np.nan
    model = RRR.from_formula("y ~ x", data)
    expected = RRR.from_formula("y ~ x", data.dropna()).fit_cv(folds="site").path["cv_error"]
    for options in (
        {"folds": data["site"]},
        {"folds": data["site"].astype(str).tolist()},
        {"folds": KFold(4).split(data)},
        {"folds": [(data["site"] != site, data["site"] == site) for site in range(4)]},
        {"folds": 4, "groups": "site"},
        {"folds": 4, "groups": data.dropna()["site"]},
        {"folds": GroupKFold(4), "groups": "site"},
    ):
        close(model.fit_cv(**options).path["cv_error"], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "from 2 to 40"),
        ({"groups": np.arange(40) % 3, "folds": 10}, "from 2 to 3, the number of groups"),
        ({"groups": "site"}, "from a formula"),
        ({"groups": [None, *range(39)]}, "missing values"),
        ({"folds": [0, 1]}, "2 rows"),
        ({"folds": [([0, 1, 2], [2, 3])]}, "both the training and the test"),
        ({"folds": [([0, 1, 2], [40])]}, "from 0 to 39"),
        ({"folds": [([0], [1])]}, "In fold 1: Too few rows"),
        ({"rule": "best"}, "rule must be"),
        ({"alpha": 1}, "need a penalty"),
    ],
)
def test_bad_folds(options, message):
    with pytest.raises(ValueError, match=message):
        RRR(*draw()).fit_cv(**options)


@pytest.mark.parametrize("right", [".", ". + Condition(site)"])
@pytest.mark.parametrize("seed", range(4))
def test_a_level_that_only_the_test_rows_have(right, seed):
    data = rrstats.simulate(120, 6, 4, 2, rng=seed).data.assign(site=np.repeat([*"abcdef"], 20))
    model = RRR.from_formula(f"starts_with('y') ~ {right}", data)
    merged = model.fit_cv(folds=6, groups="site", rng=seed)
    direct = model.fit_cv(folds=[(data["site"] != site, data["site"] == site) for site in "abcdef"])
    close(merged.path["cv_error"], direct.path["cv_error"])
    assert "In 6 folds the training rows lacked a column" in summary_text(merged)
    assert "lacked" not in summary_text(model.fit_cv(rng=0))


def test_notes_point_to_cross_validation_where_the_criteria_cannot_serve():
    assert "makes the criteria choose too high" in summary_text(
        RRR(*draw(50, 12, 10), metric="residual").fit()
    )
    assert "fit_cv" not in summary_text(RRR(*draw(500, 12, 10), metric="residual").fit())
    assert "No rank above 0 is eligible" in summary_text(RRR(*draw(20, 50, 1)).fit())


def test_a_response_seen_once_is_standardised_in_any_units():
    endog, exog = draw()
    once = np.eye(40)[:, [7]]
    small, large = (
        RRR(np.hstack([endog, once * unit]), exog, metric="standardize").fit_cv(rng=0)
        for unit in (1e-6, 1e6)
    )
    close(small.path["cv_error"], large.path["cv_error"])
    assert small.bootstrap(20, rng=0).bse.notna().all().all()


def test_one_deficient_fold_is_counted_in_the_singular():
    endog, exog = draw()
    results = RRR(endog, np.hstack([exog, np.eye(40)[:, [7]]])).fit_cv(rng=0)
    assert "In 1 fold the" in summary_text(results)


@pytest.mark.parametrize("metric", ["identity", "standardize"])
def test_errors_out_of_sample_ignore_the_scale_of_the_weights(metric):
    (Y, X), weights = draw(), 1 + np.arange(40) % 3
    one, other = (RRR(Y, X, weights=weights * by, metric=metric) for by in (1, 100))
    close(other.fit().loo, one.fit().loo)
    close(other.fit_cv(rng=0).path["cv_error"], one.fit_cv(rng=0).path["cv_error"])
    close(other.fit_auto().contenders["error"], one.fit_auto().contenders["error"], 1e-3)


@pytest.mark.parametrize("model", [RRR, GeneralizedRRR])
def test_repeating_the_folds_does_not_shrink_their_standard_error(model):
    folds = list(KFold(4).split(np.zeros(40)))
    once, often = (model(*draw(q=2)).fit_cv(folds=folds * times).path for times in (1, 3))
    close(often["cv_se"], once["cv_se"])
    with pytest.raises(ValueError, match="different test rows"):
        model(*draw(q=2)).fit_cv(folds=folds[:1] * 3, rule="1se")


def test_a_stratified_splitter_sees_the_classes():
    classes, X = draw_table("multinomial", q=3)
    model, splitter = GeneralizedRRR(classes, X, family="multinomial"), StratifiedKFold(3)
    by_hand = model.fit_cv(folds=list(splitter.split(X, classes)))
    close(model.fit_cv(folds=splitter).path["cv_error"], by_hand.path["cv_error"])
    with pytest.raises(ValueError, match=r"folds=list\(splitter.split"):
        RRR(*draw()).fit_cv(folds=splitter)
