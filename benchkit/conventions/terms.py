"""The entries of `adjust`: columns, their logarithms, natural splines and interactions."""

import re
from dataclasses import dataclass

from benchkit.errors import InputError

_SPLINE = re.compile(r"spline\(\s*(`[^`]+`|[^,()]+?)\s*(?:,\s*(?:df\s*=\s*)?(\d{1,3})\s*)?\)")
_LOGARITHM = re.compile(r"log\((`[^`]+`|[^\W\d][\w.]*)\)")
_SEPARATOR_OUTSIDE_BACKTICKS = re.compile(r"[:*](?=(?:[^`]*`[^`]*`)*[^`]*$)")


@dataclass(frozen=True)
class Factor:
    column: str
    spline_df: int = 0


Term = tuple[Factor, ...]


def parse_terms(entries: list[str]) -> list[Term]:
    """Terms in model order. An interaction brings its main effects, so that the coding cannot matter."""
    terms: dict[frozenset[Factor], Term] = {}
    for entry in entries:
        factors = tuple(_factor(part.strip(), entry) for part in _SEPARATOR_OUTSIDE_BACKTICKS.split(entry))
        if len(factors) > 2:
            raise InputError(f"'{entry}': an interaction joins two columns, as in 'age:sex'.")
        for term in (*((factor,) for factor in factors), factors):
            terms.setdefault(frozenset(term), term)
    return list(terms.values())


def term_columns(entries: list[str]) -> list[str]:
    return list(dict.fromkeys(factor.column for term in parse_terms(entries) for factor in term))


def as_term(column: str) -> str:
    return f"`{column}`" if re.search(r"[:*]", column) else column


def logarithms(entries: list[str]) -> list[str]:
    """The columns among these terms that are written as in "log(days)", and are made from another."""
    return [name for name in term_columns(entries) if _LOGARITHM.fullmatch(name)]


def _factor(text: str, entry: str) -> Factor:
    if spline := _SPLINE.fullmatch(text):
        df = int(spline[2] or 3)
        if not 2 <= df <= 10:
            raise InputError(f"'{entry}': a spline takes 2 to 10 degrees of freedom, as in 'spline(age, 3)'.")
        return Factor(spline[1].strip("`"), df)
    if not text.strip("`") or text.startswith("spline("):
        raise InputError(f"'{entry}' is not a column, a spline such as 'spline(age, 3)' or a pair such as 'age:sex'.")
    return Factor(text if _LOGARITHM.fullmatch(text) else text.strip("`"))
