"""Bytes to text, for every file that a person may have saved again."""

import codecs
import re
from pathlib import Path

from benchkit.conventions import limits
from benchkit.errors import InputError

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
GUESSED = "cp1252"


def require_file(path: Path, what: str, most_bytes: int = limits.FILE_BYTES) -> None:
    if not path.is_file():
        state = "is a folder, not a file" if path.is_dir() else "was not found"
        raise InputError(f"The {what} '{path}' {state}. Check the path.")
    limits.require_within(path.stat().st_size, most_bytes, f"The size in bytes of '{path.name}'")


def read_text(path: Path, encoding: str | None = None, cure: str = "Save it as UTF-8") -> tuple[str, str]:
    """The text with plain newlines, and the encoding used; that is GUESSED when nothing marks it."""
    try:
        raw = path.read_bytes()
        encoding = encoding or _detect(raw)
        text = raw.decode(encoding)
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Is it open in another program?") from None
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Try 'utf-8', 'cp1252' or 'cp1250'.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"'{path.name}', line {line}: not valid {encoding} text. {cure}.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:  # fields of a fixed width are padded so
        text = re.sub(r'\x00+(?=[,;|\t\r\n" ])', "", text)
    if "\x00" in text:
        raise InputError(f"'{path.name}' is not a text file. Give it the ending of its real format, such as .xlsx.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding


def _detect(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    if abs(head[1::2].count(0) - head[::2].count(0)) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if not raw.isascii():
            raw.decode("utf-8")
    except UnicodeDecodeError:
        # A few bad bytes among many good letters are damaged UTF-8; another code page would garble them all.
        text = raw.decode("utf-8", "replace")
        damaged = text.count("\ufffd")
        return "utf-8" if len(text) - len(text.encode("ascii", "ignore")) - damaged > 3 * damaged else GUESSED
    return "utf-8"
