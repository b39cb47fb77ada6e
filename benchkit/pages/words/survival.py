"""Survival in words."""

import math
from typing import cast

from benchkit.conventions.names import FLAGS
from benchkit.locales.language import N_, _, local_digits, ngettext
from benchkit.pages.words.events import Phrasing, events_of, expected_count
from benchkit.pages.words.numerals import known, number
from benchkit.results.rows import Expected, ResultRow
from benchkit.results.view import Indicator
from benchkit.study.scale import Scale

_IN_A_YEAR = {"days": 365.25, "weeks": 52, "months": 12, "years": 1}


class OfSurvival(Phrasing):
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
        values = {"count": events_of(row), "time": horizon(self.indicator)}
        if self.indicator.event_name:
            seen = ngettext(
                "Within {time}, {count} of your {n} patient had {event}.",
                "Within {time}, {count} of your {n} patients had {event}.",
                row.n,
                event=self.indicator.event_name,
                **values,
            )
        elif self.scale.events == "deaths" or self.scale.relative:
            seen = ngettext(
                "Within {time}, {count} of your {n} patient died.",
                "Within {time}, {count} of your {n} patients died.",
                row.n,
                **values,
            )
        else:
            seen = ngettext(
                "Within {time}, {count} of your {n} patient had the event that this indicator counts.",
                "Within {time}, {count} of your {n} patients had the event that this indicator counts.",
                row.n,
                **values,
            )
        digits = 0 if row.observed >= 10 else 1
        if not known(row.shown_observed) or round(row.shown_observed, digits) <= row.observed:
            return seen
        fully = number(row.shown_observed, digits)
        return f"{seen} {_('That would be about {count} if all had been followed that long.', count=fully)}"

    def expected(self, row: ResultRow) -> str:
        return expected_count(row)

    def result_sentence(self, row: ResultRow) -> str:
        if not known(row.result):
            return ""
        value = self.with_unit(row.result)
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
        if not row.n:
            return math.nan
        free, expected_free = 1 - total / row.n, 1 - row.shown_expected / row.n
        return free * row.expected_result / expected_free if self.scale.relative and expected_free else free


class AtHorizon(OfSurvival):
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


class RelativeAtHorizon(AtHorizon):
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

    def expected(self, row: ResultRow) -> str:
        return self.with_unit(row.expected_result) if known(row.result) else super().expected(row)

    def result_sentence(self, row: ResultRow) -> str:
        return ""


def round_horizon(scale: Scale) -> tuple[float, str]:
    """In the unit that a clinician would use: 1826 days are 5 years."""
    value = scale.horizon or 0
    years = value / _IN_A_YEAR[scale.unit]
    slack = 1.5 / _IN_A_YEAR["days"] * max(years / 5, 1) if scale.unit == "days" else 1e-9
    if round(years) and abs(years - round(years)) <= slack:
        return round(years), "years"
    return (6, "months") if scale.unit == "days" and 182 <= value <= 183 else (value, scale.unit)


def horizon(indicator: Indicator) -> str:
    value, unit = round_horizon(indicator.scale)
    form, written = value if value % 1 == 0 else 2, {"number": local_digits(f"{value:,g}")}
    return {
        "days": ngettext("{number} day", "{number} days", form, **written),
        "weeks": ngettext("{number} week", "{number} weeks", form, **written),
        "months": ngettext("{number} month", "{number} months", form, **written),
        "years": ngettext("{number} year", "{number} years", form, **written),
    }[unit]
