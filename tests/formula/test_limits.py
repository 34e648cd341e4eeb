"""A design that is too large is refused before the work begins."""

import os
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrstats import RRR, FormulaError
from rrstats.design import memory
from rrstats.formula import terms
from rrstats.formula.algebra import PRODUCT_OPERATORS, Unexpanded, fewest_terms, interact

NAMES = [f"x{at}" for at in range(40)]
DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 41)), columns=["y", *NAMES])


@pytest.mark.parametrize(
    "right",
    [
        "*".join(NAMES),
        "*(".join(NAMES) + ")" * 39,
        f"({'*'.join(NAMES[:20])}):({'*'.join(NAMES[20:])})",
        ":".join(f"({name} + exp({name}))" for name in NAMES),
        "*".join(f"({a} + {b})" for a, b in pairwise(NAMES)),
        f"x0 + Condition({'*'.join(NAMES * 2)})",
    ],
    ids=lambda right: right[:16],
)
def test_a_long_product_is_counted_without_expanding_it(right, monkeypatch):
    monkeypatch.setattr(terms, "interact", lambda *_: pytest.fail("expanded"))
    with pytest.raises(FormulaError, match="expands into"):
        RRR.from_formula(f"y ~ {right}", DATA, max_memory=1e12)


def test_a_product_of_factors_is_refused_before_it_is_coded(monkeypatch):
    monkeypatch.setattr("rrstats.formula.plan.Plan.with_codings", lambda *_: pytest.fail("coded"))
    with pytest.raises(FormulaError, match="expands into"):
        RRR.from_formula("y ~ " + "*".join(f"factor({name})" for name in NAMES[:11]), DATA)


def expanded(product):
    if not isinstance(product, Unexpanded):
        return product
    found = expanded(product.first)
    for symbol, operand in product.rest:
        found = interact(symbol, found, expanded(operand))
    return found


TERM = st.sets(st.integers(0, 9), min_size=1, max_size=2).map(lambda term: tuple(sorted(term)))


def joined(operands):
    rest = st.lists(st.tuples(st.sampled_from(PRODUCT_OPERATORS), operands), max_size=3)
    return st.builds(Unexpanded, operands, rest)


@given(
    st.recursive(st.lists(TERM, min_size=1, max_size=3).map(dict.fromkeys), joined, max_leaves=6)
)
def test_the_count_never_refuses_what_would_fit(product):
    assert fewest_terms(product)[0] <= len(expanded(product))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not keep these limits")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_limit_of_the_process_counts(kind, monkeypatch):
    import resource

    kind = getattr(resource, kind)
    monkeypatch.setattr(os, "sysconf", lambda name: 2**25)
    monkeypatch.setattr(memory, "_group_limits", list)
    before = resource.getrlimit(kind)
    limit = min(value for value in (2**42, *before) if value > 0)
    resource.setrlimit(kind, (limit, before[1]))
    try:
        assert memory.default_max_memory() <= limit / 4
    finally:
        resource.setrlimit(kind, before)


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": 4000}),
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": 4000}),
        ("4:memory:/job\n0::/", {"memory/job/memory.limit_in_bytes": 4000}),
        ("4:cpu,memory:/docker/unseen", {"memory/memory.limit_in_bytes": 4000}),
    ],
)
def test_the_limit_of_a_container_counts(groups, files, tmp_path, monkeypatch):
    files = {f"sys/fs/cgroup/{name}": value for name, value in files.items()}
    for name, content in {"proc/self/cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    found = memory._group_limits(tmp_path)
    monkeypatch.setattr(memory, "_group_limits", lambda: found)
    assert memory.default_max_memory() == 1000
