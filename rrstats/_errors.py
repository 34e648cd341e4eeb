"""Error types, and the pieces that error messages are built from."""

import difflib
import functools
import importlib
import inspect
import math
import numbers
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")


class FormulaError(ValueError):
    """A formula cannot be read, or cannot be evaluated on the data."""


class UnavailableError(ValueError, AttributeError):
    """This fit lacks what was asked for. `hasattr` and `inspect` take that for an answer."""


class ExplainsMembers:
    """The base of public classes: what an object lacks, it explains, in its own name."""

    # Members that users know from a sibling class, and what to use in their place.
    _instead: ClassVar[Mapping[str, str]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name, member in list(vars(cls).items()):
            is_ours = inspect.isfunction(member) and member.__module__.startswith("rrstats.")
            if is_ours and not name.startswith("_"):
                setattr(cls, name, explains_keywords(member))

    if not TYPE_CHECKING:  # or any name would pass the type check

        def __getattribute__(self, name: str) -> Any:
            try:
                return object.__getattribute__(self, name)
            except ValueError as error:
                raise UnavailableError(str(error)).with_traceback(error.__traceback__) from None
            except AttributeError:
                if name not in self._instead:
                    raise
            raise UnavailableError(f"{type(self).__name__} has no {name}. {self._instead[name]}")


def in_place_of(advice: Mapping[str, str]) -> dict[str, str]:
    """For `_instead`, from keys that list several members."""
    return {name: text for names, text in advice.items() for name in names.split()}


def listing(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and a count of the rest."""
    names = list(names)
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def quoted(names: Iterable[object], most: int = 5) -> str:
    return listing((repr(name) for name in names), most)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def excerpt(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence with the closest known names, or nothing."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=3, cutoff=0.6)
    return f" Did you mean {' or '.join(repr(by_lower_case[c]) for c in close)}?" if close else ""


def check_choice(argument: str, value: Any, choices: Collection[str]) -> str:
    """The choice in lower case, since R users write "GCV"."""
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    raise ValueError(f"{argument} must be one of {quoted(choices, 12)}, not {value!r}.")


def check_integer(
    argument: str, value: Any, low: int, high: float = math.inf, why: str = ""
) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and low <= value <= high and float(value).is_integer():
        return int(value)
    span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
    raise ValueError(f"{argument} must be a whole number {span}{why}, not {value!r}.")


def check_number(
    argument: str, value: Any, low: float, high: float = math.inf, *, ends: bool = False
) -> float:
    """A finite number between `low` and `high`, which are allowed only with `ends`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (low < number < high or (ends and number in (low, high))):
            return number
    if high == math.inf:
        span = f"of at least {low:g}" if ends else f"above {low:g}"
    else:
        span = f"from {low:g} to {high:g}" if ends else f"between {low:g} and {high:g}"
    raise ValueError(f"{argument} must be a number {span}, not {value!r}.")


def check_flag(argument: str, value: Any) -> bool:
    if isinstance(value, str) or value not in (True, False):
        raise ValueError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def explains_keywords(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Answer a misspelt keyword with the keywords that exist."""
    signature = inspect.signature(function)
    known = [name for name in signature.parameters if name not in ("self", "cls")]

    @functools.wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        for keyword in kwargs:
            if keyword not in known:
                raise TypeError(
                    f"{_name_as_called(function, args)}() has no argument {keyword!r}."
                    f"{did_you_mean(keyword, known)} It takes: {', '.join(known) or 'none'}."
                )
        try:
            return function(*args, **kwargs)
        except TypeError as error:
            # Python would name the base class that defines the method.
            if str(error).startswith(own := f"{function.__qualname__}()"):
                error.args = (f"{_name_as_called(function, args)}(){str(error)[len(own) :]}",)
            raise

    return checked


def _name_as_called(function: Callable[..., Any], args: tuple[Any, ...]) -> str:
    """An inherited method goes by the class that the user knows."""
    if "." not in function.__qualname__ or not args:
        return function.__name__
    owner = args[0] if isinstance(args[0], type) else type(args[0])
    return f"{owner.__name__}.{function.__name__}"


def warn_user(message: str) -> None:
    """A UserWarning that points at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "rrstats":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def import_extra(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which package supplies it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{purpose} needs the package {package}. Install it with: pip install "{package}"'
        ) from error
