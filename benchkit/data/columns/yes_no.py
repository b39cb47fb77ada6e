"""What to write when a column is used as yes or no, and is not. The advice never guesses which code is the event."""

import re

from benchkit.conventions.names import quoted
from benchkit.data.columns import spellings
from benchkit.errors import listing

_HAPPENED = re.compile(r"dead|died|death|deceased|expired|event|positive|present|overleden|verstorben|décédé")


def equals(column: str, code: str) -> str:
    """The condition, for a column as it stands in an expression."""
    return f"{column} == {code if spellings.read_number(code, '.') is not None and ',' not in code else repr(code)}"


def happened(codes: list[str]) -> str | None:
    """The one code, if there is one, that says in words that something happened."""
    found = [code for code in codes if _HAPPENED.fullmatch(code.casefold())]
    return found[0] if len(found) == 1 else None


def not_a_flag(column: str, codes: list[str]) -> str:
    """`codes` are all that the column holds."""

    def condition(code: str) -> str:
        return quoted(equals(column, code))

    words = {code.casefold() for code in codes}
    if words <= {"1", "2"}:
        return (
            "is not 0/1 or yes/no: the column is coded 1/2. "
            f"Write {condition('1')} if 1 means that it happened, or {condition('2')} if 2 does"
        )
    if event := happened(codes):
        return f"is not 0/1 or yes/no. If '{event}' is the event, write {condition(event)}"
    coded = all(word.isdigit() and int(word) < 7 for word in words)
    if words & spellings.YES and words & spellings.NO and not coded:
        return "is not 0/1 or yes/no. Correct it, or add it to missing_values if it means 'not known'"
    choices = listing(map(condition, sorted(codes)), 5)
    return f"is not 0/1 or yes/no. Write the condition for the event that you count, which may be one of {choices}"
