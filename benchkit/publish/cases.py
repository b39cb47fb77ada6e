"""A hospital's own cases behind its flags. They come from the patient file, and are never part of a bundle."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchkit import files
from benchkit.api.results import Results
from benchkit.csv_files import spreadsheet_csv
from benchkit.data.assembly.study_table import input_fingerprint
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.patients import Patients, read_patients
from benchkit.errors import InputError
from benchkit.kinds import kind_of
from benchkit.names import FLAGS, column_key
from benchkit.publish.workbook import workbook
from benchkit.results.descriptions import Scrub, scrubber
from benchkit.study.indicators import AnyIndicator
from benchkit.study.schema import Study


def write_cases(study: Study, results: Results, unit: str, indicators: Sequence[str], out: Path) -> int:
    """Every counted patient of the flagged indicators, or of those named. Returns the number of rows."""
    view = results.view(unit)
    if (
        input_fingerprint(study) != results.manifest["input_sha256"]
        or study.model_dump() != Study.model_validate(results.manifest["study"]).model_dump()
    ):
        raise InputError("The study or its patient file has changed since these results. Run `benchkit analyze` again.")
    if out.suffix.lower() not in (".csv", ".xlsx") or out.exists():
        raise InputError(f"'{out}' must be a new file that ends in .xlsx or .csv.")
    chosen = [
        study.find(name)
        for name in indicators or [row.indicator for row in view.own("results") if row.verdict in FLAGS]
    ]
    if not chosen:
        raise InputError(f"'{unit}' has no flag. Name an indicator with --indicator.")
    patients, scrub = (
        read_patients(study),
        scrubber([name for name in (*results.unit_names(), *study.data.former_names) if name != unit]),
    )
    cases = pd.concat([_cases(patients, indicator, unit, scrub) for indicator in chosen])
    files.write_whole(
        out, workbook({"Cases": cases}) if out.suffix.lower() == ".xlsx" else spreadsheet_csv(cases), private=True
    )
    return len(cases)


def _cases(patients: Patients, indicator: AnyIndicator, unit: str, scrub: Scrub) -> pd.DataFrame:
    data, rows = patients.study.data, kind_of(indicator).cohort(patients).rows
    own = patients.center.index[rows] == patients.center.levels.index(unit)
    if patients.place is not None:  # an aggregated row is listed once
        own &= patients.place[rows] == 0
    table = patients.table.take(rows[own])
    parts = [indicator, *patients.study.components_of(indicator)]
    names = [*filter(None, [data.patient_id]), *(name for part in parts for name in part.columns())]
    columns = {key: evaluate(text, table) for key, text in indicator.outcome_formulas().items()}
    columns |= {name: table[name] for name in names if name in table and column_key(name) != column_key(data.center)}
    values = {}
    for name, column in columns.items():
        codes = column.codes()
        values[name] = np.array([*map(scrub, codes.levels), ""], dtype=object)[codes.index]
    places = [table.source.locate(line) for line in table.lines]
    found: dict[str, object] = {"indicator": scrub(indicator.label)}
    if table.source.stacked:
        found["file"] = [scrub(file) for file, _ in places]
    return pd.DataFrame(found | {"row in file": [row for _, row in places]} | values)
