"""From a path to text, whatever the encoding."""

import codecs
import unicodedata
import warnings
from pathlib import Path

from tieline.simulations import limits
from tieline.simulations.errors import InputError, TielineWarning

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
    so, and else Windows-1252, with a warning, since code pages cannot be told apart.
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
        text = _windows_1252(data, label)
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


def _windows_1252(data: bytes, label: str) -> str:
    try:
        text = data.decode("cp1252")
    except UnicodeError:
        raise InputError(
            f"{label}: neither UTF-8 nor Windows-1252; save it as UTF-8, or set encoding"
        ) from None
    if "\x00" not in text:
        first = next(n for n, byte in enumerate(data) if byte > 127)
        sample = text[max(first - 10, text.rfind("\n", 0, first) + 1) : first + 10].splitlines()[0]
        warnings.warn(
            f"{label}: not UTF-8, so read as Windows-1252, which gives {sample!r}; "
            "set encoding to confirm or change that",
            TielineWarning,
            stacklevel=2,
        )
    return text
