import io
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from rrstats import RRR
from tests.helpers import EARLY, LATE, close, draw


def test_brooms_tables(elnino, elnino_model):
    results = elnino_model.fit()
    tidy = results.tidy(conf_int=True).set_index(["response", "term"])
    assert tidy.loc[("AUG", "MAY"), "estimate"] == results.params.loc["MAY", "AUG"]
    assert tidy.loc[("AUG", "MAY"), "p.value"] == results.pvalues.loc["MAY", "AUG"]
    close(tidy[["conf.low", "conf.high"]], results.conf_int().loc[tidy.index])

    (glance,) = results.glance().to_dict("records")
    assert (glance["rank"], glance["BIC"], glance["df"]) == (
        1,
        results.info_criteria("bic"),
        results.df_exact,
    )

    augmented = results.augment()
    pd.testing.assert_frame_equal(augmented[LATE + EARLY], elnino[LATE + EARLY])
    close(augmented[".fitted_DEC"] + augmented[".resid_DEC"], elnino["DEC"])
    new = elnino.iloc[[0, 0, 5]].assign(note="new")
    assert results.augment(new)["note"].index.equals(new.index)
    close(results.augment(new)[".fitted_JUL"], results.predict(new)["JUL"])


def lines(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


def test_path_plots_draw_the_path_and_mark_the_choice(elnino_model):
    results = elnino_model.fit()
    drawn = lines(results.plot_path(criterion="bic"))
    close(drawn["eligible"].get_ydata(), results.path["bic"])
    assert drawn["selected: rank 1"].get_xdata()[0] == 1
    drawn = lines(results.plot_df())
    close(drawn["exact"].get_ydata(), results.path["df_exact"])
    close(drawn["naive"].get_ydata(), results.path["df_naive"])
    assert drawn["exact"].get_linestyle() != drawn["naive"].get_linestyle()

    shrunken = elnino_model.fit_cv(penalty="soft", rng=0)
    close(
        lines(shrunken.plot_singular_values())["shrunken"].get_ydata(),
        shrunken.shrunken_singular_values,
    )
    axes = shrunken.plot_path().axes[0]
    assert (axes.get_xscale(), axes.get_ylabel()) == ("log", "CV error")


@pytest.mark.parametrize("kind", ["path", "df", "singular_values", "biplot", "diagnostics"])
def test_plots_use_the_axes_given_and_keep_names_as_text(kind):
    Y, X = draw()
    names = [r"$\nonsense$", "a", "b", "c"]
    results = RRR(pd.DataFrame(Y, columns=names), X).fit()
    figure, axes = pyplot.subplots()
    assert getattr(results, f"plot_{kind}")(ax=axes) is figure
    assert all((axes.get_xlabel(), axes.get_ylabel(), axes.has_data()))
    getattr(results, f"plot_{kind}")().savefig(io.BytesIO())


@pytest.mark.parametrize("q", [3, 80])
def test_biplot_labels_do_not_overlap(q):
    Y, X = draw(100, 12, q)
    results = RRR(Y, X).fit(2)
    figure = results.plot_biplot()
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) >= 10
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    drawn = lines(figure)["responses" if q == 3 else "10 of 80 responses"]
    tips = drawn.get_xydata() / results.scores.abs().max().max()
    correlations = np.corrcoef(Y.T, results.scores.T)[:q, q:]
    close(np.abs(tips).max(axis=0), np.abs(correlations).max(axis=0))
    assert all(np.isclose(correlations, tip).all(axis=1).any() for tip in tips)


def test_a_response_in_large_units_does_not_flatten_the_others():
    Y, X = draw()
    for units, scale in ((1, "linear"), ([1, 1, 1, 1000], "log")):
        assert RRR(Y * units, X).fit().plot_diagnostics().axes[2].get_yscale() == scale


def test_the_coefficient_path_says_how_many_it_leaves_out():
    results = RRR(*draw(20, 600, 2)).fit_regularized("ridge")
    assert (
        results.plot_coefficient_path()
        .axes[0]
        .get_title()
        .endswith("500 strongest of 600 predictors")
    )
