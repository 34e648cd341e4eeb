"""Labels cover neither each other nor their points, and nothing runs off the page."""

from itertools import combinations

import numpy as np
from matplotlib import pyplot

from rrstats.report.canvas import label_points


def check_legible(figure):
    figure.draw_without_rendering()
    ax, page = figure.axes[0], figure.get_tightbbox()
    boxes, frame = [text.get_window_extent() for text in ax.texts], ax.get_window_extent()
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert all(frame.contains(*box.min) and frame.contains(*box.max) for box in boxes)
    assert (page.min >= 0).all()
    assert (page.max <= figure.get_size_inches()).all()


def test_a_crowd_of_points_is_named_in_full():
    points = 0.9 + np.random.default_rng(0).normal(0, 0.01, (10, 2))
    figure, ax = pyplot.subplots()
    ax.set(xlim=(-1, 1.3), ylim=(-1, 1.3))
    label_points(ax, points, [f"species {letter}" for letter in "abcdefghij"])
    check_legible(figure)
    assert len(ax.texts) == 10
    marks = ax.transData.transform(points)
    assert not any(text.get_window_extent().count_contains(marks) for text in ax.texts)
    assert ax.lines  # which tie the far ones to their points
