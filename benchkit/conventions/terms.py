"""The entries of `adjust`: columns, their logarithms, natural splines and interactions."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from benchkit.errors import InputError

_SPLINE = re.compile(r"spline\(\s*(`[^`]+`|[^,()]+?)\s*(?:,\s*(?:df\s*=\s*)?(\d{1,3})\s*)?\)")
_LOGARITHM = re.compile(r"log\((`[^`]+`|[^\W\d][\w.]*)\)")
_SEPARATOR_OUTSIDE_BACKTICKS = re.compile(r"[:*](?=(?:[^`]*`[^`]*`)*[^`]*$)")


@dataclass(frozen=True)
class Factor:
    column: str
    spline_df: int = 0


Term = tuple[Factor, ...]


class Piece(NamedTuple):
    """An adjuster's number, one of its categories, or one of the curves of its spline, which count from 2."""

    adjuster: str
    category: str | None = None
    curve: int = 0

    @property
    def label(self) -> str:
        if self.category is not None:
            return f"{self.adjuster} = {self.category}"
        return f"spline({self.adjuster}) {self.curve}" if self.curve else self.adjuster


@dataclass(frozen=True)
class ModelTerm:
    """What one column of a model matrix is: a piece of one adjuster, or the product of two."""

    pieces: tuple[Piece, ...]

    @classmethod
    def of(cls, adjuster: str, category: str | None = None, curve: int = 0) -> "ModelTerm":
        return cls((Piece(adjuster, category, curve),))

    @classmethod
    def from_label(cls, label: str, adjusters: Iterable[str]) -> "ModelTerm":
        """Read the label in a bundle. Names and categories may hold any sign, so the study's adjusters decide."""
        names = "|".join(map(re.escape, sorted(adjusters, key=len, reverse=True))) or "(?!)"
        piece = rf"spline\(({names})\) (\d+)|({names})(?: = (.*?))?"
        if not (found := re.fullmatch(rf"(?:{piece})(?::(?:{piece}))?", label, re.DOTALL)):
            return cls.of(label)
        parts = (found.groups()[:4], found.groups()[4:])
        return cls(tuple(Piece(a or b, category, int(curve or 0)) for a, curve, b, category in parts if a or b))

    def __mul__(self, other: "ModelTerm") -> "ModelTerm":
        return ModelTerm(self.pieces + other.pieces)

    @property
    def label(self) -> str:
        return ":".join(piece.label for piece in self.pieces)

    @property
    def adjusters(self) -> tuple[str, ...]:
        return tuple(piece.adjuster for piece in self.pieces)

    @property
    def is_linear(self) -> bool:
        """Whether it is one adjuster's number as it stands."""
        return self == ModelTerm.of(self.adjusters[0])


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
