"""The [[score]] tables of the study file."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from benchkit.errors import listing, suggestion
from benchkit.study.expression import parse
from benchkit.study.fields import Code, Formula, Section
from benchkit.study.indicators import BaseIndicator, Better

FIGURES = ("n", "observed", "expected", "result", "verdict")


class Score(Section):
    id: Annotated[Code, Field(pattern=r"^\w[\w-]*$", max_length=80)]
    label: str = ""
    description: str = ""
    value: Formula
    grades: dict[Annotated[str, Field(min_length=1, max_length=60)], float] = {}  # each from this value up
    better: Better | None = None  # if it is not given, the way that the score moves as its indicators improve

    @model_validator(mode="after")
    def _grades_start_apart(self) -> Self:
        if len(set(self.grades.values())) < len(self.grades):
            raise ValueError("two grades start at the same value.")
        return self

    @property
    def rising_grades(self) -> list[str]:
        return sorted(self.grades, key=self.grades.__getitem__)


class Figure(NamedTuple):
    """What a score reads of an indicator. `name` is one of FIGURES, or a method and a measure with a dot between."""

    indicator: str
    name: str

    def __str__(self) -> str:
        return f"{self.indicator}.{self.name}"


def figures_of(scores: Sequence[Score], indicators: Sequence[BaseIndicator]) -> dict[str, list[Figure]]:
    """Give all that each score reads, also by way of earlier scores. Raises ValueError for a name that is nothing."""
    by_id, found = {one.id: one for one in indicators}, dict[str, list[Figure]]()
    for score in scores:
        if score.id in found or score.id in by_id:
            raise ValueError(f"the score '{score.id}' has the id of another score or an indicator: give it its own.")
        names = parse(score.value).columns
        own = [one for name in names for one in found.get(name) or [_figure(name, by_id, score, list(found))]]
        if not own:
            raise ValueError(f"the score '{score.id}' reads no indicator. Write one as in {indicators[0].id}.result.")
        found[score.id] = list(dict.fromkeys(own))
    return found


def _figure(name: str, indicators: dict[str, BaseIndicator], score: Score, earlier: list[str]) -> Figure:
    for indicator in (one for one in indicators.values() if name.startswith(f"{one.id}.")):
        figure = Figure(indicator.id, name.removeprefix(f"{indicator.id}."))
        method, _dot, measure = figure.name.partition(".")
        if figure.name in FIGURES or (measure and method in (*indicator.methods, "direct")):
            return figure
    known = [*earlier, *(f"{one}.{figure}" for one in indicators for figure in FIGURES)]
    raise ValueError(
        f"the score '{score.id}' reads '{name}'.{suggestion(name, known)} A score can read those above it, and after "
        f"an indicator's id and a dot: {listing(FIGURES)}, or one of its `methods` and a measure, as in oe.ratio."
    )
