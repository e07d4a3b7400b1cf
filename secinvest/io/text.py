"""Reads text files in whatever encoding they were saved."""

import codecs
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from secinvest.common.text import counted, listed, quoted
from secinvest.errors import InputError, SecinvestWarning
from secinvest.tables import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY, _BEYOND_ASCII = re.compile("[\udc80-\udcff]"), re.compile(r"[^\x00-\x7f]")
_REMEDY = "save the file as UTF-8, or name its encoding with --encoding (encoding= in Python)"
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


def read_texts(paths: Sequence[Path], encoding: str | None = None) -> list[str]:
    """The files' texts. Those in a code page share one guess, so that their names still match."""
    for path in paths:
        check_file(path)
    try:
        contents = [path.read_bytes() for path in paths]
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    pairs = list(zip(contents, paths, strict=True))
    if encoding is not None:
        return [_one_line_end(_as_told(data, path, encoding)) for data, path in pairs]
    texts = [_as_unicode(data, path) for data, path in pairs]
    if legacy := [i for i, text in enumerate(texts) if text is None]:
        files = listed([paths[i].name for i in legacy])
        page = _code_page(b"\n".join(contents[i] for i in legacy), files)
        for i in legacy:
            texts[i] = contents[i].decode(page)
        warnings.warn(
            f"{files}: not UTF-8, read as {page}, which gives {_sample(texts[legacy[0]] or '')}. "
            f"If that looks wrong, {_REMEDY}",
            SecinvestWarning,
            2,
        )
    return [_one_line_end(text or "") for text in texts]


def _as_told(data: bytes, path: Path, encoding: str) -> str:
    """A file that is plainly in Unicode stays so, since a folder may mix the two."""
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, UnicodeError):
        raise InputError(f"unknown encoding {quoted(encoding)}: try cp1251, gbk or utf-8") from None
    stray, proper = _utf8_evidence(data)
    if any(data.startswith(mark) for mark, _ in _MARKS) or (proper > 3 and not stray):
        return _as_unicode(data, path) or ""
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{path}, line {line} is not in {encoding}: retype it, or {_REMEDY}"
        ) from None


def _utf8_evidence(data: bytes) -> tuple[int, int]:
    """How many bytes are not UTF-8, and how many characters beyond ASCII are."""
    text = data.decode(errors="ignore")
    return len(data) - len(text.encode()), len(text) - len(text.encode("ascii", "ignore"))


def _with_stray_bytes(data: bytes, path: Path) -> str | None:
    """UTF-8 into which a few characters were pasted from Windows. None if it is not that."""
    stray, proper = _utf8_evidence(data)
    if proper < (stray if stray == 1 else 4 * stray) and not data.startswith(codecs.BOM_UTF8):
        return None
    text = data.decode("utf-8-sig", "surrogateescape")
    first = next(_STRAY.finditer(text)).start()
    text = _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode(_WESTERN, "replace"), text)
    line, start = text.count("\n", 0, first) + 1, text.rfind("\n", 0, first) + 1
    warnings.warn(
        f"{path}, line {line}: read as UTF-8 with {counted(stray, 'stray byte')}, which gives "
        f"{quoted(text[start:].partition(chr(10))[0].strip())}. If that looks wrong, {_REMEDY}",
        SecinvestWarning,
        2,
    )
    return text


def _sample(text: str) -> str:
    """A cell beyond ASCII, from below the header if there is one."""
    start = text.find("\n") + 1
    found = _BEYOND_ASCII.search(text, start) or _BEYOND_ASCII.search(text)
    at = found.start() if found else 0
    before, after = (
        re.split(r'[,;\t|"\r\n]', part) for part in (text[max(at - 40, 0) : at], text[at : at + 40])
    )
    return quoted(before[-1] + after[0])


def _as_unicode(data: bytes, path: Path) -> str | None:
    """None if the file is in some code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 5:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding in (None, "utf-8-sig") and b"\0" not in data:
            return _with_stray_bytes(data, path)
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
    raise InputError(f"{files}: the encoding is not recognised; {_REMEDY}")


def _one_line_end(text: str) -> str:
    """Windows' and old Macs' line ends as newlines. Quoted names keep theirs in a Unix file."""
    first = text.find("\r")
    if first < 0 or text.count('"', 0, first) % 2:
        return text.rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
