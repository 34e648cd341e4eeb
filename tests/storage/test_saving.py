import datetime
import json
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, GeneralizedRRRResults, RRRResults
from rrstats.storage import migrations
from tests.helpers import REFERENCE, answers_without_rows, close, draw, formula_data

SAVED = REFERENCE / "saved"
FORMULA = "log(y1) + y2 ~ scale(x) * g + poly(z, 2) + ns(pos, 2) + bs(w) + o + Condition(factor(k))"


@pytest.fixture
def saved(tmp_path):
    results = RRR.from_formula(FORMULA, formula_data().assign(secret="do not store")).fit(1)
    results.save(tmp_path / "model.rrr")
    return results, tmp_path / "model.rrr"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["model.json"])
    change(document)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {**members, "model.json": json.dumps(document)}.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.rrr")), ids=lambda path: path.name)
def test_models_from_every_release_open_whole(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    results = RRRResults.load(path)
    close(results.predict(formula_data()), np.array(expected["predicted"], dtype=float), 1e-12)
    close(results.resid, expected["resid"], 1e-12)
    close(results.path["df_exact"], expected["df_exact"], 1e-12)
    close(results.at_rank(1).params, expected["params_at_rank_1"], 1e-9)
    for member, values in expected.get("members", {}).items():
        close(getattr(results, member), values, 1e-12)
    assert results.params.index.tolist() == expected["terms"]
    assert f"-> {results.rank} " in str(results.summary())
    assert results.bootstrap(2, method="residuals", reselect=True, rng=0).draws.notna().all().all()


@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("generalized/*.rrr")), ids=lambda path: path.name
)
def test_generalized_models_from_every_release_open_whole(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    results = GeneralizedRRRResults.load(path)
    close(results.predict(formula_data()), expected["predicted"], 1e-12)
    close(results.resid_deviance.fillna(0), expected["resid_deviance"], 1e-9)
    close(results.path["bic"], expected["bic"], 1e-12)
    close(results.at_rank(1).params, expected["params_at_rank_1"], 1e-5)
    if "bse" in expected:
        close(results.bse, expected["bse"], 1e-12)
    assert "Generalized" in str(results.summary())


@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("without_rows/*.rrr")), ids=lambda path: path.name
)
def test_models_without_their_rows_keep_intervals_rotation_and_means(path):
    kind = GeneralizedRRRResults if "generalized" in path.name else RRRResults
    found = answers_without_rows(kind.load(path))
    for name, expected in json.loads(path.with_suffix(".json").read_text()).items():
        close(found[name], expected, 1e-9)


def test_each_format_version_has_a_fixture():
    assert list(SAVED.glob("generalized/*.rrr"))
    for version in range(1, migrations.FORMAT_VERSION + 1):
        assert list(SAVED.glob(f"format{version}_*.rrr"))


def test_a_new_process_predicts_and_prints_the_same(saved, tmp_path):
    results, path = saved
    formula_data().tail(3).to_pickle(tmp_path / "new")
    code = (
        "import sys, pandas, rrstats; fit = rrstats.RRRResults.load(sys.argv[1]);"
        "print(fit.predict(pandas.read_pickle(sys.argv[2])).to_numpy().tolist(), fit.summary())"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", code, path, tmp_path / "new"], text=True
    )
    predicted = results.predict(formula_data().tail(3)).to_numpy().tolist()
    assert output == f"{predicted} {results.summary()}\n"


def test_only_what_is_needed_is_stored(saved):
    results, path = saved
    a_value = np.float64(formula_data()["y2"][30]).tobytes()
    assert a_value in path.read_bytes()
    assert b"secret" not in path.read_bytes()
    results.save(path, remove_data=True)
    assert a_value not in path.read_bytes()
    loaded = RRRResults.load(path)
    assert str(loaded.summary(coefficients=True)) == str(results.summary(coefficients=True))
    with pytest.raises(ValueError, match="remove_data"):
        _ = loaded.resid


def test_a_failed_write_leaves_the_old_file(saved, monkeypatch):
    results, path = saved
    before = path.read_bytes()

    def full_disk(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match="No space"):
        results.at_rank(0).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_model_is_measured_before_it_is_unpacked(saved, monkeypatch):
    results, path = saved
    monkeypatch.setattr("rrstats.readers.failure.usable_memory", lambda: 1e6)
    RRRResults.load(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("arrays/999.npy", bytes(10**6))
    assert RRRResults.load(path, max_memory=2e6).params.equals(results.params)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(ValueError, match=r"model.rrr is too large.*0.0005 GB.*max_memory="):
        RRRResults.load(path)


def test_a_document_cannot_outgrow_the_limit(saved):
    _, path = saved
    rewrite(path, lambda document: document["content"].update(more=[[]] * 20_000))
    assert path.stat().st_size < 2e5
    with pytest.raises(ValueError, match="too large"):
        RRRResults.load(path, max_memory=1e6)
    rewrite(path, lambda document: document["content"].update(more=[{"$array": 0}] * 1000))
    with pytest.raises(ValueError, match="names array 0 twice"):
        RRRResults.load(path)


def test_damaged_and_newer_files_are_refused(saved):
    _, path = saved
    content = path.read_bytes()
    a_value = np.float64(formula_data()["y2"][30]).tobytes()
    for damaged in (
        b"",
        content[: len(content) // 2],
        content[:-5],
        content.replace(a_value, bytes(8)),
    ):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="truncated or damaged"):
            RRRResults.load(path)
    path.write_bytes(content)
    rewrite(path, lambda document: document["content"].pop("path"))
    with pytest.raises(ValueError, match="truncated or damaged"):
        RRRResults.load(path)
    rewrite(path, lambda document: document.update(version=99))
    with pytest.raises(ValueError, match="version 99, from a newer release"):
        RRRResults.load(path)


@pytest.mark.parametrize(
    "call", ["np.save('{}', x)", "x.to_csv('{}')", "open('{}', 'w')", "np.ma.np.save('{}', x)"]
)
@pytest.mark.parametrize("owner", [None, "numpy", "column", "caller"])
def test_a_file_cannot_make_predict_run_other_code(saved, tmp_path, call, owner):
    _, path = saved
    function = call.partition("(")[0]

    def plant(document):
        recipe = document["content"]["recipe"]
        recipe["plan"]["offsets"] = [call.format((tmp_path / "marker.npy").as_posix())]
        if owner:
            recipe["facts"].update({f"callers:{function}": True, f"owner:{function}": owner})

    rewrite(path, plant)
    with pytest.raises(ValueError, match="neither built in|context="):
        RRRResults.load(path).predict(formula_data())
    assert not (tmp_path / "marker.npy").exists()


def test_the_callers_functions_must_be_supplied_again(tmp_path):
    data, context = formula_data(), {"scale": lambda x: x**3}
    results = RRR.from_formula(
        "y1 ~ scale(x) + np.exp(z) + I(w - np.mean(w))", data, context=context
    ).fit(1)
    results.save(tmp_path / "model")
    with pytest.raises(ValueError, match="your own 'scale'.*context="):
        RRRResults.load(tmp_path / "model").predict(data)
    assert (
        RRRResults.load(tmp_path / "model", context=context)
        .predict(data)
        .equals(results.predict(data))
    )


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 25, 2, name="id"),
        pd.Index([*"abcdefghi", None]),
        pd.Index(np.arange(10) / 2),
        pd.date_range("2020-03-25", periods=10, tz="Europe/Paris"),
        pd.date_range("2020", periods=10, tz=datetime.timezone(datetime.timedelta(hours=2))),
        pd.Index(pd.date_range("2020", periods=10).date),
        pd.period_range("2020", periods=10, freq="Q"),
        pd.to_timedelta(np.arange(10) ** 2, "D"),
        pd.interval_range(0, 10),
        pd.CategoricalIndex([*"bababababa"], categories=[*"bca"], ordered=True),
        pd.MultiIndex.from_product([["a", "b"], range(5)], names=["site", None]),
    ],
)
def test_the_index_survives(tmp_path, index):
    Y, X = draw(10, 2)
    results = RRR(pd.DataFrame(Y, index), X).fit()
    results.save(tmp_path / "model")
    pd.testing.assert_frame_equal(RRRResults.load(tmp_path / "model").resid, results.resid)
    assert len(results.get_prediction().summary_frame()) == 40
