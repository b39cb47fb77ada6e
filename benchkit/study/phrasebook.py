"""A study's own words in other languages. Wherever it gives them, they end up in its table `translations`."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator

from benchkit.locales.language import ENGLISH, languages

_TEXT_KEYS = ("title", "contact", "foreword", "label", "description", "domain", "event_name", "action", "unit")
# The tables whose keys are the user's.
_NOT_SECTIONS = (
    "derived",
    "subgroups",
    "renamed",
    "match",
    "translations",
    "on",
    "sex_codes",
    "levels",
    "names",
    "grades",
    "new_limits",
)


def _is_known(language: str) -> str:
    if language not in languages():
        raise ValueError(f"there is no language '{language}'. There are {', '.join(languages())}.")
    return language


Language = Annotated[str, AfterValidator(_is_known)]


def with_translations_gathered(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A text that is given by language, as in label = { en = "Death", fr = "Décès" }, keeps its English or first."""
    found: dict[str, dict[str, str]] = defaultdict(dict)

    def text(value: Any) -> Any:
        if not isinstance(value, Mapping) or not value or not all(isinstance(one, str) for one in value.values()):
            return value
        kept = value.get(ENGLISH, next(iter(value.values())))
        for language, words in value.items():
            found[language][kept] = words
        return kept

    def section(table: Any) -> Any:
        if isinstance(table, list):
            return [section(item) for item in table]
        if not isinstance(table, Mapping):
            return table
        return {key: entry(key, value) for key, value in table.items()}

    def entry(key: str, value: Any) -> Any:
        if key in ("columns", "values") and isinstance(value, Mapping):
            return {name: (section if key == "columns" else text)(one) for name, one in value.items()}
        return value if key in _NOT_SECTIONS else text(value) if key in _TEXT_KEYS else section(value)

    plain: dict[str, Any] = section(settings)
    given = plain.get("translations", {})
    if found and isinstance(given, Mapping):
        plain["translations"] = {name: found[name] | dict(given.get(name, {})) for name in sorted({*found, *given})}
    return plain
