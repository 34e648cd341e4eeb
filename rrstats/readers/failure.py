"""Name the file in the errors of other libraries' readers."""

import contextlib
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def naming_failure(file: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise ValueError(
            f"{file.name} is empty, damaged, or not of the kind that its name says ({error})."
        ) from error
