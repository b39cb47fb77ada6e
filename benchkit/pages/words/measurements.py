"""Means, typical values and percentiles in words."""

import math

from benchkit.conventions.names import percentile_of
from benchkit.locales.language import N_, _, local_digits, ngettext
from benchkit.pages.words.events import Phrasing
from benchkit.pages.words.numerals import known, number, whole
from benchkit.results.rows import Expected, ResultRow, Shown


class OfMeasurement(Phrasing):
    effect_name: str | None = None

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
        is_of_another_patient = self.indicator.tested_scale and self.indicator.is_adjusted
        return self._in_unit(
            _("Difference for the average patient") if is_of_another_patient else _("Observed − expected")
        )

    def with_unit(self, value: float) -> str:
        return f"{self.shown(value)} {self.scale.unit}".strip()

    def own_value(self, row: ResultRow) -> float:
        return row.shown_observed

    def at_position(self, row: Expected, position: float) -> float:
        """A skewed measurement's position is that of the average patient, and is carried over on the tested scale."""
        if not (scale := self.indicator.tested_scale):
            return row.expected_result + position
        power, shift = scale["power"], scale["shift"]
        usual, own = scale["typical"] + shift, max(row.expected_result + shift, 0)
        if not power:
            return max(own * (usual + position) / usual - shift, 0) if known(own + position) else math.nan
        root = own**power + max(usual + position, 0) ** power - usual**power
        return max(root, 0) ** (1 / power) - shift if known(own + position) else math.nan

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

    def expected(self, row: ResultRow) -> str:
        return self.with_unit(row.shown_expected)

    def result_sentence(self, row: ResultRow) -> str:
        if self.indicator.summary != "median" or not self.indicator.tests_another_summary or not known(row.result):
            return ""
        return _("Your median was {value}.", value=self.with_unit(row.result))

    def observed_and_expected(self, row: Shown) -> list[str]:
        return [number(row.shown_observed), number(row.shown_expected)]

    def about_observed(self, row: Shown) -> str:
        if not known(row.shown_observed):
            return ""
        return _("For a measurement the figures are not counts, but its mean, typical value or percentile.")

    def _as_result(self, row: ResultRow, total: float) -> float:
        return total


class OfPercentile(OfMeasurement):
    @property
    def tested_name(self) -> str:
        return self.result_name

    @property
    def position_title(self) -> str:
        return self._in_unit(_("Shift, from the share above expected"))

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


class OfRanks(OfMeasurement):
    effect_name = N_("Odds ratio")

    @property
    def result_name(self) -> str:
        return _("Mean rank")

    @property
    def tested_name(self) -> str:
        return self.result_name

    @property
    def meaning(self) -> str:
        first, *_between, last = self.scale.categories
        top = len(self.scale.categories) - 1
        if (first, last) == ("0", str(top)):
            return _("Mean rank, from 0 to {top}", top=top)
        return _("Mean rank, from 0 ({first}) to {top} ({last})", first=first, top=top, last=last)

    def _found(self, row: ResultRow) -> str:
        said = _("{name}: {value}", name=self.meaning, value=self.with_unit(row.shown_observed))
        return f"{said} ({self.patients(row.n)})."


def summary_name(summary: str) -> str:
    """Of a measurement."""
    if summary in ("mean", "median"):
        return _("median") if summary == "median" else _("mean")
    digits = local_digits(summary[1:])
    return (
        _("percentile {number}", number=digits) if summary[-1] in "123" else _("{number}th percentile", number=digits)
    )
