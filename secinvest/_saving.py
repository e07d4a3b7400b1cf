"""What the layers below `secinvest.io` need in order to save, without importing upwards."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import singledispatch
from pathlib import Path

from secinvest.errors import InputError


@singledispatch
def save(thing: object, path: Path) -> None:
    """Write `thing` with the writer that `secinvest.io` registered for its type."""
    raise TypeError(f"cannot save a {type(thing).__name__}")


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None
