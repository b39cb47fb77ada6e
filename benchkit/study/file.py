"""Loading and saving study files, with messages that name the key and the cure."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from benchkit.conventions import limits
from benchkit.errors import InputError, raise_all, require_format, suggestion
from benchkit.storage.decoding import GUESSED, read_text, require_file
from benchkit.study.data import Data, Join, Match, PopulationTable, ReferenceCounts, StaySettings, Window
from benchkit.study.fields import ColumnOptions, ReadOptions, Section
from benchkit.study.indicators import CrossTable
from benchkit.study.registry import BUILT_IN, kind_names, settings_of
from benchkit.study.schema import FORMAT, Analysis, Indices, MapFile, Public, Publish, Report, Study
from benchkit.study.scores import Score
from benchkit.study.timing import KnownAfter, Monitor

StudySource = str | Path | Mapping[str, Any] | Study

_PATH_KEYS = (
    "path|logo|reference_docx|reference_pptx|life_table|standard_population|risk_models|previous|preview|folder|"
    "register|contacts"
)
_SECTIONS: dict[str, type[Section]] = {
    "data": Data,
    "analysis": Analysis,
    "report": Report,
    "indices": Indices,
    "publish": Publish,
    "public": Public,
    "map": MapFile,
    "population": PopulationTable,
    "tables": CrossTable,
    "score": Score,
    "join": Join,
    "window": Window,
    "stays": StaySettings,
    "ascertainment": ReferenceCounts,
    "monitor": Monitor,
    "known_after": KnownAfter,
    "life_table_options": ReadOptions,
    **BUILT_IN,
}


def load_study(source: StudySource) -> Study:
    """Read and validate a study.

    Parameters
    ----------
    source
        The path of a TOML file, or a mapping with the same keys.

    Returns
    -------
    Study
        With the file's tables as attributes, and the defaults filled in.

    Examples
    --------
    >>> benchkit.load_study(benchkit.example_study()).analysis.min_center_size
    5
    """
    if isinstance(source, Study):
        return source
    if isinstance(source, Mapping):
        return _validate(dict(source), "The study")
    path = Path(source)
    require_file(path, "study file", limits.STUDY_BYTES)
    text, encoding = read_text(path)
    study = study_from_text(text, path)
    study._encoding_is_guessed = encoding == GUESSED
    return study


def study_from_text(text: str, path: Path) -> Study:
    """As if the file at `path` held this text."""
    study = _validate(parse_toml(text, path), f"'{path.name}'")
    study._folder = path.resolve().parent
    return study


def read_options(settings: Mapping[str, Any]) -> ReadOptions:
    """Reading settings given outside a study file."""
    try:
        return ReadOptions.model_validate(settings)
    except ValidationError as error:
        faults = [dict(fault) | {"loc": ("life_table_options", *fault["loc"])} for fault in error.errors()]
    raise InputError(" ".join(f"The reading settings{_describe(fault, {}).partition(']')[2]}" for fault in faults))


def as_strict_toml(text: str) -> str:
    """With what people paste and type on Windows put right."""
    text = re.sub(r"(?m)^[^\S\n]+|[^\S\n]+$", "", text)  # pasted no-break spaces are not TOML white space
    text = re.sub(r"(?m)^(\w+)[^\S\n]*=[^\S\n]*", r"\1 = ", text)
    for line in re.findall(rf'(?m)^(?:{_PATH_KEYS})\s*=(?:\s*\[[^\]]*\\[^\]]*\]|.*"[^"\n]*\\.*$)', text):
        # TOML would turn the "\n" of "data\new.csv" into a newline.
        text = text.replace(line, re.sub(r"\\\\|\\(?![uU][0-9a-fA-F]{4})", "/", line))
    return text


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(as_strict_toml(text))
    except RecursionError:
        raise InputError(f"'{path.name}' nests its brackets too deeply to be a study file.") from None
    except tomllib.TOMLDecodeError as error:
        cure = "Use straight quotes, not curly ones." if re.search("[“”]", text) else 'Text needs "quotes".'
        raise InputError(f"'{path.name}' is not valid TOML: {error}. {cure}") from None


def _validate(settings: dict[str, Any], name: str) -> Study:
    require_format(settings.get("format", FORMAT), FORMAT, name)
    try:
        return _with_what_follows(Study.model_validate(settings))
    except ValidationError as error:
        faults = [f"{name}{_describe(dict(fault), settings)}" for fault in error.errors()]
    raise_all(faults)
    raise AssertionError("a failed validation lists its faults")


def _with_what_follows(study: Study) -> Study:
    """Fill in the keys that others call for. A stored bundle's study is not read this way, and says what was done."""
    indicators, data = [entry.with_what_follows() for entry in study.indicator], study.data
    if data.stays and not data.cluster and data.id_columns:
        data = data.model_copy(update={"cluster": data.id_columns[-1]})
    return study.model_copy(update={"indicator": indicators, "data": data})


def _describe(fault: dict[str, Any], settings: dict[str, Any]) -> str:
    steps = [step for step in fault["loc"] if isinstance(step, str)]
    key = steps[-1] if steps else ""
    place = _place(fault["loc"], settings)
    match fault["type"]:
        case "extra_forbidden":
            known = _section_of(steps).model_fields
            keys = f" The keys here are {', '.join(known)}."
            return f"{place}: unknown key '{key}'.{_home_of(key) or suggestion(key, known) or keys}"
        case "missing" if fault["loc"] == ("indicator",):
            return " has no [[indicator]]. Write one, or take the # signs off one that `benchkit init` drafted."
        case "missing":
            return f"{place}: '{key}' is missing. Add it."
        case "union_tag_invalid" | "union_tag_not_found":
            given = str(fault["input"].get("kind", ""))
            return f"{place}: kind must be one of {', '.join(kind_names())}.{suggestion(given, kind_names())}"
        case "string_pattern_mismatch":
            reason = "use only letters, digits, '_', '-' and '.'."
        case "value_error":
            reason = fault["msg"].removeprefix("Value error, ")
        case _:
            choices = re.findall(r"'([^']+)'", fault["msg"])
            given = repr(fault["input"])[:60]
            reason = f"{fault['msg'].replace('Input should', 'should')}, not {given}.{suggestion(given, choices)}"
    return f"{place}: {reason}" if not key or key in _SECTIONS else f"{place}, key '{key}': {reason}"


def _section_of(steps: list[str]) -> type[Section]:
    """The one that the last step is a key of."""
    if len(steps) > 2 and steps[-3] in ("columns", "match"):
        return ColumnOptions if steps[-3] == "columns" else Match
    return (_SECTIONS.get(steps[-2]) or settings_of(steps[-2])) if len(steps) > 1 else Study


def _place(location: tuple[Any, ...], settings: dict[str, Any]) -> str:
    if len(location) > 1 and location[0] == "indicator":
        entry = settings["indicator"][location[1]]
        return f", indicator '{entry['id']}'" if isinstance(entry, dict) and "id" in entry else ", an [[indicator]]"
    return f", [{location[0]}]" if len(location) > 1 else ""


def _home_of(key: str) -> str:
    for name, section in _SECTIONS.items():
        if key in section.model_fields:
            return f" It belongs to the kind '{name}'." if name in BUILT_IN else f" It belongs in [{name}]."
    return ""
