"""The entries of code_in(): 'C18' is all codes that start so, and 'I60-I64' all from I60 to the end of I64."""

import re
from dataclasses import dataclass

from benchkit.errors import InputError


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

    def holds(self, code: str) -> bool:
        return code >= self.first and code[: len(self.last)] <= self.last
