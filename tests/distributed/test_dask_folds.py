"""Cross-validation and leave-one-out on Dask, against the same in memory."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, RRRResults
from tests.helpers import close, draw, summary_text

Y, X = draw(240, 4, 3)
DATA = pd.DataFrame(np.hstack([Y, X]), columns=["y1", "y2", "y3", "a", "b", "c", "d"]).assign(
    id=np.arange(240), site=np.resize([*"pqrst"], 240), w=np.arange(240) % 7
)
DATA.loc[5, "a"] = np.nan
FORMULA = "y1 + y2 + y3 ~ a + b + c + d"
FRAMES = {
    "filtered": lambda frame: frame[frame["id"] > 70],  # which empties a partition
    "re-indexed": lambda frame: frame.set_index("w", drop=False).rename_axis("k"),
    "merged": lambda frame: frame.drop(columns="site").merge(
        dd.from_pandas(DATA[["id", "site"]], 3), on="id", broadcast=False
    ),
}


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def check(frame):
    lazy, held = (RRR.from_formula(FORMULA, each, weights="w") for each in (frame, frame.compute()))
    expected = held.fit_cv(folds="site", penalty="ridge", alpha=[1, 50]).path
    close(lazy.fit_cv(folds="site", penalty="ridge", alpha=[1, 50]).path, expected)
    close(lazy.fit_cv(folds=5, groups="site").path, held.fit_cv(folds="site").path)
    close(lazy.fit(criterion="loo").path, held.fit(criterion="loo").path)
    close(lazy.fit_cv(rng=0).path["cv_error"], held.fit(criterion="loo").path["loo"], 0.05)


@pytest.mark.parametrize("kind", FRAMES)
def test_folds_from_a_column_are_those_of_memory(kind):
    check(FRAMES[kind](dd.from_pandas(DATA, 4)))


def test_random_folds_follow_the_seed_and_hold_each_row_out_once(tmp_path):
    model = RRR(da.from_array(Y, 70), da.from_array(X, 70), intercept=False)
    first, again, other = (model.fit_cv(folds=4, rng=seed) for seed in (0, 0, 1))
    assert first.path.equals(again.path)
    assert not first.path.equals(other.path)
    assert first.path["cv_error"][0] == pytest.approx((Y**2).mean())
    first.save(tmp_path / "model")
    assert "4-fold CV" in summary_text(RRRResults.load(tmp_path / "model"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": np.arange(240) % 3}, "On Dask, folds must be"),
        ({"groups": DATA["site"]}, "On Dask, folds must be"),
        ({"groups": "sight"}, "no column 'sight'"),
        ({"groups": "site", "folds": 10}, "from 2 to 5, the number of groups"),
        ({"groups": "gaps"}, "'gaps' has missing values"),
    ],
)
def test_refusals(options, message):
    frame = dd.from_pandas(DATA.assign(gaps=DATA["w"].where(DATA["w"] > 0)), 2)
    with pytest.raises(ValueError, match=message):
        RRR.from_formula(FORMULA, frame).fit_cv(**options)
