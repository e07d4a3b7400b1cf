"""Reads text files in whatever encoding they were saved."""

import codecs
import warnings
from collections.abc import Sequence
from pathlib import Path

from secinvest.common.text import listed
from secinvest.errors import InputError, SecinvestWarning
from secinvest.tables import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp874", "cp932", "gb18030", "cp949", "cp950", "cp850", "mac_roman"]


def check_file(path: Path) -> None:
    try:
        limits.check_bytes(path.stat().st_size, str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file")


def read_texts(paths: Sequence[Path]) -> list[str]:
    """The files' texts. Those in a code page share one guess, so that their names still match."""
    for path in paths:
        check_file(path)
    try:
        contents = [path.read_bytes() for path in paths]
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    texts = [_as_unicode(data, path) for data, path in zip(contents, paths, strict=True)]
    if legacy := [i for i, text in enumerate(texts) if text is None]:
        files = listed([paths[i].name for i in legacy])
        page = _code_page(b"\n".join(contents[i] for i in legacy), files)
        warnings.warn(
            f"{files}: not UTF-8, read as {page}; if names look wrong, save as UTF-8",
            SecinvestWarning,
            2,
        )
        for i in legacy:
            texts[i] = contents[i].decode(page)
    return [_one_line_end(text or "") for text in texts]


def _as_unicode(data: bytes, path: Path) -> str | None:
    """None if the file is in some code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 5:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None and b"\0" not in data:
            return None
        raise InputError(
            f"{path} is not a text file, or is damaged at byte {error.start}: save it as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file: save it again as UTF-8")
    return text.lstrip("\ufeff")


def _code_page(data: bytes, files: str) -> str:
    from charset_normalizer import from_bytes

    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:2000])
    guesses = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    # A few accents among plain letters fit many pages equally, and the Western one is commonest.
    accented = sum(byte > 127 for byte in sample)
    in_runs = sum(min(sample[i : i + 3]) > 127 for i in range(len(sample) - 2))
    for page in [_WESTERN, *guesses] if in_runs < accented / 5 else [*guesses, _WESTERN]:
        try:
            data.decode(page)
        except UnicodeDecodeError:
            continue
        return page
    raise InputError(f"{files}: the encoding is not recognised; save as UTF-8")


def _one_line_end(text: str) -> str:
    """Windows' and old Macs' line ends as newlines. Quoted names keep theirs in a Unix file."""
    first = text.find("\r")
    if first < 0 or text.count('"', 0, first) % 2:
        return text.rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
