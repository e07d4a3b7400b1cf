"""Lets `Network.save` and `Result.save` reach their writers without importing upwards."""

from functools import singledispatch
from pathlib import Path


@singledispatch
def save(thing: object, path: Path) -> None:
    """Write `thing` with the writer that `secinvest.io` registered for its type."""
    raise TypeError(f"cannot save a {type(thing).__name__}")
