"""A registry's own Word or PowerPoint file, whose styles or theme its reports take."""

import io
import re
import zipfile
from pathlib import Path

from benchkit.errors import InputError
from benchkit.storage.decoding import require_file

_MOST_BYTES = 20 * 2**20
_TYPES = "[Content_Types].xml"
_MAIN_PARTS = {  # by format: the content type of a template, and that of a document
    "docx": (b"wordprocessingml.template.main+xml", b"wordprocessingml.document.main+xml"),
    "pptx": (b"presentationml.template.main+xml", b"presentationml.presentation.main+xml"),
}
_WANTED = {"docx": "a Word file (.docx or .dotx)", "pptx": "a PowerPoint file (.pptx or .potx)"}


def read_reference(path: Path, wanted: str | None = None) -> tuple[str, bytes]:
    """Its format, by its content, and the file as a document even if it was saved as a template."""
    require_file(path, "reference document", _MOST_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            types = archive.read(_TYPES)
            for name, (template, document) in _MAIN_PARTS.items():
                if wanted in (None, name) and (template in types or document in types):
                    return name, _with_types(archive, re.sub(re.escape(template), document, types))
    except (zipfile.BadZipFile, KeyError):
        pass
    kinds = " or ".join(words for name, words in _WANTED.items() if wanted in (None, name))
    raise InputError(f"The reference document '{path}' must be {kinds}, with no macros and no password.")


def _with_types(archive: zipfile.ZipFile, types: bytes) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as copy:
        for entry in archive.infolist():
            copy.writestr(entry, types if entry.filename == _TYPES else archive.read(entry.filename))
    return buffer.getvalue()
