"""The PROCARE study file, as the start of a registry's own study or of the demo."""

from importlib import resources
from pathlib import Path
from typing import Any

from benchkit.conventions.names import column_key, quoted
from benchkit.data.columns.table import Table
from benchkit.data.packs.dictionary import dictionary
from benchkit.data.packs.proposals import proposed_columns
from benchkit.procare.hospitals import planted, synthetic_map
from benchkit.procare.registry import synthetic_life_table, synthetic_registry
from benchkit.storage.csv_files import csv_bytes
from benchkit.storage.output import DEMO, Output, write_files

# The largest hospital, which worsens; a large one with an alarm; a middling one; a small one; and a region.
DEMO_UNITS = ["Alder Hospital", "Aspen Hospital", "Hawthorn Hospital", "Merlin Hospital", "North"]
_MONITORED = ("1232a", "major_morbidity")
_MONITOR = 'monitor = { date = "surgery_date", start = 2017-01-01 }'


def _text(name: str) -> str:
    return resources.files("benchkit.procare").joinpath(name).read_text(encoding="utf-8")


def study_text(path: str = "patients.csv", center: str = "hospital", reading: dict[str, Any] | None = None) -> str:
    text = _text("study.toml")
    keys = {"path": path, "center": center} | (reading or {})
    lines = "\n".join(f"{key} = {quoted(value)}" for key, value in keys.items())
    return text.replace('path = "patients.csv"\ncenter = "hospital"', lines)


def proposals_text(table: Table) -> str:
    """The columns of the file that may be the pack's, as comments to go at the end of its study."""
    lacking = [item for item in dictionary("procare").values() if item.name not in table]
    free = [name for name in table.names if column_key(name) not in set(map(column_key, dictionary("procare")))]
    found = proposed_columns(lacking, table, free)
    lines = [f"# {item.name} = {quoted(found[item.name])}  # {item.label}" for item in lacking if item.name in found]
    opening = (
        "\n# Proposed by their names. Take the # sign off the heading, and off those that are right.\n# [data.match]\n"
    )
    return opening + "\n".join([*lines, ""]) if lines else ""


def demo_study_text() -> str:
    title, tables = _text("demo.toml").split("\n\n", 1)
    text = study_text().replace('title = "Rectal cancer care"', title)
    for key in ("region", "peer_group", "center_traits"):
        text = text.replace(f"# {key} = ", f"{key} = ")
    for indicator in _MONITORED:
        text = text.replace(f'id = "{indicator}"\n', f'id = "{indicator}"\n{_MONITOR}\n')
    return text.replace("# A derived column", f"{tables}\n# A derived column")


def write_demo(folder: Path) -> Path:
    """The synthetic registry, its life table, the truth about its outliers, and the study, whose path is returned."""
    Output(folder, DEMO).require_room()
    tables = {"patients": synthetic_registry(), "life_table": synthetic_life_table(), "planted_outliers": planted()}
    content = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
    write_files(folder, content | {"regions.geojson": synthetic_map(), "study.toml": demo_study_text().encode()}, DEMO)
    return folder / "study.toml"
