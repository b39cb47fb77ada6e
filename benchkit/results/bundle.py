"""The results of a study: tidy tables and a manifest, with no patient rows."""

import hashlib
import io
import json
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from benchkit.conventions.levels import CENTER, Audience, Level
from benchkit.conventions.names import MANIFEST, RISK_MODELS, as_named
from benchkit.errors import InputError, listing, require_format, suggestion
from benchkit.results import migration
from benchkit.results.privacy.public import PublicViewer
from benchkit.results.privacy.viewer import Viewer
from benchkit.results.public_choice import Listed, PublicChoice
from benchkit.results.view import View
from benchkit.storage import output
from benchkit.storage.bundles import bundle_folder
from benchkit.storage.csv_files import as_written, csv_bytes
from benchkit.storage.earlier import Earlier
from benchkit.storage.output import Output
from benchkit.study.data import Data
from benchkit.study.registry import is_a_kind
from benchkit.study.schema import Study
from benchkit.tables.catalogue import TABLES
from benchkit.tables.frames import conformed

FORMAT = 4


@dataclass(frozen=True, repr=False, eq=False)
class Bundle:
    """Each table is also an attribute."""

    manifest: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    models: dict[str, Any] = field(default_factory=dict)  # as in risk_models.json

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in TABLES:
            raise AttributeError(f"Results has no table '{name}'.{suggestion(name, TABLES)}")
        return self.tables[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, one.name) for one in fields(self))  # without what the views have cached

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *TABLES]

    def __repr__(self) -> str:
        counts = f"{len(self.overall)} indicators, {len(self.unit_names())} centres"
        return f"<Results of '{self.manifest['study']['title']}': {counts}>"

    @property
    def warnings(self) -> list[str]:
        """What the analyst should know about the data and the fits. These may name centres."""
        return list(self.manifest["warnings"])

    @property
    def failures(self) -> list[str]:
        """The fits that failed."""
        failed = self.notes[self.notes["severity"] == "failure"]
        return [f"{row.indicator} ({row.level}): {row.message}" for row in failed.itertuples()]

    def fingerprint(self) -> str:
        """The same for results in memory and for their bundle."""
        manifest = {key: value for key, value in self.manifest.items() if key != "tables"}
        digest = hashlib.sha256(json.dumps(manifest, sort_keys=True).encode())
        for frame in self.tables.values():
            numbers = frame.select_dtypes("number").astype(float).fillna(-1e300) + 0.0
            for part in (numbers, frame.select_dtypes(object)):
                digest.update(pd.util.hash_pandas_object(part, index=False).to_numpy().tobytes() if part.size else b"")
        return digest.hexdigest()[:32]

    def unit_names(self, level: str = "center") -> list[str]:
        units = self.tables["units"]
        return list(units.loc[units["level"] == level, "unit"])

    @cached_property
    def levels(self) -> dict[str, Level]:
        """By their keys, the centres first."""
        return Data.model_validate(self.manifest["study"]["data"]).hierarchy

    def require_unit(self, unit: str | None, level: str) -> None:
        names = self.unit_names(level)
        for key in (key for key, one in self.levels.items() if one.noun == level and level not in self.levels):
            raise InputError(f"'{level}' is what readers call the level '{key}'. Give that key.")
        if level not in self.levels or not names:
            raise InputError(
                f"These results have no level '{level}'; they have {listing(self.levels, 20)}. For regions, set [data] "
                "region in the study, and for others [data.levels]."
            )
        if unit is not None and unit not in names:
            what = "centre" if level == CENTER else level
            raise InputError(f"These results have no {what} '{unit}'.{suggestion(unit, names)}")

    def view(self, unit: str | int | None = None, level: str = "center") -> View:
        """What one unit of a level may see; with no unit, the analyst's view of everything."""
        return self._viewer.view(self.audience(unit, level))

    def audience(self, unit: str | int | None = None, level: str = CENTER) -> Audience:
        """Whom `view` would be for. It is an error if these results have no such level or unit."""
        unit = None if unit is None else as_named(unit, self.unit_names(level))
        self.require_unit(unit, level)
        return Audience.of(self.levels[level], unit)

    def public_viewer(
        self, indicators: Listed = None, levels: Listed = None, languages: Listed = None, withdrawn: Listed = None
    ) -> PublicViewer:
        """The public's view in each language. The arguments are those of `publish_site`."""
        study = Study.model_validate(self.manifest["study"])
        choice = PublicChoice.of(study, self.tables, indicators, levels, languages, withdrawn)
        return PublicViewer(self.manifest, self.tables, choice)

    def public_view(self, language: str | None = None) -> View:
        """What the public may see, as the study's [public] has it."""
        viewer = self.public_viewer(languages=language)
        return viewer.view(viewer.choice.languages[0])

    @cached_property
    def _viewer(self) -> Viewer:
        return Viewer(self.manifest, self.tables)

    def save(self, folder: str | Path) -> Path:
        """Write the bundle, whole or not at all. Other results that were there go to `earlier`, beside the folder."""
        folder = Path(folder)
        (own := Output(folder, output.RESULTS)).require_room()
        content = {
            f"{name}.csv": csv_bytes(frame)
            for name, frame in self.tables.items()
            if len(frame) or name in ("estimates", "verdicts")
        }
        rows = {name: len(frame) for name, frame in self.tables.items() if len(frame)}
        manifest = self.manifest | {"format": FORMAT, "tables": rows}
        content[MANIFEST] = json.dumps(manifest, indent=1, ensure_ascii=False).encode()
        if self.models:
            content[RISK_MODELS] = json.dumps(self.models, ensure_ascii=False).encode()
        replaced, study = own.record.made_from, Study.model_validate(self.manifest["study"])
        Earlier(folder).hold_those_named(study.earlier_results.values())
        own.replace(content, made_from := self.fingerprint())
        if folder.resolve().name == "results" and replaced not in ("", made_from):
            output.retire_beside(folder, replaced)
        return folder


def read_bundle(source: str | Path) -> Bundle:
    """Also from the folder of `benchkit run`, which holds one."""
    folder = bundle_folder(Path(source))
    manifest = _read_json(folder / MANIFEST)
    require_format(manifest.get("format") if isinstance(manifest, dict) else None, FORMAT, f"The bundle '{source}'")
    if not {"study", "tables", "warnings", "periods"} <= set(manifest):
        raise InputError(f"'{folder / MANIFEST}' is not a whole benchkit manifest. Run `benchkit analyze` again.")
    for kind in {entry.get("kind") for entry in manifest["study"].get("indicator", [])}:
        if not is_a_kind(kind):
            raise InputError(f"'{source}' has an indicator of the kind '{kind}'. Install the package that offers it.")
    migration.state_the_methods_used(manifest)
    tables = {name: _read(folder, name, manifest["tables"].get(name, 0), manifest["format"]) for name in TABLES}
    if manifest["format"] == 1:
        migration.from_format_1(manifest, tables)
    else:
        tables = {name: as_written(frame) for name, frame in tables.items()}
    if manifest["format"] <= 2:
        migration.from_format_2(tables)
    if manifest["format"] <= 3:
        migration.from_format_3(manifest, tables)
    return Bundle(manifest, tables, _read_json(folder / RISK_MODELS) if (folder / RISK_MODELS).is_file() else {})


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        raise InputError(f"'{path}' is damaged. Run `benchkit analyze` again.") from None


def _read(folder: Path, name: str, rows: int, format_number: int) -> pd.DataFrame:
    if not rows:
        return conformed(name, pd.DataFrame())
    path, columns = folder / f"{name}.csv", TABLES[name].columns
    needed = {column.name for column in columns if column.since <= format_number}
    try:
        content = path.read_bytes()
        frame = pd.read_csv(
            io.BytesIO(content),
            dtype={column.name: str for column in columns if column.type == "text"},
            keep_default_na=False,
            na_values=[""],
            float_precision="round_trip",
        )
        if len(frame) == rows and content.endswith(b"\n") and needed <= set(frame):
            return conformed(name, frame.filter(TABLES[name].names))
    except (OSError, ValueError):
        pass
    raise InputError(f"'{path}' is missing, cut short or changed. Copy the bundle again, or run `benchkit analyze`.")
