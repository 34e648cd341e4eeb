"""decostand() against the frozen output of vegan's."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, FormulaError, RRRResults
from tests.helpers import close, frozen

VEGAN = frozen("decostand")
COUNTS = pd.DataFrame(VEGAN["counts"], columns=VEGAN["species"])
DATA = {"counts": COUNTS, "cover": COUNTS * 0.35, "x": np.array(VEGAN["x"])}


def responses(results):
    return results.fittedvalues + results.resid


@pytest.mark.parametrize("case", VEGAN["cases"], ids=lambda case: case["call"])
def test_the_values_are_vegans(case):
    results = RRR.from_formula(f"{case['call']} ~ x", DATA).fit(1)
    assert results.params.columns.tolist() == VEGAN["species"]
    close(responses(results), case["values"], 1e-12)
    close(results.singular_values**2 / (len(COUNTS) - 1), [case["eigenvalue"]], 1e-11)


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ("cbind(ant, stinger = bee)", ["ant", "stinger"]),
        ("ends_with('e')", ["bee", "doe"]),
        ("bare", ["bare[1]", "bare[2]"]),
    ],
)
def test_responses_keep_their_names(table, names):
    data, context = COUNTS.assign(x=DATA["x"]), {"bare": COUNTS.to_numpy()[:, :2]}
    model = RRR.from_formula(f"decostand({table}, 'hellinger') ~ x", data, context=context)
    assert model.endog_names == names


def test_the_unit_of_log_is_learnt_from_all_training_rows(tmp_path):
    data = (COUNTS * 0.35).assign(x=DATA["x"])
    formula = "x ~ decostand(ends_with('e'), 'log')"
    results = RRR.from_formula(formula, data).fit(1)
    close(RRR.from_formula(formula, dd.from_pandas(data, 7)).fit(1).params, results.params)
    results.save(tmp_path / "model")
    row = [data["bee"].idxmax()]
    close(RRRResults.load(tmp_path / "model").predict(data.loc[row]), results.fittedvalues.loc[row])


@pytest.mark.parametrize("method", ["'total'", "'pa'", "'log'", "'clr', pseudocount=1"])
def test_a_gap_drops_only_its_row(method):
    formula, gappy = f"decostand(counts, {method}) ~ x", COUNTS.astype(float)
    gappy.loc[0, "bee"] = np.nan
    results = RRR.from_formula(formula, {**DATA, "counts": gappy}).fit(1)
    close(responses(results), responses(RRR.from_formula(formula, DATA).fit(1)).iloc[1:])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("counts", "method must be one of 'hellinger'"),
        ("counts, 'chi.square'", "not 'chi.square'"),
        ("counts, 'clr'", "zeros need a pseudocount"),
        ("counts - 1, 'hellinger'", "negative values"),
        ("counts, 'total', 2", "MARGIN must be 1"),
        ("counts, 'log', logbase=1", "logbase must be a number above 1"),
        ("counts, 'log', pseudocount=1", "only to 'clr'"),
        ("rowSums(counts), 'total'", "needs a table"),
    ],
)
def test_errors_name_the_cause(arguments, message):
    with pytest.raises(FormulaError, match=message):
        RRR.from_formula(f"decostand({arguments}) ~ x", DATA)
