"""What the formula layer relies on in formulaic. A failure here explains one elsewhere."""

import numpy as np
import pandas as pd
from formulaic import Formula, transforms
from formulaic.materializers import FactorValues
from formulaic.parser.types import Factor, Term


def test_encoders_are_obeyed_and_the_first_factor_varies_fastest():
    one = np.ones(1)
    context = {
        "a": FactorValues(
            one, kind="categorical", encoder=lambda *_, **__: {0: 2 * one, 1: 3 * one}
        ),
        "b": FactorValues({0: 5 * one, 1: 7 * one}, kind="numerical"),
    }
    terms = [Term(Factor(name, eval_method="lookup") for name in names) for names in ("ab", "a")]
    matrix = Formula(terms, _ordering="none").get_model_matrix(
        pd.DataFrame(index=[0]), context=context, ensure_full_rank=False, output="numpy"
    )
    assert matrix.tolist() == [[10, 15, 14, 21, 2, 3]]


def test_poly_keeps_its_state_in_plain_sequences():
    state, x = {}, np.array([1.0, 2, 4, 8])
    trained = np.asarray(transforms.poly(x, 2, _state=state))
    as_lists = {name: [values[k] for k in sorted(values)] for name, values in state.items()}
    assert set(as_lists) == {"alpha", "norms2"}
    np.testing.assert_array_equal(transforms.poly(x[:1], 2, _state=as_lists), trained[:1])
