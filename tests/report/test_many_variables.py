"""What the plots of the factors choose to draw, in which colours and at what scale."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from rrstats import RRR, GeneralizedRRR
from rrstats.report.prominence import curve_positions, leading, magnifier
from tests.community import survey, survey_model
from tests.helpers import close
from tests.report.test_labels import check_legible

TIMES = "\N{MULTIPLICATION SIGN}"


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().texts]


def drawn(figure, label):
    return next(line for line in figure.axes[0].lines if line.get_label() == label).get_xydata()


def wide(p, q, n=60):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    return X[:, :2] @ rng.normal(size=(2, q)) + 0.3 * rng.normal(size=(n, q)), X


def spectra():
    rng, nm = np.random.default_rng(0), np.arange(1100, 1600, 10)
    Y = rng.normal(size=(80, 2)) * [2, 1]
    X = Y @ np.exp(-(((nm - np.array([[1200], [1450]])) / 80) ** 2))
    return Y, pd.DataFrame(X + rng.normal(0, 0.05, X.shape), columns=nm).add_prefix("nm")


def test_each_axis_gives_its_strongest():
    table = pd.DataFrame([[9, 0], [-8, 0], [7, 0], [0, 1], [0, -2]])
    assert leading(table, 3).index.tolist() == [0, 4, 1]


@pytest.mark.parametrize(("reach", "factor"), [(1.5, 1), (0.3, 2), (0.011, 50), (30, 0.02), (0, 1)])
def test_multipliers_are_round(reach, factor):
    assert magnifier(reach, 1) == pytest.approx(factor)


def test_only_a_smooth_numbered_series_is_a_curve():
    smooth = pd.DataFrame(np.sin(np.arange(40) / 5), [f"band2_{k / 2}nm" for k in range(40, 0, -1)])
    close(curve_positions(smooth), np.arange(40, 0, -1) / 2)
    assert curve_positions(smooth.sample(frac=1, random_state=0).set_axis(smooth.index)) is None
    assert curve_positions(smooth.set_axis(np.roll(smooth.index, 1))) is None
    assert curve_positions(smooth.rename({"band2_0.5nm": "ph0"})) is None
    assert curve_positions(smooth[:30]) is None


@pytest.mark.parametrize("rank", [1, 2])
def test_a_sparse_biplot_has_only_the_selected(rank):
    results = RRR(*wide(100, 4)).fit_regularized("sparse", rank=rank, max_selected=4)
    assert f"{len(results.selected)} of 100 predictors" in legend(results.plot_biplot())


def test_colour_by_class_or_by_number():
    sites, results = survey()[0], survey_model("moisture + use + ph").fit(2)
    figure = results.plot_biplot(color="use")
    for level, scores in results.scores.groupby(sites["use"]):
        close(drawn(figure, f"use: {level}"), scores)
    figure = results.plot_biplot(color=sites["ph"].mask(sites.index == 3))
    close(figure.axes[0].collections[0].get_array(), sites["ph"].drop(3))
    close(drawn(figure, "ph: missing"), results.scores.loc[[3]])
    check_legible(figure)


@pytest.mark.parametrize(
    ("rank", "color", "message"),
    [(2, [1, 2], "color"), (2, [f"s{k}" for k in range(30)], "30 different"), (1, "use", "rank 1")],
)
def test_bad_colours(rank, color, message):
    with pytest.raises(ValueError, match=message):
        survey_model("moisture + use + ph").fit(rank).plot_biplot(color=color)
    assert not pyplot.get_fignums()


def test_classes_colour_their_own_rows():
    Y, X = wide(4, 3, 150)
    kind = np.array(["a", "b", "c"])[(Y + np.random.default_rng(1).normal(size=Y.shape)).argmax(1)]
    results = GeneralizedRRR(kind, X, family="multinomial").fit(2)
    figure = results.plot_biplot()
    assert legend(figure) == ["a", "b", "c", "classes", "predictors"]
    close(drawn(figure, "b"), results.scores[kind == "b"])
    assert len(drawn(figure, "classes")) == 3


def test_spectra_are_a_curve_in_the_biplot():
    figure = RRR(*spectra()).fit(2).plot_biplot()
    assert len(drawn(figure, "predictors in order")) == 50
    assert {"nm1100", "nm1590"} < {text.get_text() for text in figure.axes[0].texts}


def test_the_triplot_says_what_it_leaves_out_and_magnifies():
    results = RRR(*wide(35, 400)).fit(2)
    figure = results.plot_triplot()
    _, species, arrows = legend(figure)
    assert arrows == "10 of 35 predictors"
    assert len(figure.axes[0].patches) == 10
    count, factor = species.split(f" {TIMES} ")
    assert count == "30 of 400 responses"
    scores = results.ordination().species.iloc[:, :2]
    close(drawn(figure, species), float(factor) * leading(scores, 30))
    check_legible(figure)


def test_weights_are_brought_to_the_scale_of_the_loadings():
    results = RRR(*wide(300, 4)).fit_regularized("ridge", rank=2)
    ax = results.plot_loadings().axes[0]
    factor, count = ax.get_title().splitlines()[0].split(f" {TIMES} ")[1].split(" of ", 1)
    assert count == "30 of 300 predictors"
    largest = results.factor_table().groupby("role")["standardized"].agg(lambda x: x.abs().max())
    values = np.abs(ax.images[0].get_array())
    close(values[:30].max(), float(factor) * largest["predictor"])
    close(values[30:].max(), largest["response"])


def test_spectra_get_a_curve_of_weights_for_each_factor():
    Y, X = spectra()
    results, own = RRR(Y, X).fit(2), pyplot.subplots()[1]
    _, second, heat_map, _ = results.plot_loadings().axes
    close(second.lines[-1].get_xdata(), np.arange(1100, 1600, 10))
    close(second.lines[-1].get_ydata(), results.x_weights["Factor2"] * X.std())
    assert heat_map.images[0].get_array().shape == (2, 2)
    assert legend(results.plot_loadings(own)) == ["Factor1", "Factor2"]
    assert results.plot_loadings(n_labels=50).axes[0].images


@pytest.mark.parametrize("name", ["liver", "soil", "microbes", "pyrifos", "tcga"])
def test_real_tables_are_legible(public_data, name):
    table = pd.read_csv(public_data / "data" / f"{name}.csv").dropna()
    if name == "tcga":
        model = GeneralizedRRR(table["subtype"], table.iloc[:, 2:], family="multinomial")
        results = model.fit_regularized("nuclear")
    elif name == "liver":
        model = RRR(table.iloc[:, :10], table.iloc[:, 10:], metric="standardize")
        results = model.fit_regularized("ridge", rank=2)
    else:
        y, x = {
            "soil": (np.s_[1:4], np.s_[4:]),
            "microbes": (np.s_[6:], np.s_[:3]),
            "pyrifos": (np.s_[3:], np.s_[1:3]),
        }[name]
        results = RRR(table.iloc[:, y], table.iloc[:, x]).fit(2)
    biplot = results.plot_biplot()
    assert len(biplot.axes[0].texts) >= {"liver": 20, "soil": 5}.get(name, 12)
    check_legible(biplot)
    check_legible(results.plot_loadings())
    if name != "liver":
        check_legible(results.plot_triplot())
