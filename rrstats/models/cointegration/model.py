"""The model of series that share stochastic trends."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import (
    ExplainsMembers,
    check_choice,
    check_integer,
    check_number,
    did_you_mean,
    explains_keywords,
    quoted,
)
from ...core.cointegration import DETERMINISTIC, ErrorCorrection
from ...design.values import as_list
from ...inference.cointegration.bootstrap import bootstrap_pvalues
from ...inference.cointegration.fit import CointegrationFit, RankTest, Specification
from ..options import Rank, rank_up_to
from ..progress import shows_progress
from .results import CointegrationResults
from .series import read_series
from .terms import LAG_PRICES, best_lags, check_determined, usual_maxlags


class Cointegration(ExplainsMembers):
    """Johansen's model of series that wander, but of which some combinations are stationary.

    The changes are regressed on the lagged levels with coefficients ``alpha @ beta.T`` of reduced
    rank, given the lagged changes. The options mean what they do in statsmodels' ``VECM``.

    Parameters
    ----------
    levels : DataFrame or array_like
        From 2 to 50 series in columns, not differenced, with a row for each period in order.
        Rows with missing values are left out at the start and the end, and refused in between.
    k_ar_diff : int or {"aic", "bic", "hqic"}, default 1
        The number of lagged changes, or the criterion that is to choose it.
    deterministic : {"n", "ci", "co", "coli", "colo"}, default "co"
        No terms; a constant inside the relations; an unrestricted constant; that and a trend
        inside the relations; or an unrestricted constant and trend.
    exog : DataFrame or array_like, optional
        Further regressors outside the relations, with the same rows as `levels`.
    seasons : int, default 0
        The number of periods in a seasonal cycle, for centred dummies.
    maxlags : int, optional
        The most lagged changes that a criterion tries. By default it is 12 (rows / 100)^(1/4),
        or fewer if that would leave less than three rows for each regressor.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> trend = rng.normal(size=(200, 1)).cumsum(axis=0)
    >>> levels = trend * [2, 1] + rng.normal(size=(200, 2))
    >>> results = Cointegration(levels, deterministic="ci").fit()
    >>> results.rank, results.beta.loc[["y1", "y2"], "ec1"].round().tolist()
    (1, [1.0, -2.0])
    """

    @explains_keywords
    def __init__(
        self,
        levels: Any,
        *,
        k_ar_diff: int | str = 1,
        deterministic: str = "co",
        exog: Any = None,
        seasons: int = 0,
        maxlags: int | None = None,
    ) -> None:
        deterministic = check_choice("deterministic", deterministic, DETERMINISTIC)
        seasons = check_integer("seasons", seasons, 0)
        levels, exog, notes = read_series(levels, exog)
        series, exog_names = levels.columns.tolist(), exog.columns.tolist()
        system = ErrorCorrection(levels.to_numpy(), exog.to_numpy(), 0, deterministic, seasons)
        if taken := [term for term in system.restricted_terms if term in series]:
            raise ValueError(f"A series is named {quoted(taken)}, as a term of beta is. Rename it.")
        criterion = None
        if isinstance(k_ar_diff, str):
            criterion = check_choice("k_ar_diff", k_ar_diff, LAG_PRICES)
            most = (
                usual_maxlags(system) if maxlags is None else check_integer("maxlags", maxlags, 0)
            )
            longest = replace(system, k_ar_diff=most)
            check_determined(longest, series, exog_names, "maxlags")
            k_ar_diff = best_lags(longest, criterion)
            if k_ar_diff == most:
                notes.append(
                    f"{criterion.upper()} chose the most lags that it tried: maxlags={most}."
                )
        elif maxlags is not None:
            raise ValueError('maxlags needs a criterion to choose the lags, as in k_ar_diff="bic".')
        system = replace(system, k_ar_diff=check_integer("k_ar_diff", k_ar_diff, 0))
        check_determined(system, series, exog_names, "k_ar_diff")
        self._specification = Specification(
            system, levels.index, series, exog_names, criterion, notes
        )

    def __repr__(self) -> str:
        system = self._specification.system
        return (
            f"<Cointegration: {system.nobs} rows, {system.n_series} series, "
            f"k_ar_diff={system.k_ar_diff}, deterministic={system.deterministic!r}>"
        )

    @property
    def k_ar_diff(self) -> int:
        """The number of lagged changes, as given or as the criterion chose it."""
        return self._specification.system.k_ar_diff

    @shows_progress
    def fit(
        self,
        rank: Rank | None = None,
        *,
        statistic: str = "trace",
        method: str = "bootstrap",
        normalize: Any = None,
        signif: float = 0.05,
        n_boot: int = 999,
        rng: Any = 0,
        progress: bool = True,
    ) -> CointegrationResults:
        """Test every rank, and estimate the relations by maximum likelihood.

        Parameters
        ----------
        rank : int or "full", optional
            The number of relations. By default it is the first, counting up from 0, that the
            test does not reject. "full" is the number of series.
        statistic : {"trace", "max_eigenvalue"}, default "trace"
            The test that chooses the rank, and that is bootstrapped. The first tests a rank
            against all higher ones, and the second against the next.
        method : {"bootstrap", "asymptotic"}, default "bootstrap"
            Where the test's p-values come from. The wild bootstrap runs even if `rank` is given,
            for the table of tests. "asymptotic" skips it, but rejects too often in small samples.
        normalize : label or list of labels, optional
            The series to normalise on, in order of preference; the others follow in the order of
            the columns. Each of the first `rank` has a coefficient of 1 in its own relation, and
            of 0 in the rest.
        signif : float, default 0.05
            The level of each test.
        n_boot : int, default 999
            The number of bootstrap draws for each rank.
        rng : int or numpy.random.Generator, default 0
            The source of the draws. The default gives the same answer in every run.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        CointegrationResults
            The fit at that rank, with the tests of every rank.
        """
        specification, system = self._specification, self._specification.system
        statistic = check_choice("statistic", statistic, ("trace", "max_eigenvalue"))
        method = check_choice("method", method, ("bootstrap", "asymptotic"))
        signif = check_number("signif", signif, 0, 1)
        if rank is not None:
            rank = rank_up_to("rank", rank, system.n_series, " (the number of series)")
        order = self._normalizing_order(normalize)
        test = RankTest(specification, signif, 0, None, statistic)
        if method == "bootstrap":
            why = f", for a p-value to reach signif={signif:g}"
            n_boot = check_integer("n_boot", n_boot, math.ceil(1 / signif) - 1, why=why)
            generator = np.random.default_rng(rng)
            pvalues = bootstrap_pvalues(
                system, specification.johansen, n_boot, generator, statistic
            )
            test = RankTest(specification, signif, n_boot, pvalues, statistic)
        chosen = test.rank_by(method) if rank is None else rank
        if chosen is None:
            raise ValueError(
                "The fitted model is too explosive for the bootstrap to simulate it. Take "
                "logarithms of series that grow exponentially, or use fewer series or lags."
            )
        return CointegrationResults(CointegrationFit(test, order[:chosen], rank is not None))

    def _normalizing_order(self, normalize: Any) -> list[int]:
        series = self._specification.series
        preferred = [] if normalize is None else as_list(normalize)
        for name in preferred:
            if name not in series:
                hint = did_you_mean(str(name), map(str, series))
                raise ValueError(f"normalize names {name!r}, which is not one of the series.{hint}")
        return [series.index(name) for name in dict.fromkeys([*preferred, *series])]
