import csv
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, RRRResults
from rrstats.cli import main
from tests.helpers import close, formula_data

FORMULA = "y1 + y2 + pos ~ x + z + g"


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    formula_data().to_csv("my data.csv", index=False)
    return formula_data()


def test_the_demo_prints_a_real_summary(elnino_model):
    output = subprocess.check_output([sys.executable, "-m", "rrstats", "demo"], text=True)
    assert output.endswith(f"{elnino_model.fit().summary()}\n")


@pytest.mark.parametrize(
    ("flags", "fit"),
    [
        ("", lambda model: model.fit()),
        ("--rank 0", lambda model: model.fit(0)),
        ("--sets --ranks g=1", lambda model: model.fit_sets(ranks={"g": 1})),
        (
            "--sets both=x+z rest=g --folds 3 --seed 1",
            lambda model: model.fit_sets({"both": ["x", "z"], "rest": "g"}, folds=3, rng=1),
        ),
        (
            "--penalty sparse --rank 1 --max-selected 2 --relax",
            lambda model: model.fit_regularized("sparse", rank=1, max_selected=2, relax=True),
        ),
        (
            "--criterion CP --df-method naive --min-rank 1 --max-rank 2 --scale 2 "
            "--max-df-fraction 0.5",
            lambda model: model.fit(
                criterion="cp",
                df_method="naive",
                min_rank=1,
                max_rank=2,
                scale=2,
                max_df_fraction=0.5,
            ),
        ),
        (
            "--penalty ann --gamma 1 --alpha 1 2",
            lambda model: model.fit_regularized(gamma=1, alpha=[1, 2]),
        ),
        (
            "--folds 3 --rule 1se --seed 0 --penalty ridge",
            lambda model: model.fit_cv(folds=3, rule="1se", rng=0, penalty="ridge"),
        ),
    ],
)
def test_fit_takes_the_options_of_the_methods(data, capsys, flags, fit):
    common = ["--weights", "w", "--subset", "x < 2", "--metric", "standardize"]
    assert main(["fit", FORMULA, "my data.csv", *common, *flags.split()]) == 0
    model = RRR.from_formula(FORMULA, data, weights="w", subset="x < 2", metric="standardize")
    assert capsys.readouterr() == (f"{fit(model).summary()}\n", "")


def test_fit_writes_every_output(data, tmp_path):
    flags = [
        part
        for kind in ("json", "html", "latex", "csv", "rds", "save")
        for part in (f"--{kind}", kind)
    ]
    flags += [
        "--plot",
        "path",
        "path.png",
        "--plot",
        "singular-values",
        "values.svg",
        "--coefficients",
    ]
    assert main(["fit", FORMULA, "my data.csv", *flags]) == 0
    expected = RRR.from_formula(FORMULA, data).fit()
    summary = expected.summary(coefficients=True)
    summary.extra_txt = summary.extra_txt.replace("bootstrap(", "Python's bootstrap(")
    document = json.loads((tmp_path / "json").read_text())
    close(pd.DataFrame(document["params"]), expected.params)
    assert document["rank"] == expected.rank
    assert summary.as_html() in (tmp_path / "html").read_text()
    assert summary.as_latex() in (tmp_path / "latex").read_text()
    assert summary.as_csv() == (tmp_path / "csv").read_text()
    close(RRRResults.load("save").params, expected.params)
    starts = {"rds": b"\x1f\x8b", "path.png": b"\x89PNG", "values.svg": b"<?xml"}
    assert all((tmp_path / name).read_bytes().startswith(start) for name, start in starts.items())


@pytest.mark.parametrize("columns", ["site x z g", "g z site x", "x z g site"])
def test_predictions_keep_their_labels_in_any_order_of_columns(data, capsys, columns):
    results = RRR.from_formula(FORMULA, data).fit(1)
    results.save("model")
    new = data.assign(site=[f"s{number}" for number in data.index])[::-1]
    new[columns.split()].to_csv("new.csv", index=False)
    assert main(["predict", "model", "new.csv"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="site")
    assert found.index.tolist() == new["site"].tolist()
    close(found, results.predict(new))
    assert main(["predict", "model", "new.csv", "--row-names", "none"]) == 0
    assert capsys.readouterr().out.startswith('"y1"')


def test_predictions_keep_labels_that_are_consecutive_years(data, capsys):
    RRR.from_formula(FORMULA, data).fit(1).save("model")
    data[:3].set_axis(pd.RangeIndex(1990, 1993, name="year")).to_parquet("new.parquet")
    assert main(["predict", "model", "new.parquet"]) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out))["year"].tolist() == [1990, 1991, 1992]


def test_predictions_cannot_become_spreadsheet_formulas(data, tmp_path, capsys):
    data = data.rename(columns={"y1": "=SUM(A1)"})
    results = RRR.from_formula("`=SUM(A1)` + y2 ~ gap + g", data).fit(1)
    results.save("model")
    new = data.iloc[2:6].set_axis(["@cmd", "+1+1", "-2", "a;=b"])
    new.to_csv("new.csv")
    assert (
        main(["predict", "model", "new.csv"])
        == main(["predict", "model", "new.csv", "-o", "out"])
        == 0
    )
    text = capsys.readouterr().out
    assert text == (tmp_path / "out").read_text()
    header, *rows = csv.reader(io.StringIO(text))
    assert header == ["", "'=SUM(A1)", "y2"]
    assert [row[0] for row in rows] == ["'@cmd", "'+1+1", "-2", "a;=b"]
    assert '"a;=b"' in text
    close([[float(cell or "nan") for cell in row[1:]] for row in rows], results.predict(new))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "y1 ~ poss", "my data.csv"], "Did you mean 'pos'"),
        (["fit", "y1 ~\n+", "my data.csv"], "ends early"),
        (["fit", FORMULA, "absent.csv"], "no file absent.csv"),
        (["fit", FORMULA, "."], "directory"),
        (["fit", FORMULA, "my data.csv", "--rank", "9"], "from 0 to 3"),
        (["fit", FORMULA, "my data.csv", "--rank", "two"], 'or "full", not'),
        (["fit", FORMULA, "my data.csv", "--alpha", "1"], "--alpha does not apply"),
        (
            ["fit", FORMULA, "my data.csv", "--folds", "3", "--criterion", "bic"],
            "--criterion does not",
        ),
        (["fit", "y1 ~ gap", "my data.csv", "--missing", "raise"], 'Pass --missing "drop"'),
        (["fit", FORMULA, "my data.csv", "--json", "./my data.csv"], "overwrite an input"),
        (["fit", FORMULA, "my data.csv", "--json", "a", "--html", "no/b"], "folder does not exist"),
        (
            ["fit", FORMULA, "my data.csv", "--json", "a", "--plot", "path", "b.xyz"],
            "not supported",
        ),
        (["predict", "my data.csv", "my data.csv"], "not a saved rrstats model"),
        ([], "required"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(data, tmp_path, capsys, arguments, message):
    try:
        status = main(arguments)
    except SystemExit as stop:
        status = stop.code
    output, errors = capsys.readouterr()
    assert status != 0
    assert (output, errors.count("\n")) == ("", 1)
    assert message in errors
    assert [path.name for path in tmp_path.iterdir()] == ["my data.csv"]


def test_numbers_in_a_file_match_levels_that_were_text(data, capsys):
    as_levels = data.assign(k=pd.Categorical(data["k"].astype(str)))
    results = RRR.from_formula("y1 ~ k", as_levels).fit(1)
    results.save("model")
    assert main(["predict", "model", "my data.csv"]) == 0
    close(pd.read_csv(io.StringIO(capsys.readouterr().out)), results.fittedvalues)


def test_max_memory_raises_the_limit_on_a_file(data, monkeypatch, capsys):
    fit = ["fit", "y1 ~ x", "my data.csv", "--save", "model.rrr"]
    monkeypatch.setattr("rrstats.readers.failure.usable_memory", lambda: 1000)
    predict = ["predict", "model.rrr", "my data.csv"]
    for command, file in ((fit, "my data.csv"), (predict, "model.rrr")):
        assert main(command) == 1
        assert f"{file} is too large" in (error := capsys.readouterr().err)
        assert "with --max-memory, in bytes" in error
        assert main([*command, "--max-memory", "1e6"]) == 0


def test_the_flag_that_confirms_row_names_can_be_given(data, tmp_path, capsys):
    (tmp_path / "short.csv").write_text("y,x\n1,2,a\n2,5,b\n4,4,b\n3,9,a\n5,1,a\n")
    command = ["fit", "y ~ x", "short.csv"]
    assert main(command) == 0
    assert "which --row-names true confirms" in capsys.readouterr().err
    assert main([*command, "--row-names", "true"]) == 0
    assert not capsys.readouterr().err


def test_a_low_max_memory_is_only_for_the_design(data, capsys):
    assert main(["fit", "y1 ~ g:x", "my data.csv", "--max-memory", "10"]) == 1
    assert "the design would take" in capsys.readouterr().err


def test_cosparse_factors_reach_the_json_and_a_picture(data, tmp_path):
    flags = "--penalty cosparse --rank 2 --alpha 0.5 --json fit.json --plot loadings map.png"
    assert main(["fit", FORMULA, "my data.csv", *flags.split()]) == 0
    table = (
        RRR.from_formula(FORMULA, data)
        .fit_regularized("cosparse", rank=2, alpha=0.5)
        .factor_table()
    )
    written = pd.DataFrame(json.loads((tmp_path / "fit.json").read_text())["factors"])
    assert written["variable"].tolist() == table["variable"].tolist()
    close(written["estimate"], table["estimate"], 1e-7)
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "fit"),
    [
        ("", lambda model: model.fit()),
        ("--rank 1", lambda model: model.fit(1)),
        ("--criterion gcv", lambda model: model.fit(criterion="gcv")),
        ("--penalty ridge", lambda model: model.fit_regularized("ridge")),
        ("--robust --rank 1", lambda model: model.fit_robust(1)),
        ("--rng 1", lambda model: model.fit_cv(rng=1)),
        (
            "--folds 3 --rule 1se --seed 0 --penalty ridge",
            lambda model: model.fit_cv(folds=3, groups="k", rule="1se", rng=0, penalty="ridge"),
        ),
        ("--sets --rng 1", lambda model: model.fit_sets(groups="k", rng=1)),
    ],
)
def test_groups_belong_to_the_model(data, capsys, flags, fit):
    command = ["fit", FORMULA, "my data.csv", "--groups", "k", "--save", "model"]
    assert main([*command, *flags.split()]) == 0
    saved, expected = RRRResults.load("model"), fit(RRR.from_formula(FORMULA, data, groups="k"))
    pd.testing.assert_frame_equal(saved.path, expected.path)
    assert saved.cov_type == "jackknife"
    assert "No. Groups" in capsys.readouterr().out


def test_groups_go_with_a_family(data, capsys):
    command = ["fit", "y1 + y2 ~ x", "my data.csv", "--family", "gaussian", "--coefficients"]
    assert main([*command, "--groups", "k"]) == 0
    output = " ".join(capsys.readouterr().out.split())
    assert "Selected by: held-out groups" in output
    assert "jackknife over the groups" in output


def test_advice_on_dependent_rows_names_flags(data, capsys):
    # Errors that are much alike in all responses make the criteria choose too high a rank.
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(60, 12)) + 3 * rng.normal(size=(60, 1))
    table = (
        pd.DataFrame(errors)
        .add_prefix("y")
        .join(pd.DataFrame(rng.normal(size=(60, 12))).add_prefix("x"))
    )
    table.to_csv("noise.csv", index=False)
    assert main(["fit", "starts_with('y') ~ .", "noise.csv"]) == 0
    output = " ".join(capsys.readouterr().out.split())
    assert "name those with --groups. A time series needs Python's fit_cv(folds=)," in output
