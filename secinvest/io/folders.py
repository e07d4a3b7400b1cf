"""Writes output so that a file is never half written and a folder never mixes two runs."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from secinvest.common.interrupt import ctrl_c_noted
from secinvest.errors import InputError


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None


def check_output(folder: Path, owned: Sequence[str] = (), inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a folder that is unwritable or would lose an input.

    `owned` are glob patterns of the entries that the command replaces.
    """
    with writing_to(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"cannot write to {folder}: {existing} is a file, not a folder")
        os.rmdir(tempfile.mkdtemp(prefix=".secinvest-", dir=existing))
        for entry in _entries(folder, owned):
            if entry.is_dir() and entry.suffix:
                raise InputError(f"cannot write {entry}: a folder has that name")
            for path in inputs:
                if path.resolve().is_relative_to(entry.resolve()):
                    raise InputError(
                        f"writing to {folder} would overwrite the input {path}: "
                        "choose another folder"
                    )


@contextmanager
def replacing(folder: Path, owned: Sequence[str]) -> Iterator[Path]:
    """Yields a staging folder whose files, once all are written, replace the `owned` entries.

    The old entries all go before a new one arrives. The last pattern names the file that goes
    first and arrives last, so that its presence proves the rest complete.
    """
    check_output(folder, owned)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".secinvest-", dir=folder) as name:
            stage = Path(name)
            yield stage
            new, old = _entries(stage, owned), _entries(folder, owned)
            for file in stage.rglob("*"):
                if file.is_file():
                    with file.open("r+b") as written:
                        os.fsync(written.fileno())
            with ctrl_c_noted() as pressed:
                if (
                    len(old) > 1
                    or len(new) != 1
                    or (old and old[0].name != new[0].name)
                    or new[0].is_dir()
                ):
                    for entry in reversed(old):
                        remove(entry)
                for entry in new:
                    entry.replace(folder / entry.name)
    if pressed:
        raise KeyboardInterrupt


def remove(entry: Path) -> None:
    if entry.is_dir() and not entry.is_symlink():
        shutil.rmtree(entry)
    else:
        entry.unlink()


def _entries(folder: Path, owned: Sequence[str]) -> list[Path]:
    return list(dict.fromkeys(path for pattern in owned for path in sorted(folder.glob(pattern))))
