import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, GeneralizedRRR, RRRResults
from tests.community import model_like, survey, survey_model
from tests.generalized_helpers import draw_table
from tests.helpers import close, frozen

VEGAN = frozen("rda")["rda"]
TABLES = ("species", "sites", "constraints", "arrows", "centroids")


@pytest.mark.parametrize(
    ("name", "scaling"), [(name, int(s)) for name, case in VEGAN.items() for s in case["scores"]]
)
def test_scores_equal_vegans(name, scaling):
    expected = dict(VEGAN[name]["scores"][str(scaling)])
    axes, expected["arrows"] = expected.pop("axes"), expected.pop("biplot")
    found = model_like(VEGAN[name]).fit(1).ordination(scaling, n_residual_axes=1)
    # One sign for each axis must serve all the tables.
    signs = np.sign(np.sum(found.species[axes].to_numpy() * expected["species"], axis=0))
    for table in TABLES:
        close(getattr(found, table)[axes] * signs, expected.get(table, np.zeros((0, len(axes)))))


@pytest.mark.parametrize("metric", ["identity", "standardize", "residual"])
def test_axes_are_the_factors_and_rebuild_the_fit(metric):
    results = survey_model("moisture + use", q=6, weights="w", metric=metric).fit(3)
    found = results.ordination("species")
    close(found.importance["eigenvalue"], results.eigenvalues)
    close(found.importance["share"].sum(), results.rsquared_total)
    close(found.arrows, results.x_loadings)
    ratio = found.constraints.to_numpy() / results.scores.to_numpy()
    close(ratio, np.full_like(ratio, abs(ratio[0, 0])))
    if metric == "identity":
        fitted = results.fittedvalues
        centred = fitted - np.average(fitted, axis=0, weights=survey()[0]["w"])
        for scaling in (1, 2, 3):
            scaled = results.ordination(scaling)
            close(scaled.constraints @ scaled.species.T, centred)


@pytest.mark.parametrize("metric", ["identity", "standardize"])
def test_weights_have_no_units_and_an_idle_row_is_only_placed(metric):
    weights = survey()[0]["w"].mask(lambda w: w.index == 5, 0)
    found, expected = (
        survey_model("moisture + use", metric=metric, **options).fit().ordination(n_residual_axes=2)
        for options in ({"weights": weights * 1000}, {"weights": weights, "subset": weights > 0})
    )
    assert np.isfinite(found.sites.loc[5]).all()
    for table in (*TABLES, "importance"):
        close(getattr(found, table).drop(5, errors="ignore"), getattr(expected, table))


@pytest.mark.parametrize("right", ["use", "C(use, contr.sum)", "ordered(use)", "0 + use"])
def test_centroids_are_the_levels_means_under_any_coding(right, tmp_path):
    sites, _ = survey()
    sites.loc[[1, 12], "ph"] = np.nan
    survey_model(f"{right} + ph + Condition(region)", sites=sites).fit().save(tmp_path / "model")
    found = RRRResults.load(tmp_path / "model").ordination()
    expected = found.constraints.groupby(sites["use"]).mean()
    assert list(found.centroids.index) == [(right.removeprefix("0 + "), x) for x in expected.index]
    close(found.centroids, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scaling": 4}, "0 to 3"),
        ({"scaling": "site"}, "one of"),
        ({"n_residual_axes": 29}, "28 axes"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        survey_model("ph").fit().ordination(**options)


def test_dune_has_vegans_figures(public_data):
    """From vegan 2.6-4, with 20 sites and 30 species."""
    data = pd.read_csv(public_data / "data" / "dune.csv")
    species = data.iloc[:, 5:]
    formula = "species ~ A1 + Management + Condition(Use)"
    results = RRR.from_formula(formula, data, context={"species": species}).fit()
    table = results.anova("axis", rng=0)
    close(table["variance"], [16.718515, 7.811060, 3.740984, 2.060973, 43.582378], 1e-7)
    found = results.ordination()
    sign = np.sign(found.species.loc["Achimill", "RDA1"])
    scores = [found.sites.iloc[0, 0], found.arrows.iloc[0, 0], found.centroids.iloc[0, 0]]
    close(sign * np.array(scores), [0.5332328, -0.6306593, 1.835360], 1e-6)


@pytest.mark.parametrize("scaling", [1, 2])
def test_a_gaussian_family_gives_the_ordination_of_standardised_responses(scaling):
    Y, X = draw_table("gaussian", p=2)
    weights = np.arange(80) % 3 + 1.0
    ours = GeneralizedRRR(Y, X, weights=weights).fit(2).ordination(scaling, n_residual_axes=1)
    linear = RRR(Y, X, weights=weights, metric="standardize").fit()
    theirs = linear.ordination(scaling, n_residual_axes=1)
    signs = np.sign(np.sum(ours.species.to_numpy() * theirs.species.to_numpy(), axis=0))
    for table in ("sites", "constraints", "species", "arrows"):
        close(getattr(ours, table) * signs, getattr(theirs, table), 1e-6)


def test_the_ordination_of_counts_reproduces_their_linear_predictors():
    Y, X = draw_table("poisson")
    fit = GeneralizedRRR(Y, X, family="poisson").fit_regularized(alpha=5)
    found, linear = fit.ordination(), fit.predict(which="linear")
    product = (found.constraints @ found.species.T).to_numpy()
    expected = ((linear - linear.mean()) * np.sqrt(Y.mean(axis=0))).to_numpy()
    close(product / np.linalg.norm(product), expected / np.linalg.norm(expected), 1e-6)


@pytest.mark.parametrize("penalty", ["nuclear", "sparse"])
def test_a_vanishing_penalty_leaves_a_familys_ordination_as_it_is(penalty):
    Y, X = draw_table("poisson", p=3, q=3)
    model = GeneralizedRRR(Y, X + 2 * X[:, :1], family="poisson")
    expected = model.fit(3).ordination(n_residual_axes=1)
    found = model.fit_regularized(penalty, alpha=1e-6, rank=3).ordination(n_residual_axes=1)
    for name in ("sites", "constraints", "species"):
        close(getattr(found, name), getattr(expected, name), 1e-5)
