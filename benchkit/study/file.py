"""Loading and saving study files, with messages that name the key and the cure."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from benchkit.conventions import limits
from benchkit.errors import InputError, raise_all, require_format, suggestion
from benchkit.storage.decoding import GUESSED, read_text, require_file
from benchkit.study.fields import ReadOptions
from benchkit.study.indicators import BaseIndicator
from benchkit.study.reference import tables_in
from benchkit.study.registry import BUILT_IN, kind_names, settings_of
from benchkit.study.schema import FORMAT, Study

StudySource = str | Path | Mapping[str, Any] | Study

_PATH_KEYS = (
    "path|logo|reference_docx|reference_pptx|life_table|standard_population|risk_models|previous|preview|folder|"
    "register|contacts"
)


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
    reasons = (_describe(fault, {}, ReadOptions).partition("]")[2] for fault in faults)
    raise InputError(" ".join(f"The reading settings{reason}" for reason in reasons))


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


def _describe(fault: dict[str, Any], settings: dict[str, Any], outermost: type[BaseModel] = Study) -> str:
    steps = [step for step in fault["loc"] if isinstance(step, str)]
    key = steps[-1] if steps else ""
    place = _place(fault["loc"], settings)
    match fault["type"]:
        case "extra_forbidden":
            known = _keys_of(_table_of(steps, outermost))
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
    is_of_a_table = not key or (key in _tables_below(Study) and isinstance(fault["input"], dict))
    return f"{place}: {reason}" if is_of_a_table else f"{place}, key '{key}': {reason}"


def _keys_of(table: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in table.model_fields.items()}


def _table_of(steps: list[str], table: type[BaseModel]) -> type[BaseModel]:
    """The one that the last step is a key of."""
    way = iter(steps[:-1])
    for key in way:
        field = _keys_of(table).get(key)
        if field and get_origin(field.annotation) is dict:
            next(way, None)  # the user's name for an entry
        if field and (inner := tables_in(field)):
            table = settings_of(next(way)) if inner[0] is BaseIndicator else inner[0]
    return table


def _tables_below(table: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """By their keys, the outer ones first. An indicator's are by kind."""
    found = {key: one for key, field in _keys_of(table).items() for one in tables_in(field)}
    if found.pop("indicator", None):
        found |= BUILT_IN
    below = {key: one for outer in found.values() for key, one in _tables_below(outer).items()}
    return found | {key: one for key, one in below.items() if key not in found}


def _place(location: tuple[Any, ...], settings: dict[str, Any]) -> str:
    if len(location) > 1 and location[0] == "indicator":
        entry = settings["indicator"][location[1]]
        return f", indicator '{entry['id']}'" if isinstance(entry, dict) and "id" in entry else ", an [[indicator]]"
    return f", [{location[0]}]" if len(location) > 1 else ""


def _home_of(key: str) -> str:
    for name, table in _tables_below(Study).items():
        if key in _keys_of(table):
            return f" It belongs to the kind '{name}'." if name in BUILT_IN else f" It belongs in [{name}]."
    return ""
