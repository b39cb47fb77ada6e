"""Rewriting a study file in the newest format. Only the lines that must change do, so comments and layout stay."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from benchkit.errors import InputError
from benchkit.storage.decoding import read_text
from benchkit.study.file import load_study, study_from_text
from benchkit.study.formats import FORMAT
from benchkit.study.schema import Study

_FORMAT_LINE = re.compile(r"""(?m)^([^\S\n]*["']?format["']?[^\S\n]*=[^\S\n]*)\d+""")
_MISSING_AUTO = re.compile(r"""(?m)^([^#\n]*?\bmissing["']?[^\S\n]*=[^\S\n]*)["']auto["']([^#\n]*?)([^\S\n]*#.*)?$""")
_FIRST_SETTING = re.compile(r"(?m)^(?=[^\S\n]*[^#\s])")


@dataclass(frozen=True)
class Upgrade:
    before: Study
    after: Study
    content: bytes

    def changed_settings(self) -> list[str]:
        sections = [("[analysis]", self.before.analysis, self.after.analysis)]
        pairs = zip(self.before.indicator, self.after.indicator, strict=True)
        return [
            f"{place}: {key} goes from {was!r} to {dict(new)[key]!r}"
            for place, old, new in (*sections, *((f"'{old.id}'", old, new) for old, new in pairs))
            for key, was in old
            if was != dict(new)[key]
        ]


def upgraded(path: Path) -> Upgrade:
    """Keys that the study sets are kept, except missing = "auto": `init` wrote that old default into every draft."""
    before = load_study(path)
    text, encoding = read_text(path)
    text, stated = _FORMAT_LINE.subn(rf"\g<1>{FORMAT}", text, count=1)
    if not stated:
        text = _FIRST_SETTING.sub(f"format = {FORMAT}\n", text, count=1)
    if before.analysis.missing == "auto":
        text = _MISSING_AUTO.sub(r'\1"impute"\2  # was "auto"\3', text)
    after = study_from_text(text, path)
    if after.format != FORMAT or after.analysis.missing == "auto":
        raise InputError(
            f"Cannot rewrite '{path.name}'. Set format = {FORMAT} and missing = \"impute\" in it yourself."
        )
    original = path.read_bytes()
    if "\r\n" in codecs.decode(original, encoding):
        text = text.replace("\n", "\r\n")
    return Upgrade(before, after, text.encode(encoding))
