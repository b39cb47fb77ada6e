"""Rows on their way to the bundle's tables."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.names import USUAL_CONFIDENCE
from benchkit.errors import FitError, InputError, NotEstimable
from benchkit.locales.message import Message, of_error
from benchkit.stats.effects import Quantity
from benchkit.stats.frozen import FrozenModel
from benchkit.tables.catalogue import TABLES
from benchkit.tables.declaration import Table, Undeclared

Block = dict[str, Any]


class PatientsParts(NamedTuple):
    """What each of an indicator's rows of the patient table adds to its totals. It never reaches a bundle."""

    rows: Array
    observed: Array
    expected: Array


@dataclass(frozen=True)
class ResultWriter:
    """`keys` are the columns that every row added through this object gets, such as the indicator and level."""

    keys: dict[str, str] = field(default_factory=dict)
    blocks: dict[str, list[Block]] = field(default_factory=lambda: defaultdict(list))
    models: dict[str, FrozenModel] = field(default_factory=dict)  # by indicator
    declared: dict[str, Table] | None = None  # the bundle's tables, unless others are given
    parts: dict[str, PatientsParts] = field(default_factory=dict)  # by indicator, for those that grades rest on

    def about(self, **keys: str) -> "ResultWriter":
        return replace(self, keys=self.keys | keys)

    def add(self, table: str, /, **columns: Any) -> None:
        """Add rows. Columns are arrays of one length, or single values."""
        if table == "warnings":  # which go into the manifest
            self.blocks[table].append(columns)
            return
        declared = (self.declared or TABLES).get(table)
        if declared is None:
            raise Undeclared(f"There is no table '{table}'.")
        declared.require(columns)
        keys = {name: value for name, value in self.keys.items() if name in declared.names}
        self.blocks[table].append(keys | columns)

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

    def warn(self, message: str) -> None:
        """For the analyst alone, so it may name units. It is about the indicator and level of `keys`."""
        self.add("warnings", message=f"Indicator '{self.keys['indicator']}' ({self.keys['level']}): {message}")

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """Run one part of the work. If it cannot be done, say why, and let the rest go on."""
        try:
            yield
        except NotEstimable as reason:
            self.note(Message("No {what}: {reason}", what=Message(what), reason=_reason(reason)))
        except (FitError, InputError, np.linalg.LinAlgError) as error:
            self.note(Message("No {what}: {error}", what=Message(what), error=_reason(error)), severity="failure")

    def apart(self) -> "ResultWriter":
        """With the same keys and rows of its own, to be absorbed later."""
        return ResultWriter(self.keys, declared=self.declared)

    def absorb(self, other: "ResultWriter") -> None:
        for table, blocks in other.blocks.items():
            self.blocks[table] += blocks
        self.models.update(other.models)
        self.parts.update(other.parts)

    def frame(self, table: str) -> pd.DataFrame:
        return pd.DataFrame(self.columns(table))

    def columns(self, table: str) -> dict[str, Array]:
        blocks = self.blocks.get(table, [])
        lengths = [max((len(value) for value in block.values() if _is_column(value)), default=1) for block in blocks]
        columns = {}
        for name in dict.fromkeys(name for block in blocks for name in block):
            parts = [_column(block.get(name, np.nan), length) for block, length in zip(blocks, lengths, strict=True)]
            columns[name] = np.concatenate(parts)
        return columns


def _is_column(value: Any) -> bool:
    return isinstance(value, list | np.ndarray | pd.Series)


def _column(value: Any, length: int) -> Any:
    is_text = isinstance(value, str) or (isinstance(value, list) and value and isinstance(value[0], str))
    values = np.asarray(value, dtype=object if is_text else None)  # or a message would lose its facts
    values = values.astype(object) if values.dtype.kind == "U" else values
    return np.broadcast_to(values, length)


def _reason(error: Exception) -> str:
    """As a message where it is one of ours, so that it is translated with the sentence around it."""
    text = of_error(error)
    return Message(text) if type(text) is str and "{" not in text and not text.startswith("#") else text
