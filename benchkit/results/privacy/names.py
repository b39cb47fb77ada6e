"""Finding units' names in a study's own words, however they are spelt there."""

import re
import unicodedata
from collections.abc import Container, Iterable, Iterator, Mapping
from functools import lru_cache

from benchkit.conventions.names import without_accents
from benchkit.study.data import Data

_WORD = re.compile(r"(?:[^\W_]|[\u0300-\u036f])+")
_WITHOUT_SPACES = re.compile("[\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]")  # Thai, kana, Han, Hangul
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe", "ı": "i"})
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue"})
_SAME_WORD = dict.fromkeys(("saint", "sainte", "sint", "sankt", "ste"), "st") | {"and": ""}
_KINDS_OF_UNIT = frozenset(
    [
        "the",
        "hospital",
        "hospitals",
        "clinic",
        "infirmary",
        "nhs",
        "foundation",
        "trust",
        "centre",
        "center",
        "hopital",
        "clinique",
        "clinica",
        "ziekenhuis",
        "krankenhaus",
        "klinikum",
        "klinik",
        "dr",
        "mr",
        "mrs",
        "ms",
        "prof",
    ]
)
# A unit may be called so, but in a label or a category these mean what they always do.
_ORDINARY = frozenset(["yes", "no", "unknown", "other", "male", "female", "ii", "iii", "iv"])
# These are a unit's name only with a capital, and not as the start of another name or of a clinical term.
_ALSO_WORDS = frozenset(["north", "south", "east", "west", "northern", "southern", "eastern", "western"])
_ALSO_WORDS |= {"central", "centre", "national", "general", "teaching", "university"}
_COMPOUNDS = re.compile(
    r"[ -](lines?|venous|nervous|cathe|ana?esth|surg|practi|wards?|popul|audit|regist|average|report\b"
    r"|review|patholog|laborator|radiolog|health|condition|medic|pain|obes|admin|database|randomi)"
)
_BEFORE_A_QUANTITY = re.compile(
    r"([<>=≤≥*/+–-]|\d[.,]$|\b(per|over|under|above|below|within|than|least|most))\s*$", re.I
)
_AFTER_A_QUANTITY = re.compile(
    r"[.,]\d|[%–-]|\s*(%|(day|week|month|year|hour|minute|patient)s?\b|(min|mg|ml|mm|kg|g)\b)"
)
_YEAR = re.compile(r"(19|20)\d\d")
_SHORT = 8  # letters. A shorter name in small letters may be any word, and counts only in a category


@lru_cache(100_000)
def _folded(word: str) -> str:
    letters = without_accents(word)
    plain = letters.casefold().translate(_LETTERS)
    return _SAME_WORD.get(plain, plain)


def _key(name: str, leave_out: frozenset[str] = frozenset()) -> str:
    return "".join(word for word in map(_folded, _WORD.findall(name)) if word not in leave_out)


class UnitNames:
    """Letter case, accents, punctuation and spacing do not count.

    A number or a single letter is a name after a word such as "hospital". A code of three digits or more is one
    wherever it is no quantity, unless the units are simply numbered, so that any small number would be one of them.
    """

    def __init__(self, names: Mapping[str, Iterable[str]]) -> None:
        """`names` are listed under what is put in their place."""
        self._stand_ins: dict[str, str] = {}  # by key
        self._spellings: set[str] = set()
        self._cores: set[str] = set()  # "elm" for Elm Hospital
        self._unspaced: dict[str, str] = {}
        self._ids: dict[str, str] = {}  # numbers and single letters, with their stand-ins
        self._codes: set[str] = set()
        self._nouns = _KINDS_OF_UNIT | {"site", *(_folded(_WORD.findall(stand_in)[-1]) for stand_in in names)}
        for stand_in, listed in ((stand_in, list(listed)) for stand_in, listed in names.items()):
            numbers = [name for name in listed if name.isdecimal()]
            if numbers and 2 * len(numbers) < max(map(int, numbers)):
                self._codes |= {name for name in numbers if len(name) > 2}
            for name in listed:
                if len(name) > 1 and any(map(str.isalpha, name)):
                    self._add(name, stand_in)
                else:
                    self._ids.setdefault(name, stand_in)
        self._longest = max(map(len, self._stand_ins), default=0)

    def _add(self, name: str, stand_in: str) -> None:
        self._spellings.add(name)
        if _WITHOUT_SPACES.search(name):
            self._unspaced.setdefault(name, stand_in)
        for spelling in (name, unicodedata.normalize("NFC", name).translate(_UMLAUTS)):
            if (key := _key(spelling)) not in _ORDINARY:
                self._stand_ins.setdefault(key, stand_in)
            if (
                len(core := _key(spelling, _KINDS_OF_UNIT)) > 2
                and core not in _ORDINARY | _ALSO_WORDS
                and not core.isdigit()
            ):
                self._cores.add(core)

    def removed_from(self, text: str) -> str:
        """A label or a sentence, with a stand-in for each name."""
        for start, end, key in reversed(list(self._occurrences(text, in_prose=True))):
            text = text[:start] + self._stand_ins[key] + text[end:]
        for start, end, name in reversed(list(self._ids_in(text))):
            text = text[:start] + self._ids[name] + text[end:]
        for name in sorted((name for name in self._unspaced if name in text), key=len, reverse=True):
            text = text.replace(name, self._unspaced[name])
        return text

    def are_in(self, category: str) -> bool:
        """Whether the name of a category, a subgroup or a model's term points to a unit."""
        found = any(self._occurrences(category, in_prose=False)) or any(name in category for name in self._unspaced)
        value = category.rpartition(" = ")[2]
        found |= value in self._codes or any(self._ids_in(category.replace(" = ", " ")))
        return found or _key(value, _KINDS_OF_UNIT) in self._cores

    def _ids_in(self, text: str) -> Iterator[tuple[int, int, str]]:
        """The start, end and name of each. The word that makes it a name is part of it."""
        words = list(_WORD.finditer(text)) if self._ids else []
        for before, word in zip([None, *words], words, strict=False):
            if word[0] not in self._ids or _AFTER_A_QUANTITY.match(text, word.end()):
                continue
            is_next = before and text[before.end() : word.start()].strip() in ("", "#", "_")
            if before and is_next and _folded(before[0]) in self._nouns - {"the"}:
                yield before.start(), word.end(), word[0]
            elif word[0] in self._codes and not (
                _BEFORE_A_QUANTITY.search(text[: word.start()]) or _YEAR.fullmatch(word[0])
            ):
                yield word.start(), word.end(), word[0]

    def _occurrences(self, text: str, *, in_prose: bool) -> Iterator[tuple[int, int, str]]:
        """The start, end and key of each, the longest where they overlap."""
        words, reached = list(_WORD.finditer(text)) if self._longest else [], 0
        folded = [_folded(word[0]) for word in words]
        for first, word in enumerate(words):
            if word.start() < reached or not folded[first]:
                continue
            key, found = "", None
            for last in range(first, len(words)):
                if len(key := key + folded[last]) > self._longest:
                    break
                written = text[word.start() : words[last].end()]
                if (
                    folded[last]
                    and key in self._stand_ins
                    and self._is_a_name(key, written, text[words[last].end() :], in_prose)
                ):
                    found = word.start(), words[last].end(), key
            if found:
                reached = found[1]
                yield found

    def _is_a_name(self, key: str, written: str, after: str, in_prose: bool) -> bool:
        if key in _ALSO_WORDS:
            following = re.match(r" (\w+)", after)
            starts_a_name = following and following[1][0].isupper() and _folded(following[1]) not in self._nouns
            return not (_COMPOUNDS.match(after) or starts_a_name or (in_prose and written.islower()))
        if not in_prose:
            return True
        if written in self._spellings or len(key) >= _SHORT:
            return True
        return len(key) > 3 and not (written.isalpha() and written.islower())


def secret_names(data: Data, units: Mapping[str, Iterable[str]], shown: Container[tuple[str, str]] = ()) -> UnitNames:
    """Of these `units` by level, also as the file spells them. Those `shown`, as level and name, are no secret."""
    names: dict[str, list[str]] = {}
    for key, level in data.hierarchy.items():
        spellings = [*((name, name) for name in units.get(key, ())), *data.other_names(key).items()]
        secret = [spelling for spelling, name in spellings if (key, name) not in shown and (key, spelling) not in shown]
        names.setdefault(f"[a {level.noun}]", []).extend(secret)
    return UnitNames(names)
