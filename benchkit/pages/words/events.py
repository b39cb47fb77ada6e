"""Shares and rates in words."""

import math
from typing import Self

from benchkit.conventions.names import FLAGS
from benchkit.locales.language import N_, _, counts_people, local_digits, ngettext
from benchkit.pages.words.numerals import known, number, or_small, percent, whole
from benchkit.results.rows import Expected, ResultRow, Shown, fewer_than, is_rounded
from benchkit.results.view import Indicator

_MOST_DECIMALS = 5
_ALIKE = 5e-5  # a relative difference that may be only the rounding of a model's figure


class Phrasing:
    """As it stands, for a share of patients. The other forms say what differs."""

    headline_measure = "excess"
    effect_name: str | None = N_("Odds ratio")  # None where an effect is a plain difference

    def __init__(self, indicator: Indicator, decimals: int = 0) -> None:
        """Figures get at least so many `decimals`."""
        self.indicator, self.scale, self.decimals = indicator, indicator.scale, decimals

    def resolving(self, width: float) -> Self:
        """With a last digit that is no coarser than an interval of this width."""
        width *= 100 if self.scale.is_percent else 1
        decimals = math.ceil(-math.log10(width)) if width > 0 else 0
        return type(self)(self.indicator, min(max(decimals, self.decimals), _MOST_DECIMALS))

    def telling_apart(self, *pairs: tuple[float, float]) -> Self:
        """With the fewest decimals at which the two figures of each pair read differently, if they differ."""
        unlike = [(a, b) for a, b in pairs if known(a + b) and abs(a - b) > _ALIKE * max(abs(a), abs(b))]
        options = (type(self)(self.indicator, decimals) for decimals in range(self.decimals, _MOST_DECIMALS + 1))
        return next((one for one in options if all(one.with_unit(a) != one.with_unit(b) for a, b in unlike)), self)

    @property
    def result_name(self) -> str:
        return _("Share of patients")

    @property
    def axis_title(self) -> str:
        return self.result_name

    @property
    def tested_name(self) -> str:
        """Of `own_value`."""
        return self.meaning if self.scale.followed else self.result_name

    @property
    def meaning(self) -> str:
        """What to say beside a bare result, if the indicator's label might mislead."""
        return ""

    @property
    def excess_title(self) -> str:
        return _("Excess share")

    @property
    def size_title(self) -> str:
        return _("Patients, weighted for case mix") if self.indicator.is_adjusted else _("Patients")

    @property
    def position_title(self) -> str:
        return _("Observed ÷ expected")

    def shown(self, value: float) -> str:
        return percent(value, max(1, self.decimals)) if self.scale.is_percent else number(value, at_least=self.decimals)

    def with_unit(self, value: float) -> str:
        """Rounded as in a sentence."""
        return percent(value, 0 if value in (0, 1) else max(self.decimals, 0 if 0.095 < value < 0.905 else 1))

    def target(self, value: float) -> str:
        return local_digits(f"{100 * value:g}%") if self.scale.is_percent else number(value)

    def patients(self, n: float) -> str:
        if self.scale.counted == "record":
            return ngettext("{n} record", "{n} records", n)
        return ngettext("{n} patient", "{n} patients", n)

    def own_value(self, row: ResultRow) -> float:
        """On the scale of the expected result."""
        return row.result

    def at_position(self, row: Expected, position: float) -> float:
        """The result that the reader would have in this position."""
        return min(row.expected_result * position, 1.0)

    def like_the_best(self, row: ResultRow, best: float, position: float) -> float:
        """The reader's result, if it did as well as the best: which have this position, and `best` with all patients.

        It is carried over on the odds, which keeps it under 100%.
        """
        usual, own = best / position if position else math.nan, row.expected_result
        if not 0 < usual < 1:
            return math.nan
        odds_ratio = best / (1 - best) / (usual / (1 - usual))
        return odds_ratio * own / (1 - own + odds_ratio * own)

    def tested_interval(self, row: ResultRow) -> tuple[float, float]:
        """The results that the verdict's test would not reject. It holds the expected one only if that is in range."""
        low, high = sorted(self.at_position(row, end) for end in (row.position_lower, row.position_upper))
        own = self.own_value(row)
        low, high = min(low, own), max(high, own)
        agrees = (low <= row.expected_result <= high) == (row.verdict not in FLAGS)
        return (low, high) if known(low + high + own) and agrees else (math.nan, math.nan)

    def what_happened(self, row: ResultRow) -> str:
        if not known(row.n):
            return too_few(row)
        if not known(row.observed) and not fewer_than(row) > 0:
            return _("This indicator counts {patients} of yours.", patients=self.patients(row.n))
        found = self._found(row)
        return found[:1].upper() + found[1:]

    def counts(self, row: ResultRow) -> str:
        """What happened, and what was expected."""
        found = self.what_happened(row)
        if not known(row.shown_expected) or not (known(row.observed + row.shown_observed) or fewer_than(row) > 0):
            return found
        return f"{found} {self._expectation(self.expected(row))}"

    def in_brief(self, row: ResultRow) -> str:
        own, expected = self.own_value(row), row.expected_result
        if not known(own + expected):
            return ""
        shown = self.shown if self.with_unit(own) == self.with_unit(expected) else self.with_unit
        figures = _("{own}, against {expected} expected", own=shown(own), expected=shown(expected))
        return f"({self.result_name}: {figures})" if self.scale.followed else f"({figures})"

    def _expectation(self, expected: str) -> str:
        if self.indicator.has_given_standard:
            return _("By the external standard we would expect {expected}.", expected=expected)
        if self.indicator.frozen:
            return _("Going by the registry's earlier patients we would expect {expected}.", expected=expected)
        if self.indicator.is_adjusted:
            return _("For patients like yours we would expect {expected}.", expected=expected)
        return _("Going by all patients we would expect {expected}.", expected=expected)

    def _found(self, row: ResultRow) -> str:
        values = {"count": events_of(row), "share": self.share_of(row)}
        if self.indicator.event_name:
            return ngettext(
                "{count} of your {n} patient ({share}) had {event}.",
                "{count} of your {n} patients ({share}) had {event}.",
                row.n,
                event=self.indicator.event_name,
                **values,
            )
        if self.scale.events == "deaths" and counts_people():
            return ngettext(
                "{count} of your {n} patient ({share}) died.",
                "{count} of your {n} patients ({share}) died.",
                row.n,
                **values,
            )
        return ngettext(
            "{label}: {count} of your {n} patient ({share}).",
            "{label}: {count} of your {n} patients ({share}).",
            row.n,
            label=self.indicator.label,
            **values,
        )

    def share_of(self, row: ResultRow) -> str:
        if known(row.result):
            return self.with_unit(row.result)
        return self.own_cell(row)

    def own_cell(self, row: ResultRow) -> str:
        """Its `own_value` for a table. Of a share with a small count, it is what that lies under."""
        if self.scale.form == "share" and fewer_than(row) < row.n:
            return f"<{percent(math.ceil(100 * fewer_than(row) / row.n - 1e-9) / 100, 0)}"
        if self.scale.form == "share" and is_rounded(row) and row.result == 1:
            return _("about {count}", count=percent(1, 0))
        return self.shown(self.own_value(row))

    def expected(self, row: ResultRow) -> str:
        return f"{expected_count(row)} ({self.with_unit(row.expected_result)})"

    def result_sentence(self, row: ResultRow) -> str:
        """Where the counts do not already give the result."""
        return ""

    def timing(self, row: ResultRow) -> str:
        """For a flag that the counts do not explain."""
        return ""

    def observed_and_expected(self, row: Shown) -> list[str]:
        """Two cells of a table."""
        is_small = known(row.n) and fewer_than(row) > 0
        observed = or_small(math.nan, fewer_than(row)) if is_small else whole(row.shown_observed)
        observed = _("about {count}", count=observed) if _has_an_estimate(row) else observed
        return [observed, number(row.shown_expected, 1)]

    def about_observed(self, row: Shown) -> str:
        """What a reader of those cells must be told."""
        if not _has_an_estimate(row):
            return ""
        return _("“About” marks an estimate: the events if every patient had been followed for the whole time.")

    def detectable(self, row: ResultRow) -> tuple[str, str, str]:
        """What was expected, and the true results below and above it that would be flagged four times in five."""
        totals = row.shown_expected, row.shown_detectable_low, row.shown_detectable_high
        expected, low, high = (self.with_unit(self._as_result(row, one)) if known(one) else "" for one in totals)
        return (expected, high, low) if self.scale.followed else (expected, low, high)

    def _as_result(self, row: ResultRow, total: float) -> float:
        return total / row.n

    def limits_of_detection(self, row: ResultRow) -> str:
        if not known(row.shown_expected):
            return ""
        _expected, low, high = self.detectable(row)
        if low and high:
            return _(
                "Only a true result of {low} or less, or of {high} or more, would probably be flagged.",
                low=low,
                high=high,
            )
        if low:
            return _("Only a true result of {low} or less would probably be flagged.", low=low)
        if high:
            return _("Only a true result of {high} or more would probably be flagged.", high=high)
        return _("With so few patients, no result at all could have been flagged.")


def is_estimated(events: float) -> bool:
    return known(events) and round(events, 6) % 1 != 0


def _has_an_estimate(row: Shown) -> bool:
    """A rounded estimate is a whole number, but is not the events that were seen."""
    differs = row.shown_observed != getattr(row, "observed", row.shown_observed)
    return known(row.shown_observed) and (is_estimated(row.shown_observed) or differs)


def events(value: float) -> str:
    """A reader expects a whole number."""
    return _("about {count}", count=whole(value)) if is_estimated(value) else whole(value)


def events_of(row: ResultRow) -> str:
    if fewer_than(row) > 0:
        return _("fewer than {count}", count=whole(fewer_than(row)))
    return _("about {count}", count=whole(row.observed)) if is_rounded(row) and row.observed else events(row.observed)


def too_few(row: object) -> str:
    return _("There are fewer than {count} patients, so no figures are given.", count=whole(fewer_than(row)))


def expected_count(row: Shown) -> str:
    """Whole, where that does not hide the difference."""
    value = row.shown_expected
    if value >= 10 and not abs(value - row.shown_observed) < 1:
        return whole(value)
    return number(value, 0 if value >= 1000 else 1 if value >= 0.1 else 2)


class OfRate(Phrasing):
    headline_measure = "effect"  # the excess of a unit with almost no exposure would dwarf all others
    effect_name = N_("Rate ratio")

    @property
    def _events(self) -> str:
        return self.indicator.event_name or _("events")

    @property
    def result_name(self) -> str:
        return f"{self._events[:1].upper()}{self._events[1:]} {self.scale.unit}"

    @property
    def meaning(self) -> str:
        return self.scale.unit

    @property
    def excess_title(self) -> str:
        return f"{_('Excess')} {self.scale.unit}"

    @property
    def size_title(self) -> str:
        return _("Expected events")

    def with_unit(self, value: float) -> str:
        return f"{self.shown(value)} {self.scale.unit}"

    def at_position(self, row: Expected, position: float) -> float:
        return row.expected_result * position

    def like_the_best(self, row: ResultRow, best: float, position: float) -> float:
        return self.at_position(row, position)

    def _found(self, row: ResultRow) -> str:
        values = {"events": self._events, "count": events_of(row)}
        if row.observed > 0 and not math.isclose(row.result, row.observed):
            return _("Your number of {events} was {count}, or {rate}.", rate=self.with_unit(row.result), **values)
        return _("Your number of {events} was {count}.", **values)

    def expected(self, row: ResultRow) -> str:
        """With the rate too where the reader's own has one, or the count would be set against that."""
        has_rate = row.observed > 0 and not math.isclose(row.result, row.observed)
        return super().expected(row) if has_rate else expected_count(row)

    def _as_result(self, row: ResultRow, total: float) -> float:
        return total * row.expected_result / row.shown_expected
