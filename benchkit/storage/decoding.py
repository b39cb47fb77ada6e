"""Bytes to text, for every file that a person may have saved again."""

import codecs
import re
from pathlib import Path

from bs4 import UnicodeDammit

from benchkit.conventions import limits
from benchkit.errors import InputError

GUESSED = "cp1252"
_UTF8_MISREAD = re.compile("Ã[\xa0-\xbf]")  # as in "LiÃ¨ge"


def require_file(path: Path, what: str, most_bytes: int = limits.FILE_BYTES) -> None:
    if not path.is_file():
        state = "is a folder, not a file" if path.is_dir() else "was not found"
        raise InputError(f"The {what} '{path}' {state}. Check the path.")
    limits.require_within(path.stat().st_size, most_bytes, f"The size in bytes of '{path.name}'")


def read_text(path: Path, encoding: str | None = None, cure: str = "Save it as UTF-8") -> tuple[str, str]:
    """The text with plain newlines, and the encoding used; that is GUESSED when nothing marks it."""
    try:
        stated = [codecs.lookup(encoding).name] if encoding else []
        found = UnicodeDammit(path.read_bytes(), known_definite_encodings=stated, user_encodings=["utf-8", GUESSED])
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Is it open in another program?") from None
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Try 'utf-8', 'cp1252' or 'cp1250'.") from None
    text, used = found.unicode_markup or "", codecs.lookup(found.original_encoding or "utf-8").name
    if text and (found.contains_replacement_characters or not used.startswith(tuple(stated or ["utf-", GUESSED]))):
        raise InputError(f"'{path.name}' is not valid {encoding or 'UTF-8 or Windows-1252'} text. {cure}.")
    if used == GUESSED and not stated and _UTF8_MISREAD.search(text):
        raise InputError(f"'{path.name}' mixes UTF-8 with another encoding. {cure}.")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:  # fields of a fixed width are padded so
        text = re.sub(r'\x00+(?=[,;|\t\r\n" ])', "", text)
    if "\x00" in text:
        raise InputError(f"'{path.name}' is not a text file. Give it its real ending, such as .xlsx. Or: {cure}.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, used
