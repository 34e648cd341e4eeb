import numpy as np
import pytest
from matplotlib import pyplot

from rrstats.report.prominence import leading
from tests.community import survey, survey_model
from tests.helpers import close


@pytest.fixture(scope="module")
def results():
    return survey_model("moisture + use + ph").fit()


def points(ax):
    return {line.get_label().strip(): line.get_xydata() for line in ax.lines}


def test_it_draws_the_ordination(results):
    ax = results.plot_triplot(scaling=1, axes=(2, 3), groups="region").axes[0]
    scores, drawn, pair = results.ordination(1), points(ax), ["RDA2", "RDA3"]
    close(
        drawn["30 of 36 responses \N{MULTIPLICATION SIGN} 0.2"],
        0.2 * leading(scores.species[pair], 30),
    )
    close(drawn["centroids"], scores.centroids[pair])
    for level, inside in scores.sites[pair].groupby(survey()[0]["region"]):
        close(drawn[f"region: {level}"], inside)
    assert len({line.get_color() for line in ax.lines if "region" in line.get_label()}) == 3

    places = {text.get_text(): text.xy for text in ax.texts}
    assert {"moisture", "ph", "fallow", "grazed", "mown"} < set(places)
    assert len(ax.patches) == 2
    close(places["7"], scores.sites.loc[7, pair])
    stretch = (
        np.array([places["moisture"], places["ph"]]) / scores.arrows.loc[["moisture", "ph"], pair]
    )
    close(stretch, np.full((2, 2), abs(stretch.iloc[0, 0])))

    variance = results.variance_partition()["variance"]
    total, constrained = results.eigenvalues[2] / variance[["total", "constrained"]]
    assert ax.get_xlabel() == (
        f"RDA2: {total:.1%} of the total variance, {constrained:.1%} of the constrained"
    )


def test_one_constrained_axis_is_drawn_against_the_residuals():
    results, own = survey_model("moisture").fit(), pyplot.subplots()[1]
    results.plot_triplot(own, site_scores="constraints", n_labels=0, n_site_labels=0)
    assert own.get_ylabel().startswith("PC1: ")
    assert [text.get_text() for text in own.texts] == ["moisture"]
    close(points(own)["rows"], results.ordination(n_residual_axes=1).constraints)


def test_names_stay_text_and_levels_stay_apart():
    sites, _ = survey()
    sites = sites.assign(a=sites.index % 2, b=np.resize(["$x^$", "_y", "z"], 30))
    results = survey_model("factor(a) + b", sites=sites).fit()
    figure = results.plot_triplot(groups=sites["b"].to_numpy(), n_labels=0, n_site_labels=0)
    figure.draw_without_rendering()
    assert {"factor(a) 0", "factor(a) 1", "z"} < {text.get_text() for text in figure.axes[0].texts}
    assert "_y" in [text.get_text().strip() for text in figure.axes[0].get_legend().texts]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": (1, 1)}, "pair of different"),
        ({"axes": 2}, "pair of different"),
        ({"axes": (0, 1)}, "at least 1"),
        ({"axes": (1, 99)}, "no PC95"),
        ({"groups": "depth"}, "30 different values"),
        ({"groups": "use", "color": "ph"}, "only one"),
        ({"site_scores": "lc"}, "one of"),
    ],
)
def test_bad_options(results, options, message):
    with pytest.raises(ValueError, match=message):
        results.plot_triplot(**options)
    assert not pyplot.get_fignums()
