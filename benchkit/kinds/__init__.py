"""The kinds of indicator, and what another package needs to add one. See docs/own-kinds.md."""

from typing import Any

from benchkit.data.columns.evaluate import evaluate as evaluate
from benchkit.data.columns.table import Table as Table
from benchkit.kinds.all_or_none import AllOrNoneKind
from benchkit.kinds.binary import BinaryKind
from benchkit.kinds.binary import YesNoKind as YesNoKind
from benchkit.kinds.continuous import ContinuousKind
from benchkit.kinds.count import CountKind
from benchkit.kinds.ordinal import OrdinalKind
from benchkit.kinds.protocol import Kind as Kind
from benchkit.kinds.relative_survival import RelativeSurvivalKind
from benchkit.kinds.survival import SurvivalKind
from benchkit.stats.outcome import Outcome as Outcome
from benchkit.stats.outcomes.binary import BinaryModel as BinaryModel
from benchkit.stats.outcomes.count import CountModel as CountModel
from benchkit.stats.outcomes.measurement import MeasurementModel as MeasurementModel
from benchkit.stats.outcomes.model import Model as Model
from benchkit.stats.outcomes.ordinal import OrdinalModel as OrdinalModel
from benchkit.stats.outcomes.survival import SurvivalModel as SurvivalModel
from benchkit.study.fields import Formula as Formula
from benchkit.study.indicators import BaseIndicator
from benchkit.study.indicators import Modelled as Modelled
from benchkit.study.registry import outside_kind
from benchkit.study.scale import Scale as Scale

_OURS = (BinaryKind, CountKind, ContinuousKind, OrdinalKind, SurvivalKind, RelativeSurvivalKind, AllOrNoneKind)
_BY_SETTINGS: dict[type[BaseIndicator], Any] = {kind.settings: kind for kind in _OURS}


def kind_of(indicator: BaseIndicator) -> Kind[Any, Any]:
    return (_BY_SETTINGS.get(type(indicator)) or outside_kind(indicator.kind)).of(indicator)
