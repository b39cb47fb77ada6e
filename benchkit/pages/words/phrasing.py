"""An indicator's figures in words: one class for each form of result, or for a test that reads otherwise."""

from benchkit.conventions.names import FLAGS
from benchkit.pages.words.events import OfRate, Phrasing
from benchkit.pages.words.measurements import OfMeasurement, OfPercentile, OfRanks
from benchkit.pages.words.survival import AtHorizon, OfSurvival, RelativeAtHorizon
from benchkit.results.rows import ResultRow
from benchkit.results.view import Indicator

_BY_TEST: dict[str, type[Phrasing]] = {"percentile": OfPercentile, "horizon": AtHorizon, "ordinal": OfRanks}
_BY_FORM: dict[str, type[Phrasing]] = {
    "share": Phrasing,
    "rate": OfRate,
    "measurement": OfMeasurement,
    "survival": OfSurvival,
}


def phrasing(indicator: Indicator) -> Phrasing:
    scale = indicator.scale
    if scale.relative and scale.test == "horizon":
        return RelativeAtHorizon(indicator)
    return _BY_TEST.get(scale.test, _BY_FORM[scale.form])(indicator)


def phrasing_of(indicator: Indicator, row: ResultRow) -> Phrasing:
    """With enough digits that a flag or a target never rests on two figures that read alike."""
    words = phrasing(indicator)
    interval = words.tested_interval(row)
    pairs = [] if indicator.target is None else [(row.result, indicator.target)]
    if row.verdict in FLAGS:
        pairs += [(value, row.expected_result) for value in (words.own_value(row), *interval)]
    return words.resolving(interval[1] - interval[0]).telling_apart(*pairs)
