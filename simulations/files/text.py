"""From a path to text, whatever the encoding."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

from tieline.simulations import limits
from tieline.simulations.errors import InputError, TielineWarning
from tieline.simulations.files.code_pages import readings

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, label: str, limit: int | None = None) -> bytes:
    """The content of an ordinary file that is no larger than the limit."""
    try:
        if not path.is_file():
            raise InputError(
                f"{label}: {'expected a file, not a folder or device' if path.exists() else 'no such file'}"
            )
        limits.require(f"{label}, size in bytes", path.stat().st_size, limit or limits.FILE_BYTES)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}") from None


def decode(data: bytes, label: str, encoding: str | None = None) -> str:
    """Text with plain line ends.

    A byte-order mark decides the encoding, then `encoding`. Otherwise it is UTF-16 or UTF-8 if it looks
    so, and else the likeliest Windows code page, with a warning, since that is a guess.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeError as error:
        if stated or _is_mostly_utf8(data):
            row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{label}, row {row}: not valid {stated or 'UTF-8'}; retype it, or set encoding"
            ) from None
        text = _by_code_page(data, label)
    text = tidy(text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{label}: holds binary data; expected text")
    return text


def tidy(text: str) -> str:
    """Without invisible marks, and with each accented letter in one spelling."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", ""))


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return name
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether a few stray bytes spoil a file whose other accented letters are UTF-8."""
    text = data.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd")


def _by_code_page(data: bytes, label: str) -> str:
    pages = readings(data)
    if not pages:
        raise InputError(f"{label}: neither UTF-8 nor a Windows code page; save it as UTF-8, or set encoding")
    if b"\x00" not in data:
        words = list(
            dict.fromkeys(re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,20}", data[: 2**20]))
        )
        sample = b" ".join(words[:4])
        shown = sample.decode(pages[0])
        other = next((page for page in pages if sample.decode(page) != shown), None)
        warnings.warn(
            f"{label}: not UTF-8, so read as Windows-{pages[0][2:]}, which gives {shown!r}; "
            f'set encoding = "{pages[0]}" to confirm that'
            + (f', or another such as "{other}", which gives {sample.decode(other)!r}' if other else ""),
            TielineWarning,
            stacklevel=2,
        )
    return data.decode(pages[0])
