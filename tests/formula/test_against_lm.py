"""Formulas against the frozen output of R's lm."""

import numpy as np
import pytest

from rrstats import RRR, RRRResults
from tests.helpers import close, formula_data, frozen

DATA = formula_data()
TRAIN, NEW = DATA.iloc[:42], DATA.iloc[42:].copy()
NEW.loc[[42, 43], "x"] = [4, -4]


@pytest.mark.parametrize("case", frozen("formulas"), ids=lambda case: case["formula"])
def test_formula_means_what_it_means_in_r(case, tmp_path):
    options = {name: case[name] for name in ("subset", "weights") if name in case}
    results = RRR.from_formula(case["formula"], TRAIN, context={}, **options).fit(0)
    results = results.at_rank(len(results.singular_values))
    coefficients = np.array(case["coefficients"], dtype=float)
    assert results.params.shape == coefficients.shape
    assert results.resid.index.tolist() == case["rows"]
    assert results.df_model == case["rank"] * coefficients.shape[1]
    assert results.ssr == pytest.approx(case["deviance"], rel=1e-9)
    close(results.fittedvalues.head(8), case["fitted"])
    # R gives NA for an aliased column, where the coefficients here are of minimum norm.
    if not np.isnan(coefficients).any():
        np.testing.assert_allclose(results.params, coefficients, rtol=1e-7)
    if case["predicted"] is not None:
        predicted = results.predict(NEW)
        close(predicted, np.array(case["predicted"], dtype=float))
        results.save(tmp_path / "model")
        assert RRRResults.load(tmp_path / "model").predict(NEW).equals(predicted)
        close(results.predict(NEW.tail(1)), predicted.tail(1))
