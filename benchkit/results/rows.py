"""The rows that pages read, with the declared columns that they use. Unknown numbers are NaN."""

import math
from typing import Protocol


class Shown(Protocol):
    """Observed and expected, like with like."""

    indicator: str
    n: int  # NaN if it is small
    shown_observed: float
    shown_expected: float


class ResultRow(Shown, Protocol):
    """A unit's verdict and assessment."""

    unit: str
    observed: float
    expected: float
    p_value: float
    verdict: str
    reason: str
    result: float
    result_lower: float
    result_upper: float
    expected_result: float
    position: float
    position_lower: float
    position_upper: float
    position_confidence: float
    above: float
    expected_above: float
    best_position: float
    by_hazard: str
    precision: float
    alarm_low: float
    alert_low: float
    alert_high: float
    alarm_high: float
    shown_detectable_low: float
    shown_detectable_high: float


class MemberRow(Shown, Protocol):
    """A hospital's result as its region sees it."""

    level: str
    unit: str
    verdict: str
    data_flag: bool


class DataFlagRow(Protocol):
    indicator: str
    unit: str
    aspect: str
    variable: str
    handling: str
    n: int
    complete: float
    complete_overall: float
    withheld: int


class CaseMixRow(Protocol):
    variable: str
    category: str
    n: int
    count: float
    mean: float


class BinRow(Protocol):
    low: float
    high: float
    share: float


class SensitivityRow(Protocol):
    e_value: float
    e_value_flag: float


class Estimate(Protocol):
    estimate: float
    lower: float
    upper: float


class TraitRow(Estimate, Protocol):
    trait: str
    term: str


class CurveRow(Estimate, Protocol):
    time: float


class IndexRow(Estimate, Protocol):
    unit: str
    period: str
    index: str
    p_value: float
    unknown_share: float
    stages_left_out: str
    reading: str


class TrendRow(Protocol):
    period: str
    verdict: str
    result: float
    lower: float
    upper: float


class Expected(Protocol):
    expected_result: float


class PeerRow(Protocol):
    """A hospital within its peer group, in all periods or in one."""

    peer_group: str
    peers: int
    verdict: str
    group_low: float  # the range of the result that is expected there
    group_high: float


class MonthRow(Protocol):
    month: str
    vlad: float
    cusum_worse: float
    cusum_better: float
    signal: str


class SignalRow(Protocol):
    indicator: str
    unit: str
    month: str
    signal: str
    new: int


class ChangeRow(Protocol):
    indicator: str
    unit: str
    change: str
    moved: str
    before: str
    after: str
    result_before: float
    result_after: float
    redefined: int


class ScoreRow(Protocol):
    score: str
    level: str
    unit: str
    value: float
    grade: str
    certainty: float
    next_grade: str
    next_indicator: str
    next_result: float
    value_before: float
    grade_before: str


class ControlRow(Protocol):
    period: str
    result: float
    centre: float
    lower: float
    upper: float
    signal: str
    since: str


class GapRow(Protocol):
    unit: str
    category: str
    n: float
    result: float
    gap: float
    lower: float
    upper: float
    verdict: str


def is_rounded(row: object) -> bool:
    """Whether a row's counts are other units', and so are rounded."""
    return bool(getattr(row, "rounded", False))


def fewer_than(row: object) -> float:
    """What its patients are fewer than, if they are few; or else its events. NaN if neither count is small."""
    return float(getattr(row, "fewer_than", math.nan))
