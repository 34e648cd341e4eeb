"""Dask collections as blocks of rows, in which every argument has the same rows in one order.

Dask plans each collection on its own. Two selections from one frame may then be shuffled apart,
into different orders, or read from Parquet in different numbers of partitions.
"""

import re
import uuid
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._errors import import_extra
from .._glue import is_dask

_REQUIREMENT = ("dask[array,dataframe]", "Fitting Dask collections")
dask: Any = import_extra("dask", *_REQUIREMENT)
da: Any = import_extra("dask.array", *_REQUIREMENT)
dd: Any = import_extra("dask.dataframe", *_REQUIREMENT)

# The names of the steps after which the order of rows is Dask's own choice.
_SHUFFLE = re.compile(r"(disk|task|simple|p2p)_?shuffle|hashjoinp2p|broadcastjoin", re.IGNORECASE)


@dataclass(frozen=True)
class Arguments:
    """One block of each argument."""

    given: dict[str, Any]
    first_row: int | None = None  # for arrays, which have no index


class Blocks(Protocol):
    @property
    def delayed(self) -> list[Any]: ...

    def table(self, function: Callable[[Any], pd.DataFrame], meta: pd.DataFrame) -> Any:
        """A Dask frame of the function's value for each block."""


@dataclass(frozen=True)
class FrameBlocks:
    collection: Any

    @cached_property
    def delayed(self) -> list[Any]:
        return list(self.collection.to_delayed())

    def table(self, function: Callable[[Any], pd.DataFrame], meta: pd.DataFrame) -> Any:
        """It stays in the frame's own plan, so that Dask can put it beside the frame's columns."""
        return _map(function, [self.collection], meta)


@dataclass(frozen=True)
class ArrayBlocks:
    delayed: list[Any]

    def table(self, function: Callable[[Any], pd.DataFrame], meta: pd.DataFrame) -> Any:
        return dd.from_delayed(list(map(as_task(function), self.delayed)), meta, verify_meta=False)


@dataclass(frozen=True, eq=False, repr=False)
class _Opaque:
    """A function that Dask neither takes apart nor hashes, whatever it holds."""

    function: Callable[..., Any]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __dask_tokenize__(self) -> str:
        return self.token

    def __repr__(self) -> str:
        return "rrstats"


def as_task(function: Callable[..., Any]) -> Any:
    """Dask must not take apart the dataclasses that the function holds."""
    return dask.delayed(partial(function), traverse=False)


def empty_of(frame: Any) -> Any:
    return dd.utils.strip_unknown_categories(frame._meta)


def align(given: Mapping[str, Any]) -> tuple[Blocks, dict[str, Any]]:
    """Blocks of `Arguments`, and the arguments without any rows."""
    if not any(isinstance(value, dd.DataFrame | dd.Series) for value in given.values()):
        return _align_arrays(given)
    all_frames = all(isinstance(value, dd.DataFrame | dd.Series) for value in given.values())
    if not all_frames or len({value.npartitions for value in given.values()}) > 1:
        raise ValueError(
            f"{', '.join(given)} must all be Dask arrays, or all be parts of one Dask frame."
        )
    return FrameBlocks(_join(given)), {name: empty_of(value) for name, value in given.items()}


def _join(given: Mapping[str, Any]) -> Any:
    """One collection, whose partitions are `Arguments`."""
    frames = list(given.values())
    meta = frames[0]._meta
    shuffled_apart = len({frozenset(_steps(frame, _is_shuffle)) for frame in frames}) > 1
    if shuffled_apart and not all(any(frame._meta.index.names) for frame in frames):
        raise _shuffled_apart(list(given))
    pack = partial(_pack, list(given), shuffled_apart)
    joined = _map(pack, frames, meta)
    if len(frames) == 1 or (not shuffled_apart and _has_one_plan(joined, frames)):
        return joined
    # Without optimisation, what the frames share is computed once, and no partitions are fused.
    as_written = [
        dd.from_delayed(
            frame.to_delayed(optimize_graph=False),
            frame._meta,
            divisions=frame.divisions if frame.known_divisions else None,
            verify_meta=False,
        )
        for frame in frames
    ]
    return _map(pack, as_written, meta)


def _has_one_plan(joined: Any, frames: Sequence[Any]) -> bool:
    """Whether Dask reads and shuffles no more often for all of the frames than for one."""

    def count(collection: Any) -> int:
        plan = collection.optimize(fuse=False)
        return len(_steps(plan, lambda step: _is_shuffle(step) or not step.dependencies()))

    return count(joined) <= max(map(count, frames))


def _steps(frame: Any, wanted: Callable[[Any], bool]) -> set[str]:
    return {step._name for step in frame.expr.lower_completely().walk() if wanted(step)}


def _is_shuffle(step: Any) -> bool:
    return bool(_SHUFFLE.fullmatch(type(step).__name__))


def _map(function: Callable[..., Any], frames: Sequence[Any], meta: Any) -> Any:
    return dd.map_partitions(
        _Opaque(function), *frames, meta=meta, enforce_metadata=False, transform_divisions=False
    )


def _pack(names: list[str], shuffled_apart: bool, *partitions: Any) -> Arguments:
    # Reading them checks that the indexes are equal, which says nothing if labels repeat.
    if shuffled_apart and not partitions[0].index.is_unique:
        raise _shuffled_apart(names)
    return Arguments(dict(zip(names, partitions, strict=True)))


def _shuffled_apart(
    names: list[str], remedy: str = "Put them in one Dask frame, and pass columns of that frame."
) -> ValueError:
    return ValueError(
        f"{', '.join(names)} were not merged, sorted or shuffled together, so Dask may give their "
        f"rows in different orders. {remedy}"
    )


def _align_arrays(given: Mapping[str, Any]) -> tuple[Blocks, dict[str, Any]]:
    shuffles = {_shuffles_in(value) for value in given.values()}
    if len(shuffles) > 1:
        raise _shuffled_apart(
            list(given),
            "Each array that is taken from a frame repeats its shuffle. Pass the frame's columns "
            "themselves, or cut all of the arrays from a single to_dask_array().",
        )
    arrays = _row_blocks(given)
    # Optimising each array apart could repeat a shuffle that they share.
    pieces = {
        name: array.to_delayed(optimize_graph=not any(shuffles)).ravel()
        for name, array in arrays.items()
    }
    first_rows = np.cumsum([0, *next(iter(arrays.values())).chunks[0][:-1]]).tolist()
    blocks = [
        dask.delayed(Arguments)({name: piece[at] for name, piece in pieces.items()}, first_row)
        for at, first_row in enumerate(first_rows)
    ]
    empty = {name: np.zeros((0, *array.shape[1:])) for name, array in arrays.items()}
    return ArrayBlocks(blocks), empty


def _shuffles_in(array: Any) -> frozenset[Hashable]:
    """Those of the frame that an array was taken from."""
    keys = array.__dask_graph__() if is_dask(array) else ()
    names = {key[0] for key in keys if isinstance(key, tuple)}
    return frozenset(name for name in names if _SHUFFLE.match(str(name)))


def _row_blocks(given: Mapping[str, Any]) -> dict[str, Any]:
    """Dask arrays whose chunks are the same whole rows."""
    for name, value in given.items():
        if not (is_dask(value) or type(value) in (np.ndarray, list)):
            raise ValueError(
                f"Beside Dask arrays, {name} must be a Dask array or a plain numpy array, since "
                "its labels or mask would be lost."
            )
    arrays = {
        name: value.copy() if is_dask(value) else da.from_array(np.asarray(value))
        for name, value in given.items()
    }
    for name, array in arrays.items():
        if array.ndim not in (1, 2):
            raise ValueError(f"{name} must have one or two dimensions, not {array.ndim}.")
        if np.isnan(array.shape).any():
            array.compute_chunk_sizes()
    leader = max(arrays, key=lambda name: arrays[name].numblocks[0])
    for name, array in arrays.items():
        if len(array) != len(arrays[leader]):
            raise ValueError(
                f"{name} has {len(array)} rows, but {leader} has {len(arrays[leader])}."
            )
    row_chunks = arrays[leader].chunks[0]
    return {name: array.rechunk((row_chunks, -1)[: array.ndim]) for name, array in arrays.items()}
