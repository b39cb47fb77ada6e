"""Which of the last round's data queries are mended. The record holds hashes, and nothing of a patient as text."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.storage import files
from benchkit.storage.stored_json import read_stored

FORMAT = 2
RECORD = ".benchkit-queries.json"
_WITNESSES = 200


@dataclass(frozen=True)
class Export:
    """A hash for each row of the patient file."""

    patients: Array  # of its id, or else its number
    contents: Array  # of that, and of the values that the study reads

    @classmethod
    def of(cls, ids: Array, values: list[Array]) -> "Export":
        rows = pd.DataFrame(dict(enumerate([ids, *values])))
        return cls(pd.util.hash_array(ids), pd.util.hash_pandas_object(rows, index=False).to_numpy())


@dataclass(frozen=True)
class Round:
    queries: dict[str, dict[str, int | None]]  # by hospital and key, the query's patient; format 1 does not say
    witnesses: list[int]  # the contents of some rows with no query, by which the same patients are known again

    @classmethod
    def of(cls, rows: pd.DataFrame, export: Export) -> "Round":
        """`rows` has each query's `unit`, `key`, and `position` in the export."""
        queries = {
            str(unit): dict(zip(part["key"], export.patients[part["position"]].tolist(), strict=True))
            for unit, part in rows.groupby("unit")
        }
        return cls(queries, np.unique(np.delete(export.contents, rows["position"]))[:_WITNESSES].tolist())

    def share_still_in(self, now: "Round", export: Export) -> float:
        """Of this round's patients. Ids and row numbers may start again in each export, so they cannot tell."""
        if self.witnesses:
            return float(np.isin(np.array(self.witnesses, np.uint64), export.contents).mean())
        return float(any(keys.keys() & now.queries.get(unit, {}).keys() for unit, keys in self.queries.items()))

    def changes(self, now: "Round", export: Export) -> pd.DataFrame:
        """By hospital, the queries that are `mended`, `new`, or `gone` with their patient."""
        remaining, counts = self.share_still_in(now, export), {}
        is_comparable = remaining > 0.5
        present = {None, *export.patients.tolist()} if is_comparable else set()
        only_faulty_rows_left = remaining == 1  # and to delete a false record is to mend it
        for unit in {*self.queries, *now.queries}:
            old, new = self.queries.get(unit, {}), now.queries.get(unit, {})
            still_open = old.keys() & new.keys() if is_comparable else set()
            mended = sum(only_faulty_rows_left or old[key] in present for key in old.keys() - still_open)
            counts[unit] = (mended, len(new) - len(still_open), len(old) - len(still_open) - mended)
        return pd.DataFrame.from_dict(counts, orient="index", columns=["mended", "new", "gone"])


def key_of(patient: str | int, column: str) -> str:
    return hashlib.sha256(repr((patient, column)).encode()).hexdigest()[:16]


def last_rounds(folder: Path) -> tuple[Round | None, Round | None]:
    """The one that was last written there, and the one that it was compared with."""
    if not (path := folder / RECORD).is_file():
        return None, None
    return read_stored(path, FORMAT, _rounds, "so what was mended cannot be told. Use a new folder.")


def _rounds(stored: dict[str, Any]) -> tuple[Round | None, Round | None]:
    return _round(stored["open"], stored["format"]), _round(stored["before"], stored["format"])


def _round(stored: dict | None, format_number: int) -> Round | None:
    if stored is None:
        return None
    return (
        Round({unit: dict.fromkeys(keys) for unit, keys in stored.items()}, [])
        if format_number == 1
        else Round(**stored)
    )


def save_rounds(folder: Path, now: Round, before: Round | None) -> None:
    record = {"format": FORMAT, "open": asdict(now), "before": before and asdict(before)}
    files.write_whole(folder / RECORD, json.dumps(record).encode())
