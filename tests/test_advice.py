"""What a message recommends works in the situation that raised it."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from rrstats import RRR, GeneralizedRRR, GeneralizedRRRResults
from tests.helpers import close, draw

Y, X = draw()


def advice(action, pattern):
    with pytest.raises(ValueError, match=pattern) as caught:
        action()
    return re.search(pattern, str(caught.value))[1]


def test_sparse_matrices_reach_the_option_that_raises_their_limit(monkeypatch, tmp_path):
    monkeypatch.setattr("rrstats.design.memory.usable_memory", lambda: 4000)
    monkeypatch.setattr("rrstats.design.design._COPY_BYTES", 0)
    sparse = {"Y": scipy.sparse.csr_array(Y), "X": scipy.sparse.csr_array(X)}
    results, expected = RRR(*sparse.values()).fit(1), RRR(Y, X).fit(1).resid
    call = advice(lambda: results.resid, r"in load\(\) or .*: (from_formula.*)\.")
    close(eval(f"RRR.{call.replace('...', '1e6')}", {"RRR": RRR, **sparse}).fit(1).resid, expected)
    results.save(tmp_path / "model")
    close(results.load(tmp_path / "model", max_memory=1e6).resid, expected)


@pytest.mark.parametrize(
    ("model", "call"),
    [
        (RRR(*draw(12, 3, 20)), "anova"),
        (RRR(*draw(12, 20, 3)), "anova"),
        (RRR(*draw(12, 3, 20), absorb=np.arange(12) % 2), "fit_cv"),
        (RRR(X[:, 1:] + X[:, :-1], X), "fit_cv"),
    ],
)
def test_what_stands_in_for_mv_test(model, call):
    results = model.fit(1)
    assert advice(results.mv_test, r"\..* (\w+)\(\)") == call
    assert len(results.anova(n_permutations=9) if call == "anova" else model.fit_cv().path)


def test_a_penalised_fit_of_rank_0():
    model = RRR(Y, X)
    results = model.fit_regularized("nuclear", alpha=1e6)
    call = advice(results.plot_biplot, r"Use (fit\(.*\)), or a weaker penalty")
    assert eval(f"model.{call}").rank == 1
    assert model.fit_regularized("nuclear", alpha=1).rank
    close(eval(advice(lambda: results.llnull, r"nuclear penalty (.*)\.")), results.llf)


def test_a_function_is_supplied_to_a_generalised_model(tmp_path):
    data, context = pd.DataFrame({"y": Y[:, 0] > 0, "x": X[:, 0]}), {"own": lambda x: x**2}
    model = GeneralizedRRR.from_formula("y ~ own(x)", data, family="binomial", context=context)
    (results := model.fit(1)).save(path := tmp_path / "model")
    load = GeneralizedRRRResults.load
    call = advice(lambda: load(path).predict(data), r"Supply it with (.*)\.")
    close(eval(call.replace("...", "context['own']")).predict(data), results.fittedvalues)
