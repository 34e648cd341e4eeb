"""Measuring, and the data that are measured on."""

import time
import tracemalloc

import numpy as np

SMALL = (118, 39, 36)
LARGE = [(5000, 200, 200), (100_000, 100, 50), (200, 5000, 500)]


def make_data(n, p, q):
    """A signal of rank 5, with about 80% of the variation, and columns that need centring."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    Y = X @ rng.normal(size=(p, 5)) @ rng.normal(size=(5, q)) / np.sqrt(p)
    return Y + rng.normal(size=(n, q)) + 3, X + 3


def race(contestants, rounds=15):
    """Median seconds of each. They take turns, so that a busy machine slows all alike."""
    times = {name: [] for name in contestants}
    for _ in range(rounds):
        for name, function in contestants.items():
            function()  # so that none is timed while another's threads wind down
            start = time.perf_counter()
            function()
            times[name].append(time.perf_counter() - start)
    return {name: float(np.median(seconds)) for name, seconds in times.items()}


def peak_bytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def report(label, value):
    print(f"  {label:<52}{value:>10.3g}", flush=True)
