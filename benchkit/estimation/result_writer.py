"""Rows on their way to the bundle's tables."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from benchkit.conventions.names import USUAL_CONFIDENCE
from benchkit.errors import FitError, InputError, NotEstimable
from benchkit.estimation.effects import Quantity
from benchkit.estimation.frozen.model import FrozenModel
from benchkit.locales.language import N_

Block = dict[str, Any]


@dataclass(frozen=True)
class ResultWriter:
    """`keys` are the columns that every row added through this object gets, such as the indicator and level."""

    keys: dict[str, str] = field(default_factory=dict)
    blocks: dict[str, list[Block]] = field(default_factory=lambda: defaultdict(list))
    models: dict[str, FrozenModel] = field(default_factory=dict)  # by indicator

    def about(self, **keys: str) -> "ResultWriter":
        return replace(self, keys=self.keys | keys)

    def add(self, table: str, /, **columns: Any) -> None:
        """Add rows. Columns are arrays of one length, or single values."""
        self.blocks[table].append(self.keys | columns)

    def estimates(
        self,
        method: str,
        quantities: dict[str, Quantity],
        units: list[str],
        n: Any,
        confidence: float = USUAL_CONFIDENCE,
    ) -> None:
        for measure, quantity in quantities.items():
            figures = quantity._asdict() | {"n": n, "confidence": confidence}
            self.add("estimates", unit=units, method=method, measure=measure, **figures)

    def statistics(self, **values: float) -> None:
        self.add("statistics", statistic=list(values), value=np.array(list(values.values()), dtype=float))

    def note(self, *messages: str, severity: str = "note") -> None:
        """Notes reach every unit's report, so they never name a unit."""
        for message in messages:
            self.add("notes", severity=severity, message=message)

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """Run one part of the work. If it cannot be done, say why, and let the rest go on."""
        try:
            yield
        except NotEstimable as reason:
            self.note(N_("No {what}: {reason}", what=what, reason=_lowered(reason)))
        except (FitError, InputError, np.linalg.LinAlgError) as error:
            self.note(N_("No {what}: {error}", what=what, error=_lowered(error)), severity="failure")

    def absorb(self, other: "ResultWriter") -> None:
        for table, blocks in other.blocks.items():
            self.blocks[table] += blocks
        self.models.update(other.models)

    def frame(self, table: str) -> pd.DataFrame:
        blocks = self.blocks.get(table, [])
        lengths = [max((len(value) for value in block.values() if _is_column(value)), default=1) for block in blocks]
        columns = {}
        for name in dict.fromkeys(name for block in blocks for name in block):
            parts = [_column(block.get(name, np.nan), length) for block, length in zip(blocks, lengths, strict=True)]
            columns[name] = np.concatenate(parts)
        return pd.DataFrame(columns)


def _is_column(value: Any) -> bool:
    return isinstance(value, list | np.ndarray | pd.Series)


def _column(value: Any, length: int) -> Any:
    values = np.asarray(value)
    values = values.astype(object) if values.dtype.kind == "U" else values
    return np.broadcast_to(values, length)


def _lowered(error: Exception) -> str:
    return str(error)[:1].lower() + str(error)[1:]
