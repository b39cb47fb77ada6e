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
        before, after = dict(self.before), dict(self.after)
        sections = [(f"[{name}]", before[name], after[name]) for name in ("data", "analysis", "report")]
        for old, new in zip(self.before.indicator, self.after.indicator, strict=True):
            sections.append((f"'{old.id}'", old, new))
            if old.monitoring():
                sections.append((f"'{old.id}', monitor", old.monitoring(), new.monitoring()))
        return [
            f"{place}: {key} goes from {was!r} to {dict(new)[key]!r}"
            for place, old, new in sections
            for key, was in old
            if was != dict(new)[key] and key != "monitor"
        ]


def upgraded(path: Path) -> Upgrade:
    """Keys that the study sets are kept, except format 1's missing = "auto", which `init` wrote into every draft."""
    before = load_study(path)
    text, encoding = read_text(path)
    text, stated = _FORMAT_LINE.subn(rf"\g<1>{FORMAT}", text, count=1)
    if not stated:
        text = _FIRST_SETTING.sub(f"format = {FORMAT}\n", text, count=1)
    replaces_auto = before.format == 1 and before.analysis.missing == "auto"
    if replaces_auto:
        text = _MISSING_AUTO.sub(r'\1"impute"\2  # was "auto"\3', text)
    after = study_from_text(text, path)
    if after.format != FORMAT or (replaces_auto and after.analysis.missing == "auto"):
        raise InputError(
            f"Cannot rewrite '{path.name}'. Set format = {FORMAT} and missing = \"impute\" in it yourself."
        )
    original = path.read_bytes()
    if "\r\n" in codecs.decode(original, encoding):
        text = text.replace("\n", "\r\n")
    return Upgrade(before, after, text.encode(encoding))
