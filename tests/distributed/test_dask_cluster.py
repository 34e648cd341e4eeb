"""Fits on a cluster of processes, which the tests share since it takes seconds to start."""

import os
import uuid

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from rrstats import RRR
from tests.distributed.test_dask import FORMULA, OPTIONS, assert_same_fit, sorted_data
from tests.distributed.test_dask_folds import DATA, FRAMES, X, Y, check
from tests.helpers import close


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    folder = str(tmp_path_factory.mktemp("cluster"))
    with (
        LocalCluster(**settings, host="127.0.0.1", local_directory=folder) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_folds_are_those_of_memory(client):
    check(FRAMES["filtered"](FRAMES["merged"](dd.from_pandas(DATA, 4))))
    ones = da.from_array(np.column_stack([np.ones(240), X]), 100)
    close(RRR(da.from_array(Y, 100), ones).fit_cv(rng=0).params, RRR(Y, X).fit(2).params)


def test_a_cluster_survives_the_death_of_a_worker(client, tmp_path):
    data = pd.concat([sorted_data()] * 20, ignore_index=True)
    data["y1"] += np.random.default_rng(0).normal(size=len(data))
    data.to_parquet(tmp_path / "data.parquet", row_group_size=60)
    expected = RRR.from_formula(FORMULA, data, **OPTIONS).fit(2)
    formula = "y1 + y2 ~ z + pos + w"

    def die_once(partition, folder=str(tmp_path)):
        """Kills its worker when about half of the partitions have been read."""
        open(os.path.join(folder, f"read-{uuid.uuid4()}"), "x").close()
        if sum(name.startswith("read") for name in os.listdir(folder)) > 8:
            try:
                os.mkdir(os.path.join(folder, "killed"))
            except FileExistsError:
                return partition
            os._exit(1)
        return partition

    lazy = dd.read_parquet(tmp_path / "data.parquet", split_row_groups=True)
    assert_same_fit(RRR.from_formula(FORMULA, lazy, **OPTIONS).fit(2), expected)
    source = RRR.from_formula(formula, lazy)._design.source
    close(source.total(lambda rows: rows.endog.sum(axis=0), ""), data[["y1", "y2"]].sum())
    results = RRR.from_formula(formula, lazy.map_partitions(die_once, meta=lazy._meta)).fit(1)
    assert (tmp_path / "killed").exists()
    assert_same_fit(results, RRR.from_formula(formula, data).fit(1))
