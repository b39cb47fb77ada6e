"""The entries of code_in(): 'C18' is all codes that start so, and 'I60-I64' all from I60 to the end of I64."""

import re
from dataclasses import dataclass

from benchkit.errors import InputError

# ICD-10-CM's categories with a letter in the third place, and the two between which each stands.
_BETWEEN = {
    "C4A": ("C43", "C44"),
    "C7A": ("C75", "C76"),
    "C7B": ("C75", "C76"),
    "D3A": ("D36", "D37"),
    "I1A": ("I15", "I19"),
    "I5A": ("I51", "I52"),
    "J4A": ("J44", "J45"),
    "M1A": ("M08", "M10"),
    "O9A": ("O99", "O99"),
    "Z3A": ("Z36", "Z37"),
}


def plain_code(code: str) -> str:
    return re.sub(r"[\W_]", "", code).upper()


@dataclass(frozen=True)
class CodeRange:
    first: str
    last: str

    @classmethod
    def of(cls, entry: str) -> "CodeRange":
        first = last = plain_code(entry)
        for dash in re.finditer("[-–]", entry):
            before, after = entry[: dash.start()].strip(), entry[dash.end() :].strip()
            if before[:1].isalpha() and after[:1].isdigit():  # I60-64, or C18.0-4
                after = plain_code(before)[: -len(plain_code(after))] + plain_code(after)
            elif not before[:1].isalpha() and len(before.split(".")[0]) != len(after.split(".")[0]):
                continue  # the dash of a code such as 5-455
            first, last = plain_code(before), plain_code(after)
        if not first or not last or first[: len(last)] > last:
            raise InputError(f"'{entry}' is not a code such as 'C18', or a range such as 'I60-I64'")
        return cls(first, last)

    @property
    def is_a_word(self) -> bool:
        """With no digit, as a specialty or a chapter's letter."""
        return self.first.isalpha()

    def holds(self, code: str) -> bool:
        if code.isalpha() and not self.is_a_word:
            return False
        if self._is_out_of_line(code):
            return self.first != self.last and all(
                map(self._spans, _BETWEEN.get(code[:3], (f"{code[:2]}0", f"{code[:2]}9")))
            )
        return self._spans(code)

    def may_hold(self, code: str) -> bool:
        """Of a code whose place in its classification is not known."""
        return self._is_out_of_line(code) and code[:3] not in _BETWEEN and self._spans(code) and not self.holds(code)

    def _is_out_of_line(self, code: str) -> bool:
        """C4A is not between C45 and C58, although it sorts there."""
        ends = (self.first, self.last)
        return bool(re.match(r"[A-Z]\d[A-Z]", code)) and all(re.match(r"[A-Z]\d\d", end) for end in ends)

    def _spans(self, code: str) -> bool:
        return code >= self.first and code[: len(self.last)] <= self.last
