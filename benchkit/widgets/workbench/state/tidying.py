"""What must follow from an edit, so that no other step breaks on it."""

import re

from benchkit.conventions.levels import CENTER, OVERVIEW, REGION
from benchkit.conventions.names import column_key, without_accents
from benchkit.errors import InputError
from benchkit.study.expression import parse
from benchkit.study.fields import one_as_list
from benchkit.widgets.workbench.state.history import Settings, put_at, value_at

_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`"""
_STAND_IN_ID = re.compile(r"indicator_\d+")


def tidy(settings: Settings, before: Settings) -> None:
    _name_the_indicators(settings, before)
    _forget_what_is_gone(settings)
    if "derived" in settings:
        settings["derived"] = _before_their_readers(settings["derived"], before.get("derived", {}))


def _name_the_indicators(settings: Settings, before: Settings) -> None:
    """An id ends up in addresses and spreadsheets, so a stand-in gives way to the first name that is typed."""
    labels = {entry["id"]: entry.get("label") for entry in before.get("indicator", [])}
    for entry in settings.get("indicator", []) if not value_at(settings, ("report", "previous")) else ():
        old, label = entry["id"], entry.get("label")
        if not (_STAND_IN_ID.fullmatch(str(old)) and isinstance(label, str) and label != labels.get(old, label)):
            continue
        new = "_".join(re.findall(r"[a-z0-9]+", without_accents(label).lower()))[:60]
        if new and new not in labels:
            entry["id"] = new
            for table, key in _lists_of_indicators(settings):
                table[key] = [new if one == old else one for one in one_as_list(table[key])]
            if value_at(settings, ("indices", "indicator")) == old:
                settings["indices"]["indicator"] = new
            for score in settings.get("score", []):
                score["value"] = _with_new_id(str(score.get("value", "")), old, new)


def _with_new_id(rule: str, old: str, new: str) -> str:
    return re.sub(rf"(`?){mention_of(old)}([\w.:]+)\1", lambda found: as_a_name(new + found[2]), rule)


def as_a_name(name: str) -> str:
    return name if all(part.isidentifier() for part in name.split(".")) else f"`{name}`"


def mention_of(indicator_id: str) -> str:
    """A pattern that finds it in the rule of a score."""
    return rf"(?<![\w.]){re.escape(str(indicator_id))}(?=[.:])"


def _lists_of_indicators(settings: Settings) -> list[tuple[Settings, str]]:
    places = [(settings.get("public", {}), "indicators"), *((one, "components") for one in settings["indicator"])]
    return [(table, key) for table, key in places if key in table]


def _forget_what_is_gone(settings: Settings) -> None:
    data, ids = settings.get("data", {}), [entry["id"] for entry in settings.get("indicator", [])]
    levels = [CENTER, *[REGION] * bool(data.get("region")), *data.get("levels", {})]
    present = {("public", "indicators"): ids, ("public", "levels"): levels, ("publish", "by"): [*levels, OVERVIEW]}
    for (table, key), names in present.items():
        if key in settings.get(table, {}) and not set(own := one_as_list(settings[table][key])) <= set(names):
            settings[table][key] = [one for one in own if one in names]  # if none is left, none is public
    if value_at(settings, ("indices", "indicator")) not in (None, *ids):
        del settings["indices"]
    if value_at(settings, ("report", "map", "level")) not in (None, *levels):
        put_at(settings, ("report", "map"), None)


def _before_their_readers(derived: dict[str, str], known: dict[str, str]) -> dict[str, str]:
    """A derived column sees only those above it, so a new one goes above the first that reads it."""
    names = list(derived)
    for new in (name for name in derived if name not in known and known):
        readers = (name for name in names[: names.index(new)] if column_key(new) in _read_by(derived[name]))
        if reader := next(readers, None):
            names.remove(new)
            names.insert(names.index(reader), new)
    return {name: derived[name] for name in names}


def _read_by(formula: object) -> set[str]:
    try:
        return set(map(column_key, parse(str(formula)).columns))
    except InputError:
        return set()


def with_backticks(formula: str, columns: list[str]) -> str:
    """Put them around the columns that need them, so that nobody has to type one."""
    odd = [name for name in columns if not name.isidentifier() and re.search(r"[^\W\d]", name) and "`" not in name]
    if not odd:
        return formula
    names = "|".join(map(re.escape, sorted(odd, key=len, reverse=True)))
    pattern = rf"(?<!\w)(?P<column>{names})(?!\w)|{_QUOTED}"
    return re.sub(pattern, lambda found: f"`{found[0]}`" if found["column"] else found[0], formula, flags=re.I)
