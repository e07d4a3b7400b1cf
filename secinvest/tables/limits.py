"""Size limits, checked before anything large is allocated."""

import os

from secinvest.errors import InputError

_LINKS, _MEGABYTES = "SECINVEST_MAX_LINKS", "SECINVEST_MAX_FILE_MB"
_DEFAULTS = {_LINKS: 10_000_000, _MEGABYTES: 500}


def check_links(count: int, what: str) -> None:
    if count > (limit := _limit(_LINKS)):
        raise InputError(
            f"{what}: {count:,} links, above the limit of {limit:,.0f}. "
            f"Set the environment variable {_LINKS} to raise it."
        )


def check_bytes(size: int, what: str) -> None:
    if size > (limit := _limit(_MEGABYTES)) * 1e6:
        raise InputError(
            f"{what}: {size / 1e6:,.1f} MB, above the limit of {limit:,g} MB. "
            f"Set the environment variable {_MEGABYTES} to raise it."
        )


def _limit(variable: str) -> float:
    text = os.environ.get(variable) or _DEFAULTS[variable]
    try:
        if (limit := float(text)) > 0:
            return limit
    except ValueError:
        pass
    raise InputError(f"the environment variable {variable} must be a positive number, not {text!r}")
