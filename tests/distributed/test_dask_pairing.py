"""Rows stay together, whatever was done to a Dask frame before the fit."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from rrstats import RRR
from tests.helpers import close

RESPONSES, PREDICTORS = ["y1", "y2"], ["v", "x"]
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(1, 2, (240, 11)), columns=[*RESPONSES, *"xvzwabcde"])
DATA = DATA.assign(y1=DATA["y1"] + 2 * DATA["x"], id=RNG.permutation(240), k=np.arange(240) % 7)
LEFT, RIGHT = DATA.drop(columns=RESPONSES), DATA[["id", *RESPONSES]].sort_values("id")


@pytest.fixture(autouse=True)
def _threads():
    """The order in which a shuffle's pieces arrive is what goes wrong."""
    with dask.config.set(scheduler="threads", num_workers=3):
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    dd.from_pandas(DATA.rename_axis("row"), 6).to_parquet(folder)
    return folder


def merged(**options):
    return dd.from_pandas(LEFT, 4).merge(dd.from_pandas(RIGHT, 4), on="id", **options)


def filtered(frame):
    return frame[frame["a"] > 1.3]


FRAMES = {
    "merged": lambda _: merged(),
    "merged, filtered": lambda _: filtered(merged(how="left")),
    "shuffled": lambda _: dd.from_pandas(DATA, 4).shuffle("k").reset_index(drop=True),
    "sorted with ties": lambda _: dd.from_pandas(DATA, 4).sort_values("k", ignore_index=True),
    "re-indexed": lambda _: dd.from_pandas(DATA, 4).set_index("id"),
    "Parquet": dd.read_parquet,
    "Parquet, filtered": lambda at: filtered(dd.read_parquet(at, calculate_divisions=True)),
}


def fit(frame):
    options = {"controls": np.log(frame[["z"]]), "weights": 1 / frame["w"]}
    return RRR(frame[RESPONSES], frame[PREDICTORS], **options).fit(2)


def check_pairing(frame):
    whole = frame.compute().reset_index(drop=True)
    results, expected = fit(frame), fit(whole)
    close(results.params, expected.params)
    close(
        RRR(frame[RESPONSES], frame[PREDICTORS]).fit(1).params,
        RRR(whole[RESPONSES], whole[PREDICTORS]).fit(1).params,
    )
    by_formula = RRR.from_formula("y1 + y2 ~ v + x + Condition(log(z))", frame, weights="1 / w")
    lazy = {
        "resid": results.resid,
        "formula": by_formula.fit(2).resid,
        "predict": frame[RESPONSES] - results.predict(frame, controls=np.log(frame[["z"]])),
    }
    beside = frame[["b"]].assign(**{name: table["y1"] for name, table in lazy.items()})
    found = beside.compute().sort_values("b")
    for name in lazy:
        close(found[name], expected.resid["y1"].iloc[whole["b"].argsort()])
    above = frame["b"][results.resid["y2"] > 0]
    close(np.sort(above.compute()), np.sort(whole["b"][expected.resid["y2"] > 0]))
    close(np.sort(results.resid.compute()["y2"]), np.sort(expected.resid["y2"]))


@pytest.mark.parametrize("kind", FRAMES)
def test_rows_are_paired_as_in_memory(kind, folder):
    check_pairing(FRAMES[kind](folder))


def test_rows_are_paired_on_a_cluster(tmp_path):
    settings = {"n_workers": 2, "processes": False, "host": "127.0.0.1", "dashboard_address": None}
    settings |= {"protocol": "tcp", "threads_per_worker": 1}
    with LocalCluster(**settings, local_directory=str(tmp_path)) as cluster, Client(cluster):
        check_pairing(merged())
        check_arrays(merged())


def check_arrays(frame):
    apart = [frame[names].to_dask_array(lengths=True) for names in (RESPONSES, PREDICTORS)]
    with pytest.raises(ValueError, match="not merged, sorted or shuffled together.*single to_dask"):
        RRR(*apart)
    both = frame[[*RESPONSES, *PREDICTORS]].to_dask_array(lengths=True)
    close(RRR(both[:, :2], both[:, 2:]).fit(1).params, fit_in_memory().params)
    with pytest.raises(ValueError, match="not merged, sorted or shuffled together"):
        RRR(both[:, :2], both[:, 2:], weights=DATA["w"].to_numpy())


def fit_in_memory():
    return RRR(DATA[RESPONSES], DATA[PREDICTORS]).fit(1)


def test_arrays_from_a_merged_frame_must_be_cut_from_one_array():
    check_arrays(merged())


def test_separate_frames_are_paired_only_where_that_is_safe(folder):
    expected = fit_in_memory().params
    files = (dd.read_parquet(folder, columns=names) for names in (RESPONSES, [*LEFT]))
    results = RRR(next(files), next(files)[PREDICTORS]).fit(1)
    close(results.params, expected)
    close(results.resid.compute(), fit_in_memory().resid)

    Y, X = dd.from_pandas(RIGHT, 3), dd.from_pandas(LEFT, 3)
    by_id = [frame.set_index("id", divisions=[0, 100, 239]) for frame in (Y, X)]
    close(RRR(by_id[0], by_id[1][PREDICTORS]).fit(1).params, expected)
    by_ties = [frame.set_index(frame["id"] // 2, divisions=[0, 50, 119]) for frame in (Y, X)]
    unlabelled = [frame.shuffle("id").reset_index(drop=True) for frame in (Y, X)]
    for endog, exog in (by_ties, unlabelled):
        with pytest.raises(ValueError, match="not merged, sorted or shuffled together"):
            RRR(endog[RESPONSES], exog[PREDICTORS])
