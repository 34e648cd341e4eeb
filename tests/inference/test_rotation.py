import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, GeneralizedRRR
from tests.generalized_helpers import MIXTURE, by_name, draw_table
from tests.helpers import close, draw, frozen, summary_text

METHODS = ("varimax", "promax", "oblimin")
SIMPLE = np.kron(np.eye(2), [[1.0], [0.9], [0.8]])


def clear_structure(seed, n=200):
    """Two uncorrelated factors of equal strength, so that their principal axes are arbitrary."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 4))
    return X[:, :2] @ SIMPLE.T, X, rng


def in_the_order_of(loadings, target):
    cosines = (loadings / np.linalg.norm(loadings, axis=0)).T @ target
    order = np.abs(cosines).argmax(axis=0)
    return order, np.sign(cosines[order, np.arange(len(order))])


@pytest.mark.parametrize("which", ["y_loadings", "x_loadings"])
@pytest.mark.parametrize("case", [*METHODS, "varimax_unnormalized", "oblimin_normalized"])
def test_the_loadings_are_those_of_r(case, which, elnino_model):
    method, _, normalized = case.partition("_")
    options = {"normalize": normalized == "normalized"} if normalized else {}
    results = elnino_model.fit(3).rotate(method, which=which, **options)
    found, expected = getattr(results, which).to_numpy(), np.array(frozen("rotation")[which][case])
    if which == "x_loadings":  # R gives the pattern, and these are correlations
        found = found @ np.linalg.inv(results.scores.corr())
    order, signs = in_the_order_of(found, expected)
    close(found[:, order] * signs, expected, 1e-4)


FITS = {
    "plain": lambda: RRR(*draw(60, 6, 5, 3), metric="residual", controls=np.arange(60)).fit(3),
    "sparse": lambda: RRR(*draw(60, 6, 5, 3)).fit_regularized("sparse", alpha=20, rank=3),
    "mixed": lambda: GeneralizedRRR(*draw_table(MIXTURE, 90, 4, 4, 2), family=by_name(MIXTURE)).fit(
        2
    ),
    "classes": lambda: GeneralizedRRR(
        *draw_table("multinomial", 200, 4, 4, 2), family="multinomial"
    ).fit(2),
}


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("method", METHODS)
def test_everything_follows_the_new_factors(name, method, tmp_path):
    before = FITS[name]()
    after = before.rotate(method)
    assert after.fittedvalues.equals(before.fittedvalues)
    assert np.abs(after.y_loadings - before.y_loadings).max().max() > 0.01
    close(after.scores @ after.y_loadings.T, before.scores @ before.y_loadings.T)
    close(after.scores.var(), np.ones(after.rank), 1e-6)
    assert np.allclose(after.scores.corr(), np.eye(after.rank), atol=1e-6) == (method == "varimax")
    close(after.explained_variation().sum(axis=1), before.explained_variation().sum(axis=1))
    assert (after.y_loadings.max() >= -after.y_loadings.min()).all()
    table = after.factor_table().query("role == 'predictor'").set_index(["variable", "factor"])
    close(table["estimate"], after.x_weights.stack().loc[table.index])
    assert f"rotated by {method}" in summary_text(after)
    close(after.rotate("varimax").y_loadings, before.rotate("varimax").y_loadings)
    after.save(tmp_path / "model", remove_data=True)
    close(
        after.load(tmp_path / "model").factor_table().iloc[:, 3:], after.factor_table().iloc[:, 3:]
    )


@pytest.mark.parametrize("method", METHODS)
def test_correlations_and_shares_are_those_of_the_scores(method):
    Y, X = draw(60, 6, 5, 3)
    results = RRR(Y, X).fit(3).rotate(method)
    scores = results.scores.to_numpy()
    close(results.x_loadings, np.corrcoef(X.T, scores.T)[:6, 6:])
    close(results.y_correlations, np.corrcoef(Y.T, scores.T)[:5, 5:])
    covariances = np.cov(Y.T, scores.T)[:5, 5:]
    shares = (results.y_loadings * covariances).sum() / Y.var(axis=0, ddof=1).sum()
    close(results.explained_variation().iloc[0], shares)
    assert shares.is_monotonic_decreasing


def test_at_rank_and_robust_errors_keep_the_rotation_and_the_ordination_its_axes():
    for kind in (RRR, GeneralizedRRR):
        model = kind(*draw(60, 6, 5, 3))
        rotated = model.fit(2).rotate("promax")
        close(rotated.get_robustcov_results().y_loadings, rotated.y_loadings)
        close(rotated.at_rank(3).y_loadings, model.fit(3).rotate("promax").y_loadings, 1e-6)
        close(rotated.ordination().species, model.fit(2).ordination().species)


def test_the_units_of_standardised_responses_do_not_matter():
    (Y, X), units = draw(60, 6, 5, 3), np.geomspace(1e-3, 1e3, 5)
    for build in (lambda Y: RRR(Y, X, metric="standardize"), lambda Y: GeneralizedRRR(Y, X)):
        one, other = (build(values).fit(2).rotate("oblimin") for values in (Y, Y * units))
        close(one.scores.abs(), other.scores.abs(), 1e-5)


def test_the_bootstrap_covers_clear_loadings():
    covered, widths = [], []
    for seed in range(12):
        mean, X, rng = clear_structure(seed)
        results = RRR(mean + rng.normal(size=mean.shape), X).fit(2).rotate()
        order, _ = in_the_order_of(SIMPLE, results.y_loadings.to_numpy())
        limits = results.bootstrap(59, rng=seed).loadings_conf_int(alpha=0.1)
        truth = SIMPLE[:, order].ravel("F")
        covered.append((limits["lower"] <= truth) & (truth <= limits["upper"]))
        widths.append(limits["upper"] - limits["lower"])
    assert 0.82 < np.mean(covered) < 0.97
    assert np.mean(widths) < 0.35


def test_a_family_finds_the_simple_structure_too():
    mean, X, rng = clear_structure(0, 400)
    results = GeneralizedRRR(rng.poisson(np.exp(mean / 2)), X, family="poisson").fit(2).rotate()
    order, _ = in_the_order_of(SIMPLE, results.y_loadings.to_numpy())
    close(results.y_loadings, SIMPLE[:, order] / 2, 0.25)
    limits = results.bootstrap(19, rng=0).loadings_conf_int(alpha=0.1)
    is_own = SIMPLE[:, order].ravel("F") > 0
    assert limits["lower"][is_own].min() > limits["upper"][~is_own].max()


def test_a_gaussian_family_has_the_tables_of_least_squares():
    Y, X = draw(60, 4, 3)
    family, plain = GeneralizedRRR(Y, X).fit(3), RRR(Y, X, metric="standardize").fit(3)
    close(family.explained_variation(), plain.explained_variation(), 1e-6)
    ours, theirs = (one.factor_table() for one in (family, plain))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5)
