import numpy as np
import pytest

from rrstats.core.linalg import safe_cholesky
from tests.helpers import close


@pytest.mark.parametrize("size", [20, 200])
@pytest.mark.parametrize("n_small", [1, 3, 16, 100])
def test_cholesky_is_refused_where_cross_products_lose_too_many_digits(size, n_small):
    rng = np.random.default_rng(0)
    for _ in range(10):
        axes = np.linalg.qr(rng.normal(size=(size, size)))[0] * 10 ** rng.uniform(-5, 5, (size, 1))
        safe, unsafe = (
            axes * np.where(np.arange(size) < min(n_small, size // 2), small, 1.0) @ axes.T
            for small in (1e-5, 1e-7)
        )
        assert safe_cholesky(unsafe) is None
        upper, lengths = safe_cholesky(safe), np.sqrt(np.diagonal(safe))
        close((upper / lengths).T @ (upper / lengths), safe / np.outer(lengths, lengths), 1e-13)
