import io
import json
import re

import numpy as np
import pandas as pd
import pytest

from rrstats import GeneralizedRRR, GeneralizedRRRResults
from rrstats.cli import main
from tests.generalized_helpers import draw_table
from tests.helpers import close


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(np.hstack(draw_table("poisson", p=2, q=3)), columns=[*"abcxz"])
    table["seen"] = np.where(table.c > 1, "yes", "no")
    table["kind"] = np.resize(["=p", "q", "r"], len(table))
    table.loc[3, "a"] = np.nan
    table.to_csv("data.csv", index=False)
    return table


def predicted(capsys, *flags):
    capsys.readouterr()
    assert main(["predict", "model.rrr", "data.csv", *flags]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


@pytest.mark.parametrize(
    ("flags", "fit"),
    [
        ("--criterion hqic", lambda model: model.fit(criterion="hqic")),
        ("--penalty nuclear --alpha 5", lambda model: model.fit_regularized(alpha=5)),
        ("--folds 2 --seed 0", lambda model: model.fit_cv(folds=2, rng=0)),
    ],
)
def test_fit_save_and_predict(data, capsys, tmp_path, flags, fit):
    formula, family = "a + b + seen ~ x + z", {"a": "poisson", "b": "poisson", "seen": "binomial"}
    flags += " --family poisson --family seen=binomial --save model.rrr --json fit.json"
    assert main(["fit", formula, "data.csv", *flags.split(), "--rds", "fit.rds"]) == 0
    expected = fit(GeneralizedRRR.from_formula(formula, data, family=family))
    assert capsys.readouterr().out == f"{expected.summary()}\n"
    document = json.loads((tmp_path / "fit.json").read_text())
    assert (document["family"], document["logLik"]) == ("mixed", pytest.approx(expected.llf))
    close(predicted(capsys), expected.predict(data))
    close(predicted(capsys, "--which", "linear"), expected.predict(data, which="linear"))


def test_predicted_classes_stay_text(data, capsys):
    flags = "--family multinomial --rank 1 --save model.rrr --plot biplot biplot.png"
    assert main(["fit", "kind ~ x + z", "data.csv", *flags.split()]) == 0
    assert set(predicted(capsys, "--which", "class")["class"]) == {"'=p", "q", "r"}


def test_trials_may_be_a_number(data, capsys):
    assert main(["fit", "b + c ~ x", "data.csv", "--family", "binomial", "--trials", "90"]) == 0
    expected = GeneralizedRRR.from_formula("b + c ~ x", data, family="binomial", trials=90).fit()
    assert capsys.readouterr().out.startswith(str(expected.summary()).partition("\n\n")[0])


def test_advice_names_flags_that_work(data, capsys):
    data.assign(seen=data.x > 0).to_csv("data.csv", index=False)
    command = ["fit", "seen ~ x + z", "data.csv", "--family", "binomial"]
    assert main([*command, "--rank", "1"]) == 0
    for text in capsys.readouterr():
        advice = re.search(r"Use (--.*?) or (--.*?), or leave", " ".join(text.split()))
        assert "fit_" not in text
    for flags in advice.groups():
        assert main([*command, *flags.split(), "--alpha", "1"]) == 0
        assert "nuclear" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--family binomial", "give --trials"),
        ("--family poisson --family gaussian", "two families"),
        ("--family a=poisson", "lacks 'b'"),
        ("--family poisson --metric residual", "--metric does not apply"),
        ("--family poisson --scale 2", "--scale does not apply to a model with a family"),
        ("--family poisson --plot singular-values out.png", "no plot_singular_values. For what"),
        ("--trials 3", "need --family"),
    ],
)
def test_bad_flags_are_named(data, capsys, flags, message):
    assert main(["fit", "a + b ~ x", "data.csv", *flags.split()]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", ["classes.csv", "classes.xlsx"])
@pytest.mark.parametrize("labels", [["01", "1", "10"], ["1.1", "1.10", "2"], [1, 2, 10]])
def test_classes_are_named_as_in_the_file(data, capsys, name, labels):
    data["kind"] = pd.Series(np.resize(labels, len(data)), dtype=object).mask(data.index == 5)
    (data.to_csv if name.endswith("csv") else data.to_excel)(name, index=False)
    assert main(["fit", "kind ~ x", name, "--family", "multinomial", "--save", "model.rrr"]) == 0
    assert predicted(capsys).columns.tolist() == list(map(str, labels))
    assert GeneralizedRRRResults.load("model.rrr").fittedvalues.columns.tolist() == labels


def test_ordinal_responses_get_a_column_for_each_level(data, capsys):
    formula = 'ordered(seen, levels=c("no", "yes")) + b ~ x'
    assert main(["fit", formula, "data.csv", "--family", "ordinal", "--save", "model.rrr"]) == 0
    expected = GeneralizedRRR.from_formula(formula, data, family="ordinal").fit()
    chances = predicted(capsys, "--which", "probability")
    assert "b=0" in chances
    close(chances.filter(like="="), expected.predict(which="probability"))
    assert set(predicted(capsys, "--which", "class").iloc[:, -2]) <= {"no", "yes"}
    assert "b_upper" in predicted(capsys, "--interval", "0.9")
    assert main(["fit", formula, "data.csv", "--family", "ordinal", "--json", "fit.json"]) == 0
    with open("fit.json") as file:
        assert json.load(file)["thresholds"]["b"] == pytest.approx(
            expected.thresholds["b"].to_dict()
        )


def test_intervals_take_the_new_rows_weights(data, capsys):
    data.assign(w=1000.0 + data.index).to_csv("data.csv", index=False)
    assert main(["fit", "b + c ~ x", "data.csv", "--weights", "w", "--save", "model.rrr"]) == 0
    limits = predicted(capsys, "--interval", "0.9", "--weights", "w")
    assert 0.8 < data.b.between(limits.b_lower, limits.b_upper).mean() < 1
    assert main(["predict", "model.rrr", "data.csv", "--interval", "0.9"]) == 0
    assert "pass --weights for those rows" in capsys.readouterr().err


@pytest.mark.usefixtures("data")
def test_the_sparse_penalty(capsys):
    flags = ["--family", "poisson", "--penalty", "sparse", "--max-selected", "1"]
    assert main(["fit", "a + b ~ x + z", "data.csv", *flags]) == 0
    assert re.search(r"Selected predictors: +1 ", capsys.readouterr().out)
