"""What readers call a level's units, and their patients, in the forms that sentences need."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

_LONGEST_LABEL = 5  # words


@dataclass(frozen=True)
class Noun:
    """A sentence takes the form that its language needs, as in "{unit.all}"."""

    one: str
    many: str
    genitive: str
    dative: str  # of the plural
    all: str  # "all hospitals"
    each: str
    no: str
    of_this: str
    of_your: str
    is_person: bool = False
    only_counts: bool = False  # it is what is counted, and sentences about people keep their word


@cache
def _known() -> dict[str, Any]:
    return tomllib.loads(files("benchkit.locales").joinpath("nouns.toml").read_text(encoding="utf-8"))


def usual_nouns() -> list[str]:
    return list(_known()["nouns"])


def noun(word: str, language: str, translations: Mapping[str, str] | None = None) -> Noun:
    """A known noun can be given in any language. The study's `translations` go first, and serve for any other."""
    entries: dict[str, dict[str, Any]] = _known()["nouns"]
    singulars = ((forms[0], one) for one in entries.values() for forms in one.values() if isinstance(forms, list))
    entry = entries.get(word.casefold()) or next(
        (one for name, one in singulars if name.casefold() == word.casefold()), {}
    )
    english, own = entry.get("en") or [word, _english_plural(word)], translations or {}
    forms: list[str] = entry.get(language) or english
    if english[0] in own or english[1] in own:
        forms = [own.get(english[0], forms[0]), own.get(english[1], forms[1])]
    defaults = [*forms[:2], "m", *forms[:2]]
    one, many, gender, genitive, dative = [*forms, *defaults[len(forms) :]]
    words = {"one": one, "many": many, "genitive": genitive, "dative": dative}
    by_gender = _known()["phrases"].get(language) or _known()["phrases"]["en"]
    phrases = {name: phrase.format(**words) for name, phrase in (by_gender["m"] | by_gender.get(gender, {})).items()}
    phrases["all"] = own.get(f"all {english[1]}", phrases["all"])
    return Noun(
        **words, **phrases, is_person=entry.get("is_person", False), only_counts=entry.get("only_counts", False)
    )


def _english_plural(word: str) -> str:
    if re.search("[^aeiou]y$", word):
        return f"{word[:-1]}ies"
    return f"{word}es" if re.search("(s|x|z|ch|sh)$", word) else f"{word}s"


@cache
def about_other_people(sentence: str, language: str, people: Noun) -> str:
    """A sentence of the catalogue, before its fields are filled in, with this noun in place of "patient"."""
    if people.only_counts and not re.search(r"\{(n|count)\}", sentence) and len(sentence.split()) > _LONGEST_LABEL:
        return sentence
    for pattern, form in _known()["patients"].get(language, []):

        def put(found: re.Match[str], word: str = getattr(people, form)) -> str:
            before = found.groupdict().get("before", "")
            return before + (word[0].upper() + word[1:] if found[0][len(before)].isupper() else word)

        sentence = re.sub(rf"(?<!\{{){pattern}", put, sentence)
    return sentence
