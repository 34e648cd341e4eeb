"""Saved models: the design, the rows and a fit of any kind, in one archive."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .._version import __version__
from ..core.absorption import Effects
from ..core.fit import Fit
from ..design.absorbed import with_effects
from ..design.arrays import ArrayRecipe
from ..design.design import Design, HeldRows, RemovedRows, Rows, RowSource
from ..formula.recipe import FormulaRecipe, recover_terms
from .archive import damaged, read_archive, write_archive
from .index_state import index_from_state, index_to_state
from .migrations import FORMAT_VERSION, migrate
from .records import EFFECTS, LABELS
from .screening_state import screening_from_state, screening_to_state

_F = TypeVar("_F", bound=Fit)
_T = TypeVar("_T")
_MATRICES = ("controls", "exog", "offset", "endog", "weights", "trials", "absorbed")
# What a fit holds about single rows goes when they go.
_BY_ROW = {"validation": "splits", "sandwich": "groups"}


@dataclass(frozen=True)
class FitFormat(Generic[_F]):
    """How one kind of fit goes into a file's content, and comes back."""

    results: str  # the class that opens it
    write: Callable[[_F], dict[str, Any]]
    read: Callable[[Mapping[str, Any]], _F]


def save(
    path: str | os.PathLike[str], kind: FitFormat[_F], fit: _F, design: Design, remove_data: bool
) -> None:
    content = {
        "labels": LABELS.write(design.labels),
        "recipe": design.recipe.to_state(),
        "rows": None,
        "screening": design.screening and screening_to_state(design.screening, remove_data),
        "levels": [index_to_state(levels) for levels in design.levels],
        "effects": EFFECTS.write(design.effects) if isinstance(design.effects, Effects) else None,
        **kind.write(fit),
    }
    if isinstance(design.source, HeldRows) and not remove_data:
        held = design.source.stored("save()")
        matrices = {name: getattr(held, name) for name in _MATRICES}
        content["rows"] = {"index": index_to_state(held.index), "groups": design.groups, **matrices}
    else:
        for part, key in _BY_ROW.items():
            if content.get(part) is not None:
                content[part][key] = None
    write_model(path, kind.results, content)


def write_model(path: str | os.PathLike[str], results: str, content: Mapping[str, Any]) -> None:
    """`results` names the class that opens the file."""
    write_archive(path, FORMAT_VERSION, {"written_by": __version__, "results": results, **content})


def kind_of(path: str | os.PathLike[str], max_memory: float | None) -> Any:
    """The name of the class that opens the file, or None for format 1, which had only one."""
    return read_archive(path, FORMAT_VERSION, max_memory)[1].get("results")


def load(
    path: str | os.PathLike[str],
    kind: FitFormat[_F],
    context: Mapping[str, Any],
    max_memory: float | None,
) -> tuple[_F, Design]:
    def read(content: Mapping[str, Any]) -> tuple[_F, Design]:
        fit, design = kind.read(content), _design_from(content, context, max_memory)
        if fit.coefficients.shape != (len(design.labels.terms), len(design.labels.responses)):
            raise ValueError("the coefficients do not match their labels")
        return fit, design

    return read_model(path, kind.results, read, max_memory)


def read_model(
    path: str | os.PathLike[str],
    results: str,
    read: Callable[[Mapping[str, Any]], _T],
    max_memory: float | None,
) -> _T:
    """What `read` makes of the content, if the file is for the class named `results`."""
    version, content = read_archive(path, FORMAT_VERSION, max_memory)
    try:
        content = migrate(content, version)
        if content["results"] == results:
            return read(content)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged(path, error) from error
    raise ValueError(
        f"{os.fspath(path)} holds another kind of model: open it with {content['results']}.load()."
    )


def _design_from(
    content: Mapping[str, Any], context: Mapping[str, Any], max_memory: float | None
) -> Design:
    labels, state, rows = LABELS.read(content["labels"]), content["recipe"], content["rows"]
    kind = FormulaRecipe if state["kind"] == "formula" else ArrayRecipe
    source: RowSource = RemovedRows()
    if rows is not None:
        matrices = {name: rows.get(name) for name in _MATRICES}
        source = HeldRows(Rows(index_from_state(rows["index"]), **matrices), labels, (), max_memory)
    recipe = kind.from_state(state).with_context(context)
    screening = content["screening"] and screening_from_state(content["screening"])
    levels = [index_from_state(state) for state in content["levels"]]
    design = Design(
        recover_terms(labels, recipe),
        recipe,
        source,
        screening,
        levels,
        groups=rows and rows.get("groups"),
    )
    return with_effects(design, EFFECTS.read(content["effects"])) if levels else design
