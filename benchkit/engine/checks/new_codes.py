"""Codes that the last results' export did not have, in a column whose codes an indicator's conditions list."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from benchkit.conventions.names import MANIFEST, code_key, column_key
from benchkit.data.export_profile import profile_of
from benchkit.data.needs import inputs_of
from benchkit.data.patients import Patients
from benchkit.errors import listing
from benchkit.storage.bundles import bundle_folder
from benchkit.study.expression import parse


def check_new_codes(patients: Patients) -> Iterator[str]:
    study, before = patients.study, {}
    folder = bundle_folder(study.locate(study.report.previous or ""))
    with suppress(OSError, ValueError, KeyError):  # older results do not say
        before = json.loads((folder / MANIFEST).read_bytes())["export"]["used"]
    for name, now in profile_of(study, patients.file)["used"].items() if before else ():
        formulas = " ".join(
            text for text in study.formulas() if column_key(name) in map(column_key, parse(text).columns)
        )
        if "codes" not in before.get(name, {}) or not re.search(
            rf"{re.escape(name)}`?\s*(==|!=|(not )?in\b)", formulas, re.I
        ):
            continue
        named = ("".join(groups) for groups in re.findall(r"'([^']*)'|\"([^\"]*)\"|\b(\d+)\b", formulas))
        known = set(map(code_key, [*before[name]["codes"], *named]))
        new = [f"'{code}' ({rows:,})" for code, rows in now.get("codes", {}).items() if code_key(code) not in known]
        readers = [
            one.label
            for one in study.indicator
            if column_key(name) in map(column_key, inputs_of(patients.study, patients.table, one))
        ]
        if new and readers:
            yield (
                f"'{name}' has codes that it did not have last time: {listing(new)}. No condition names them, so they "
                f"count as 'none of those' in {listing(readers)}. Add them to the conditions where they belong."
            )
