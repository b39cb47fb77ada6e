"""An indicator's figures in words: one class for each form of result."""

import math

from benchkit.errors import plural
from benchkit.names import FLAGS
from benchkit.pages.numerals import count, interval, known, number, percent
from benchkit.results.rows import ResultRow, Shown
from benchkit.results.view import Indicator


class Phrasing:
    """As it stands, for a share of patients. The other forms say what differs."""

    headline_measure = "excess"
    effect_name: str | None = "Odds ratio"  # None where an effect is a plain difference
    true_result = "your true rate were"

    def __init__(self, indicator: Indicator) -> None:
        self.indicator, self.scale = indicator, indicator.scale

    @property
    def result_name(self) -> str:
        return "Share of patients"

    @property
    def excess_title(self) -> str:
        return "Excess share"

    @property
    def size_title(self) -> str:
        return "Patients, weighted for case mix" if self.indicator.adjust else "Patients"

    @property
    def position_title(self) -> str:
        return "Observed ÷ expected"

    def shown(self, value: float) -> str:
        return percent(value) if self.scale.is_percent else number(value)

    def with_unit(self, value: float) -> str:
        return self.shown(value)

    def target(self, value: float) -> str:
        return f"{100 * value:g}%" if self.scale.is_percent else number(value)

    def benchmark(self, value: float) -> str:
        return self.with_unit(value)

    def patients(self, n: float) -> str:
        return plural(n, self.scale.counted)

    def basis(self, noun: str) -> str:
        """What the expected result rests on. `noun` is what the units are."""
        if "standard" in self.indicator.definition:
            return "by the external standard"
        if self.indicator.adjust or self.scale.relative:
            return "for patients like yours"
        return self._unadjusted_basis(noun)

    def _unadjusted_basis(self, noun: str) -> str:
        return f"at the rate of all {noun}s"

    def counts(self, row: ResultRow, noun: str) -> str:
        """What happened, and what was expected."""
        if not known(row.n):
            return "The figures are hidden, since a count is small or would give one away."
        if not known(row.observed):
            return f"{self.patients(row.n).capitalize()} of yours {'counts' if row.n == 1 else 'count'}."
        if not known(row.shown_expected) or not known(row.shown_observed):
            return f"{self._found(row)}."
        return f"{self._found(row)}; {self.basis(noun)} {self._was_expected(row)}."

    def _found(self, row: ResultRow) -> str:
        about = "" if row.observed % 1 == 0 else "About "
        return f"{about}{number(row.observed, 0)} of your {self.patients(row.n)} ({percent(row.result, 0)})"

    def _was_expected(self, row: ResultRow) -> str:
        decimals = 0 if row.shown_expected >= 1000 else 1
        return f"{number(row.shown_expected, decimals if row.shown_expected >= 0.1 else 2)} were expected"

    def result_sentence(self, row: ResultRow) -> str:
        """Where the counts do not already give the result."""
        return ""

    def timing(self, row: ResultRow) -> str:
        """For a flag that the counts do not explain."""
        return ""

    def expected(self, row: ResultRow) -> str:
        """On the scale of `detectable`."""
        return self.shown(row.expected_result)

    def observed_and_expected(self, row: Shown) -> list[str]:
        """Two cells of a table."""
        return [count(round(row.shown_observed, 9)), number(row.shown_expected, 1)]

    def detectable(self, row: ResultRow) -> tuple[str, str]:
        """The true results, below and above what was expected, that would be flagged four times in five."""
        ends = row.shown_detectable_low, row.shown_detectable_high
        low, high = (self._detectable(row, end) if known(end) else "" for end in ends)
        return low, high

    def _detectable(self, row: ResultRow, end: float) -> str:
        return percent(end / row.n, 0 if 0.1 < row.shown_expected / row.n < 0.9 else 1)

    def _given_the_size(self, row: ResultRow) -> str:
        return f"With {self.patients(row.n)}"

    def limits_of_detection(self, row: ResultRow) -> str:
        if not known(row.shown_expected):
            return ""
        low, high = self.detectable(row)
        ends = " or ".join(filter(None, [low and f"at most {low}", high and f"at least {high}"]))
        if not ends:
            return f"{self._given_the_size(row)}, no result at all could have been flagged."
        return f"{self._given_the_size(row)}, a flag would be likely only if {self.true_result} {ends}."


class _Measurement(Phrasing):
    effect_name = None

    def __init__(self, indicator: Indicator) -> None:
        super().__init__(indicator)
        self.average = "typical value" if indicator.typical else "mean"
        self.true_result = f"your true {self.average} were"

    @property
    def result_name(self) -> str:
        return f"{self.indicator.summary.capitalize()} {self.scale.unit or 'value'}"

    @property
    def excess_title(self) -> str:
        return f"Excess {self.scale.unit}".strip()

    @property
    def size_title(self) -> str:
        return "Patients, weighted for their spread" if self.scale.test == "robust" else super().size_title

    @property
    def position_title(self) -> str:
        return f"{self.average.capitalize()} − expected {self.scale.unit}".strip()

    def with_unit(self, value: float) -> str:
        return f"{number(value)} {self.scale.unit}".strip()

    def benchmark(self, value: float) -> str:
        return f"a {self.average} of {self.with_unit(value)}"

    def _unadjusted_basis(self, noun: str) -> str:
        return f"going by all {noun}s"

    def _found(self, row: ResultRow) -> str:
        patients, tested = f"your {self.patients(row.n)}", self.with_unit(row.shown_observed)
        if self.indicator.typical:
            return f"The typical value among {patients} was {tested}"
        if self.indicator.summary == "median":
            return f"The median of {patients} was {self.with_unit(row.result)} and the mean {tested}"
        return f"The mean of {patients} was {tested}"

    def _was_expected(self, row: ResultRow) -> str:
        return f"a {self.average} of {number(row.shown_expected)} was expected"

    def observed_and_expected(self, row: Shown) -> list[str]:
        return [number(row.shown_observed), number(row.shown_expected)]

    def _detectable(self, row: ResultRow, end: float) -> str:
        return self.with_unit(end)


class _CountedEvents(Phrasing):
    """Small numbers are discussed as events, and not on the scale of the result."""

    true_result = "your true risk gave on average"

    def expected(self, row: ResultRow) -> str:
        return f"{count(row.shown_expected)} {self.scale.events}"

    def _detectable(self, row: ResultRow, end: float) -> str:
        return f"{count(round(end, 1 if row.shown_expected < 10 else 0))} {self.scale.events}"


class _Rate(_CountedEvents):
    headline_measure = "effect"  # the excess of a unit with almost no exposure would dwarf all others
    effect_name = "Rate ratio"
    true_result = "your true rate gave on average"

    @property
    def result_name(self) -> str:
        return f"Events {self.scale.unit}"

    @property
    def excess_title(self) -> str:
        return f"Excess events {self.scale.unit}"

    @property
    def size_title(self) -> str:
        return "Expected events"

    def with_unit(self, value: float) -> str:
        return f"{number(value)} {self.scale.unit}"

    def _found(self, row: ResultRow) -> str:
        had = f"You had {plural(round(row.observed), 'event')}"
        rate_says_more = row.observed and not math.isclose(row.result, row.observed)
        return f"{had}, or {self.with_unit(row.result)}" if rate_says_more else had

    def _given_the_size(self, row: ResultRow) -> str:
        return "At your size"


class _Survival(_CountedEvents):
    effect_name = "Hazard ratio"

    @property
    def result_name(self) -> str:
        if self.scale.relative:
            return "Relative survival"
        return "Alive" if self.scale.events == "deaths" else "Event-free"

    @property
    def excess_title(self) -> str:
        return f"Excess share {self.result_name.lower()}"

    @property
    def size_title(self) -> str:
        return "Size, as risk summed over follow-up"

    @property
    def position_title(self) -> str:
        return f"Rate of {self.scale.events} ÷ expected"

    def _found(self, row: ResultRow) -> str:
        what = "died" if self.scale.events == "deaths" else "had the event"
        seen = f"{count(row.observed)} of your {self.patients(row.n)} {what} within {horizon(self.indicator)}"
        if row.shown_observed - row.observed >= 0.05:
            return f"{seen} (about {number(row.shown_observed, 1)} if all had been followed that long)"
        return seen

    def result_sentence(self, row: ResultRow) -> str:
        if not known(row.result):
            return ""
        result = f"{self.result_name}: {percent(row.result, 0)}"
        limits = interval(percent(row.result_lower, 0), percent(row.result_upper, 0))
        return f"{result} ({limits})." if limits else f"{result}."

    def timing(self, row: ResultRow) -> str:
        sooner = row.observed > row.expected
        gap = (row.shown_observed - row.shown_expected) * (1 if sooner else -1)
        if row.verdict not in FLAGS or gap >= 0.1:
            return ""
        pace = "faster" if sooner else "more slowly"
        return f"For the time that patients were followed, {self.scale.events} came {pace}."


_BY_FORM: dict[str, type[Phrasing]] = {
    "share": Phrasing,
    "rate": _Rate,
    "measurement": _Measurement,
    "survival": _Survival,
}


def phrasing(indicator: Indicator) -> Phrasing:
    return _BY_FORM[indicator.scale.form](indicator)


def horizon(indicator: Indicator) -> str:
    value, unit = indicator.scale.horizon, indicator.scale.unit
    return f"{value:g} {unit.removesuffix('s') if value == 1 else unit}"
