"""The search of penalties that select variables (mathematics.md: Sparse and nuclear-norm fits)."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from ..criteria import Selector
from ..estimator import Candidates, Tuning
from ..linalg import Array
from ..path import follow, since_best
from ..problem import Problem
from ..solution import Solution
from .alphas import falling_alphas
from .candidate import Candidate
from .estimator import IterativeEstimator
from .left_out import LooScorer

_MOST_HALVINGS = 12
_FLAGS = ("standardize", "adaptive", "relax")


class Chains(Protocol):
    """The fits of one data set. A chain of them shares a limit on the rank."""

    def first_alpha(self, limit: int) -> float: ...

    def follow(self, limit: int, alphas: Sequence[float]) -> list[Candidate]:
        """The fits at distinct, falling alphas."""

    def explore(
        self, limit: int, first: float, selector: Selector, lower: Sequence[Candidate],
        loo: LooScorer | None, most_selected: float,
    ) -> list[Candidate]:  # fmt: skip
        """The fits on the default grid, as far down as is useful. `lower` are of lower limits."""


@dataclass(frozen=True)
class Selecting(IterativeEstimator):
    """Once fixed, `alphas` and `limits` have an entry for each candidate.

    A candidate's rank is below its limit where too few variables are in to fill it.
    """

    options: ClassVar[tuple[str, ...]] = ("standardize", "adaptive", "max_selected", "relax")
    saved: ClassVar[tuple[str, ...]] = ("alphas", "limits", "groups", *_FLAGS)
    selects_predictors = True
    # The search ends after this many ranks in a row that do not better the criterion.
    patience: ClassVar[int] = 2
    alphas: Array | None
    limits: Array | None
    groups: Array
    standardize: bool = True
    adaptive: bool = False
    relax: bool = False
    is_fixed: bool = False
    most_selected: float = np.inf  # a grid ends at the first fit with more predictors

    @classmethod
    def build(cls, problem: Problem, tuning: Tuning) -> Self:
        options = {**tuning.options, "standardize": tuning.options["standardize"] is not False}
        del options["max_selected"]  # the selector's business
        singles = np.arange(problem.reduction.n_predictors)
        return cls(
            alphas=tuning.alphas,
            limits=None if tuning.rank is None else np.array([tuning.rank]),
            groups=singles if tuning.groups is None else tuning.groups,
            **options,
        )

    @abstractmethod
    def _chains(self, problem: Problem) -> Chains:
        """Adaptive weights are learnt from these rows, so that a fold sees no others."""

    @abstractmethod
    def _steps(self, limit: int) -> list[float]:
        """The falling alphas that lead to a limit's candidates."""

    @property
    def title(self) -> str:
        return f"{'relaxed ' * self.relax}{'adaptive ' * self.adaptive}{self.name}"

    @property
    def why_no_errors(self) -> str | None:
        return "a refit to variables that the same data selected" if self.relax else None

    @property
    def n_candidates(self) -> int:
        return len(self._grid[0])

    def _with_choices(self, chains: Any) -> Self:
        """With whatever the chains chose during the search, for a refit to repeat."""
        return self

    def search(
        self, problem: Problem, selector: Selector, loo: LooScorer | None = None
    ) -> tuple[Self, list[Candidate]]:
        if self.is_fixed:
            return self, self.solve_grid(problem)
        chains = self._chains(problem)
        fits: list[Candidate] = []
        limits: list[int] = []
        scores = [np.inf]  # the wait starts at limit 0, whether or not that is tried

        def scored() -> Iterator[list[Candidate]]:
            for limit, chain in self._by_limit(chains, problem, selector, fits, loo):
                # A fit that does not fill its limit has been found at a lower one.
                known = {(one.rank, one.alpha) for one in fits}
                fresh = [one for one in chain if (one.rank, one.alpha) not in known]
                fits.extend(fresh)
                limits.extend([limit] * len(fresh))
                most = selector.max_selected or np.inf
                allowed = [one for one in fresh if one.n_selected <= most]
                if not limit:
                    scores.clear()
                scores.append(self.score_of(problem, selector, allowed, loo))
                yield chain

        def ends(found: list[list[Candidate]]) -> bool:
            return since_best(scores) == self.patience and any(one.alpha for one in found[-1])

        follow(scored(), ends)
        alphas = np.array([one.alpha for one in fits])
        fixed = replace(self, alphas=alphas, limits=np.array(limits), is_fixed=True)
        fixed = fixed._with_choices(chains)
        if selector.max_selected is not None:  # a refined grid changes the steps to the others
            return fixed, fixed._solve_grid(chains)
        return fixed, [self._finished(one) for one in fits]

    def _by_limit(
        self, chains: Chains, problem: Problem, selector: Selector, so_far: list[Candidate],
        loo: LooScorer | None,
    ) -> Iterator[tuple[int, list[Candidate]]]:  # fmt: skip
        """Each limit's fits. The caller adds to `so_far` as it goes."""
        highest = problem.max_rank if selector.max_rank is None else selector.max_rank
        limits = list(range(selector.min_rank, min(highest, problem.max_rank) + 1))
        if self.limits is not None:
            limits = self.limits.tolist()
        first, wanted = chains.first_alpha(limits[-1]), selector.max_selected
        if self.alphas is None and not (first and limits[-1]):
            yield 0, chains.follow(0, [0.0])
            return
        for limit in limits:
            if self.alphas is not None:
                asked = self.alphas.tolist() if limit or len(limits) == 1 else [self.alphas.max()]
                grid = sorted(set(asked), reverse=True)
                by_alpha = dict(zip(grid, chains.follow(limit, grid), strict=True))
                yield limit, [by_alpha[alpha] for alpha in asked]
            elif limit:
                most = min(self.most_selected, wanted or np.inf)
                chain = chains.explore(limit, first, selector, so_far, loo, most)
                yield limit, chain if wanted is None else _refined(chains, limit, chain, wanted)

    @property
    def _grid(self) -> tuple[Array, Array]:
        return np.asarray(self.limits), np.asarray(self.alphas)

    def _finished(self, one: Candidate) -> Candidate:
        return one.relaxed() if self.relax else one

    def _replay(self, chains: Chains, limit: int) -> dict[float, Candidate]:
        steps = self._steps(limit)
        return dict(zip(steps, chains.follow(limit, steps), strict=True))

    def _solve_grid(self, chains: Chains) -> list[Candidate]:
        limits, alphas = self._grid
        found = {limit: self._replay(chains, limit) for limit in np.unique(limits).tolist()}
        return [self._finished(found[at][alpha]) for at, alpha in zip(limits, alphas, strict=True)]

    def solve_grid(self, problem: Problem) -> list[Candidate]:
        return self._solve_grid(self._chains(problem))

    def candidate_at(self, problem: Problem, position: int) -> Candidate:
        limits, alphas = self._grid
        chain = self._replay(self._chains(problem), int(limits[position]))
        return self._finished(chain[alphas[position]])

    def why_no_loo(self, problem: Problem) -> str | None:
        if self.adaptive:
            return "the adaptive weights have already seen every row"
        if self.relax:
            return "the refit's variables were selected on every row"
        return super().why_no_loo(problem)

    def trace(self, problem: Problem, position: int) -> Iterator[tuple[float, Solution]]:
        limits, _ = self._grid
        limit = int(limits[position]) or int(limits.max())  # limit 0 has nothing to show
        for alpha, one in self._replay(self._chains(problem), limit).items():
            yield alpha, self._finished(one).solution()

    def only(self, position: int) -> Self:
        limits, alphas = self._grid
        return replace(self, alphas=alphas[[position]], limits=limits[[position]])

    def at_rank(self, position: int, rank: int) -> Self:
        return replace(self.only(position), limits=np.array([rank]))

    def within_limit(self, problem: Problem, selector: Selector) -> Candidates:
        candidates, wanted = self.solve(problem, Selector()), selector.max_selected
        if wanted is None or np.max(candidates.path.n_selected or 0) <= wanted:
            return candidates
        chains, (limit,), (alpha,) = self._chains(problem), *(a.tolist() for a in self._grid)
        stronger = (one for one in falling_alphas(chains.first_alpha(limit)) if one > alpha)
        chain = _refined(chains, limit, chains.follow(limit, [*stronger, alpha]), wanted)
        # From a cold start, a fit may end in another local minimum than along the chain.
        for one in reversed([one for one in chain if one.n_selected <= wanted]):
            candidates = replace(self, alphas=np.array([one.alpha])).solve(problem, Selector())
            if np.max(candidates.path.n_selected or 0) <= wanted:
                return candidates
        return replace(self, limits=np.zeros(1, int)).solve(problem, Selector())

    @classmethod
    def restore(cls, settings: Mapping[str, Any]) -> Self:
        return replace(super().restore(settings), is_fixed=True)


def _refined(chains: Chains, limit: int, chain: list[Candidate], wanted: int) -> list[Candidate]:
    """Where the grid steps over the wanted number of predictors, halve that step to reach it."""
    over = next((at for at, one in enumerate(chain) if one.n_selected > wanted), 0)
    if not over:
        return chain
    below, too_low = chain[over - 1], chain[over].alpha
    high = below.alpha
    for _ in range(_MOST_HALVINGS):
        if below.n_selected == wanted:
            break
        alpha = float(np.sqrt(high * too_low)) or high / 4
        found = chains.follow(limit, [high, alpha])[1]
        if found.n_selected > wanted:
            too_low = alpha
        else:
            high, below = alpha, found if found.n_selected >= below.n_selected else below
    is_gain = below.n_selected > chain[over - 1].n_selected
    return [*chain[:over], *[below] * is_gain, chain[over]]
