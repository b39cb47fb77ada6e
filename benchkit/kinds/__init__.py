"""One home for each kind of indicator. `Kind` says what the engine asks of it."""

from typing import Any

from benchkit.kinds.all_or_none import AllOrNoneKind
from benchkit.kinds.binary import BinaryKind
from benchkit.kinds.continuous import ContinuousKind
from benchkit.kinds.count import CountKind
from benchkit.kinds.protocol import Kind
from benchkit.kinds.relative_survival import RelativeSurvivalKind
from benchkit.kinds.survival import SurvivalKind
from benchkit.study.indicators import AnyIndicator

_KINDS: dict[str, Any] = {
    "binary": BinaryKind,
    "count": CountKind,
    "continuous": ContinuousKind,
    "survival": SurvivalKind,
    "relative_survival": RelativeSurvivalKind,
    "all_or_none": AllOrNoneKind,
}


def kind_of(indicator: AnyIndicator) -> Kind[Any, Any]:
    return _KINDS[indicator.kind].of(indicator)
