"""An indicator's figures in words: one class for each form of result."""

import math
from typing import cast

from benchkit.conventions.names import FLAGS, percentile_of
from benchkit.locales.language import N_, _, local_digits, ngettext
from benchkit.pages.words.numerals import count, interval, known, number, percent, whole
from benchkit.results.rows import Expected, ResultRow, Shown
from benchkit.results.view import Indicator


class Phrasing:
    """As it stands, for a share of patients. The other forms say what differs."""

    headline_measure = "excess"
    effect_name: str | None = N_("Odds ratio")  # None where an effect is a plain difference

    def __init__(self, indicator: Indicator) -> None:
        self.indicator, self.scale = indicator, indicator.scale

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
        return _("Patients, weighted for case mix") if self.indicator.adjust else _("Patients")

    @property
    def position_title(self) -> str:
        return _("Observed ÷ expected")

    def shown(self, value: float) -> str:
        return percent(value) if self.scale.is_percent else number(value)

    def with_unit(self, value: float) -> str:
        """Rounded as in a sentence."""
        return percent(value, 0 if 0.095 < value < 0.905 or value in (0, 1) else 1)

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

    def counts(self, row: ResultRow) -> str:
        """What happened, and what was expected."""
        if not known(row.n):
            return _("The figures are hidden, since a count is small or would give one away.")
        if not known(row.observed):
            return _("This indicator counts {patients} of yours.", patients=self.patients(row.n))
        found = self._found(row)
        found = found[:1].upper() + found[1:]
        if not known(row.shown_expected) or not known(row.shown_observed):
            return found
        return f"{found} {self._expectation(self._expected(row))}"

    def _expectation(self, expected: str) -> str:
        if "standard" in self.indicator.definition:
            return _("By the external standard we would expect {expected}.", expected=expected)
        if self.indicator.frozen:
            return _("Going by the registry's earlier patients we would expect {expected}.", expected=expected)
        if self.indicator.adjust or self.scale.relative:
            return _("For patients like yours we would expect {expected}.", expected=expected)
        return _("Going by all patients we would expect {expected}.", expected=expected)

    def _found(self, row: ResultRow) -> str:
        seen = whole(row.observed) if row.observed % 1 == 0 else _("about {count}", count=whole(row.observed))
        values = {"count": seen, "share": self.with_unit(row.result)}
        if self.indicator.event_name:
            return ngettext(
                "{count} of your {n} patient ({share}) had {event}.",
                "{count} of your {n} patients ({share}) had {event}.",
                row.n,
                event=self.indicator.event_name,
                **values,
            )
        if self.scale.events == "deaths":
            return ngettext(
                "{count} of your {n} patient ({share}) died.",
                "{count} of your {n} patients ({share}) died.",
                row.n,
                **values,
            )
        return ngettext(
            "“{label}” applies to {count} of your {n} patient ({share}).",
            "“{label}” applies to {count} of your {n} patients ({share}).",
            row.n,
            label=self.indicator.label,
            **values,
        )

    def _expected(self, row: ResultRow) -> str:
        return f"{_expected_count(row)} ({self.with_unit(row.expected_result)})"

    def result_sentence(self, row: ResultRow) -> str:
        """Where the counts do not already give the result."""
        return ""

    def timing(self, row: ResultRow) -> str:
        """For a flag that the counts do not explain."""
        return ""

    def observed_and_expected(self, row: Shown) -> list[str]:
        """Two cells of a table."""
        return [count(round(row.shown_observed, 9)), number(row.shown_expected, 1)]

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


def _expected_count(row: Shown) -> str:
    """Whole, where that does not hide the difference."""
    value = row.shown_expected
    if value >= 10 and abs(value - row.shown_observed) >= 1:
        return whole(value)
    return number(value, 0 if value >= 1000 else 1 if value >= 0.1 else 2)


class _Measurement(Phrasing):
    effect_name = None

    @property
    def result_name(self) -> str:
        name = summary_name(self.indicator.summary)
        return self._in_unit(name[:1].upper() + name[1:])

    @property
    def tested_name(self) -> str:
        return self._in_unit(_("Typical value") if self.indicator.typical else _("Mean"))

    def _in_unit(self, name: str) -> str:
        return f"{name} ({self.scale.unit})" if self.scale.unit else name

    @property
    def excess_title(self) -> str:
        return self._in_unit(_("Excess"))

    @property
    def size_title(self) -> str:
        return _("Patients, weighted for their spread") if self.scale.test in ("robust", "mean") else super().size_title

    @property
    def position_title(self) -> str:
        return self._in_unit(_("Observed − expected"))

    def with_unit(self, value: float) -> str:
        return f"{number(value)} {self.scale.unit}".strip()

    def own_value(self, row: ResultRow) -> float:
        return row.shown_observed

    def at_position(self, row: Expected, position: float) -> float:
        return row.expected_result + position

    def like_the_best(self, row: ResultRow, best: float, position: float) -> float:
        return self.at_position(row, position)

    def _found(self, row: ResultRow) -> str:
        values = {"value": self.with_unit(row.shown_observed)}
        if self.indicator.typical:
            return ngettext(
                "The typical value for your {n} patient was {value}.",
                "The typical value for your {n} patients was {value}.",
                row.n,
                **values,
            )
        return ngettext(
            "The mean for your {n} patient was {value}.", "The mean for your {n} patients was {value}.", row.n, **values
        )

    def _expected(self, row: ResultRow) -> str:
        return self.with_unit(row.shown_expected)

    def result_sentence(self, row: ResultRow) -> str:
        if self.indicator.summary != "median" or not self.indicator.tests_another_summary or not known(row.result):
            return ""
        return _("Your median was {value}.", value=self.with_unit(row.result))

    def observed_and_expected(self, row: Shown) -> list[str]:
        return [number(row.shown_observed), number(row.shown_expected)]

    def _as_result(self, row: ResultRow, total: float) -> float:
        return total


class _Percentile(_Measurement):
    @property
    def tested_name(self) -> str:
        return self.result_name

    def _found(self, row: ResultRow) -> str:
        value, share = self.with_unit(row.shown_observed), percentile_of(self.indicator.summary) or 0.5
        if share == 0.5:
            return ngettext(
                "The median for your {n} patient was {value}.",
                "The median for your {n} patients was {value}.",
                row.n,
                value=value,
            )
        return ngettext(
            "{share} of your {n} patient had a value of at most {value}.",
            "{share} of your {n} patients had a value of at most {value}.",
            row.n,
            share=local_digits(f"{100 * share:g}%"),
            value=value,
        )

    def timing(self, row: ResultRow) -> str:
        """The counts that are tested."""
        if not known(row.above + row.expected_above):
            return ""
        return _(
            "Patients above the value expected for them: {count}, against {expected} expected.",
            count=whole(row.above),
            expected=number(row.expected_above, 0 if row.expected_above >= 10 else 1),
        )


class _Rate(Phrasing):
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
        return f"{number(value)} {self.scale.unit}"

    def at_position(self, row: Expected, position: float) -> float:
        return row.expected_result * position

    def like_the_best(self, row: ResultRow, best: float, position: float) -> float:
        return self.at_position(row, position)

    def _found(self, row: ResultRow) -> str:
        values = {"events": self._events, "count": whole(row.observed)}
        if row.observed and not math.isclose(row.result, row.observed):
            return _("Your number of {events} was {count}, or {rate}.", rate=self.with_unit(row.result), **values)
        return _("Your number of {events} was {count}.", **values)

    def _expected(self, row: ResultRow) -> str:
        return _expected_count(row)

    def _as_result(self, row: ResultRow, total: float) -> float:
        return total * row.expected_result / row.shown_expected


class _Survival(Phrasing):
    effect_name = N_("Hazard ratio")

    @property
    def result_name(self) -> str:
        if self.scale.relative:
            return _("Relative survival")
        if self.scale.events == "deaths":
            return _("Share alive")
        event = self.indicator.event_name
        return _("Share without {event}", event=event) if event else _("Share free of the event")

    @property
    def axis_title(self) -> str:
        return self.result_name if len(self.result_name) < 30 else _("Share free of the event")

    @property
    def meaning(self) -> str:
        return _("{result} at {time}", result=self.result_name, time=horizon(self.indicator))

    @property
    def size_title(self) -> str:
        return _("Size, as risk summed over follow-up")

    @property
    def position_title(self) -> str:
        return _("Rate of events ÷ expected")

    def at_position(self, row: Expected, position: float) -> float:
        return math.nan if self.scale.relative else row.expected_result**position

    def like_the_best(self, row: ResultRow, best: float, position: float) -> float:
        return self.at_position(row, position)

    def _found(self, row: ResultRow) -> str:
        values = {"count": count(row.observed), "time": horizon(self.indicator)}
        if self.indicator.event_name:
            seen = ngettext(
                "Within {time}, {count} of your {n} patient had {event}.",
                "Within {time}, {count} of your {n} patients had {event}.",
                row.n,
                event=self.indicator.event_name,
                **values,
            )
        elif self.scale.events == "deaths":
            seen = ngettext(
                "Within {time}, {count} of your {n} patient died.",
                "Within {time}, {count} of your {n} patients died.",
                row.n,
                **values,
            )
        else:
            seen = ngettext(
                "Within {time}, {count} of your {n} patient reached the endpoint.",
                "Within {time}, {count} of your {n} patients reached the endpoint.",
                row.n,
                **values,
            )
        digits = 0 if row.observed >= 10 else 1
        if not known(row.shown_observed) or round(row.shown_observed, digits) <= row.observed:
            return seen
        fully = number(row.shown_observed, digits)
        return f"{seen} {_('That would be about {count} if all had been followed that long.', count=fully)}"

    def _expected(self, row: ResultRow) -> str:
        return _expected_count(row)

    def result_sentence(self, row: ResultRow) -> str:
        if not known(row.result):
            return ""
        limits = interval(percent(row.result_lower, 0), percent(row.result_upper, 0))
        value = f"{percent(row.result, 0)} ({limits})" if limits else percent(row.result, 0)
        if self.scale.relative:
            return _("Your relative survival was {value}.", value=value)
        if self.scale.events == "deaths":
            return _("The share still alive was {value}.", value=value)
        return _("The share who stayed free of it was {value}.", value=value)

    def timing(self, row: ResultRow) -> str:
        sooner = row.observed > row.expected
        gap = (row.shown_observed - row.shown_expected) * (1 if sooner else -1)
        if row.verdict not in FLAGS or gap >= 0.1 or not known(row.observed):
            return ""
        if sooner:
            return _("For the time that patients were followed, events came faster than expected.")
        return _("For the time that patients were followed, events came more slowly than expected.")

    def _as_result(self, row: ResultRow, total: float) -> float:
        """For relative survival, with the general population's share taken out as it is in the expected result."""
        free, expected_free = 1 - total / row.n, 1 - row.shown_expected / row.n
        return free * row.expected_result / expected_free if self.scale.relative and expected_free else free


class _AtHorizon(_Survival):
    @property
    def size_title(self) -> str:
        return _("Patients, weighted for case mix and follow-up")

    @property
    def position_title(self) -> str:
        return _("Deaths ÷ expected") if self.scale.events == "deaths" else _("Events ÷ expected")

    def at_position(self, row: Expected, position: float) -> float:
        return max(1 - (1 - row.expected_result) * position, 0.0)

    def timing(self, row: ResultRow) -> str:
        return ""


class _RelativeAtHorizon(_AtHorizon):
    """Told by the printed result. A unit that has none, for lack of an age band, is told by its deaths."""

    def at_position(self, row: Expected, position: float) -> float:
        if not hasattr(row, "shown_expected"):
            return math.nan
        whole_row = cast(ResultRow, row)
        return max(self._as_result(whole_row, position * whole_row.shown_expected), 0.0)

    def _found(self, row: ResultRow) -> str:
        if not known(row.result):
            return super()._found(row)
        return ngettext(
            "The relative survival of your {n} patient at {time} was {value}.",
            "The relative survival of your {n} patients at {time} was {value}.",
            row.n,
            time=horizon(self.indicator),
            value=self.with_unit(row.result),
        )

    def _expected(self, row: ResultRow) -> str:
        return self.with_unit(row.expected_result) if known(row.result) else super()._expected(row)

    def result_sentence(self, row: ResultRow) -> str:
        return ""


_BY_TEST: dict[str, type[Phrasing]] = {"percentile": _Percentile, "horizon": _AtHorizon}
_BY_FORM: dict[str, type[Phrasing]] = {
    "share": Phrasing,
    "rate": _Rate,
    "measurement": _Measurement,
    "survival": _Survival,
}


def phrasing(indicator: Indicator) -> Phrasing:
    scale = indicator.scale
    if scale.relative and scale.test == "horizon":
        return _RelativeAtHorizon(indicator)
    return _BY_TEST.get(scale.test, _BY_FORM[scale.form])(indicator)


def summary_name(summary: str) -> str:
    """Of a measurement."""
    if summary in ("mean", "median"):
        return _("median") if summary == "median" else _("mean")
    digits = local_digits(summary[1:])
    return (
        _("percentile {number}", number=digits) if summary[-1] in "123" else _("{number}th percentile", number=digits)
    )


def horizon(indicator: Indicator) -> str:
    value = indicator.scale.horizon or 0
    form, written = value if value % 1 == 0 else 2, {"number": local_digits(f"{value:g}")}
    return {
        "days": ngettext("{number} day", "{number} days", form, **written),
        "weeks": ngettext("{number} week", "{number} weeks", form, **written),
        "months": ngettext("{number} month", "{number} months", form, **written),
        "years": ngettext("{number} year", "{number} years", form, **written),
    }[indicator.scale.unit]
