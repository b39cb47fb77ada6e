"""Which of a file's columns and codes may be a pack's. These are only ever proposed, and the user decides."""

import difflib
import re
from collections.abc import Collection, Iterable

from benchkit.conventions.names import code_key, without_accents
from benchkit.data.columns.stand_ins import NOT_ASSESSABLE, NOT_KNOWN
from benchkit.data.columns.table import Table
from benchkit.data.packs.dictionary import Item
from benchkit.errors import InputError

_LEAST_LIKENESS = 0.8
_FILLERS = {"of", "the", "at", "in", "van", "de", "du", "der"}
_SUITED = {
    "codes": ("text", "number", "flag"),
    "yes_no": ("text", "number", "flag"),
    "date": ("date", "number"),
    "number": ("number", "flag"),
}


def _words(name: str) -> list[str]:
    plain = without_accents(name)
    return [word for word in re.findall(r"[a-z0-9]+", plain.casefold()) if word not in _FILLERS]


def _likeness(item: Item, column: str) -> float:
    """1 for one of its names, and less for a name that holds it or is spelt much like it."""
    own, best = _words(column), 0.0
    for words in map(_words, (item.name, item.label, *item.names)):
        if "".join(own) == "".join(words) or sorted(own) == sorted(words):
            return 1.0
        if set(words) <= set(own):
            best = max(best, _LEAST_LIKENESS + 0.19 * len(words) / len(own))
        if len("".join(words)) > 6:
            best = max(best, 0.95 * difflib.SequenceMatcher(None, "".join(own), "".join(words)).ratio())
    return best


def _suits(item: Item, table: Table, column: str) -> bool:
    try:
        return item.type == "any" or table[column].kind in (*_SUITED[item.type], "empty")
    except InputError:
        return False


def proposed_columns(items: Collection[Item], table: Table, free: Iterable[str]) -> dict[str, str]:
    """By the pack's name. Each of the `free` columns is proposed once, where it fits best."""
    pairs = [(_likeness(item, column), item, column) for column in free for item in items]
    found: dict[str, str] = {}
    for likeness, item, column in sorted(pairs, key=lambda pair: -pair[0]):
        is_open = item.name not in found and column not in found.values()
        if likeness >= _LEAST_LIKENESS and is_open and _suits(item, table, column):
            found[item.name] = column
    return found


def proposed_code(item: Item, code: str, every: Iterable[str] = ()) -> str | None:
    """Empty for "not known", and None where nothing can be proposed. `every` are all the codes of that column."""
    numbers = [int(one) for one in (code, *every) if one.isdigit()]
    if code.isdigit() and max(numbers) in range(5, 9):  # the numbers of a list, and not stages
        return None
    own = "".join(_words(code))
    bare = re.sub(r"^(y?[cp]|stage|stadium|stade)(?=[tnm\div])", "", own)
    for target, words in item.codes.items():
        spellings = {"".join(_words(word)) for word in (target, *words)}
        if target[0] in "TNM" and len(target) == 2:
            spellings.add(target[1].casefold())
        if {own, bare} & spellings:
            return target
    return "" if NOT_KNOWN.fullmatch(key := code_key(code)) or NOT_ASSESSABLE.fullmatch(key) else None
