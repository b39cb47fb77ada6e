"""Values that a pack does not know. Its conditions would take each of them for "no"."""

import re
from collections.abc import Iterator

import numpy as np

from benchkit.conventions.names import column_key, quoted, toml_key
from benchkit.data.columns.table import Table
from benchkit.data.labels import value_key
from benchkit.data.packs.dictionary import OTHER, Item, dictionary, indicator_ids
from benchkit.data.packs.proposals import proposed_code
from benchkit.errors import listing
from benchkit.study.expression import parse
from benchkit.study.schema import Study

_PACK = "procare"
_MOST_IN_THE_CURE = 12


def pack_of(study: Study) -> str | None:
    """A study from before [data] pack is told by its indicators."""
    theirs = sum(entry.id in indicator_ids(_PACK) for entry in study.indicator) if study.data.skip_unavailable else 0
    return study.data.pack or (_PACK if 2 * theirs > len(study.indicator) else None)


def unknown_codes(study: Study, table: Table) -> Iterator[str]:
    """A message for each column. A code that the study's own conditions name is known."""
    if not (pack := pack_of(study)):
        return
    read = set(map(column_key, study.columns())) - _derived(study, table)
    for item in dictionary(pack).values():
        if item.targets and not item.lenient and item.name in table and column_key(item.name) in read:
            codes, named = table[item.name].codes(), named_in_conditions(study, item)
            counts = dict(zip(codes.levels, np.bincount(codes.index[codes.index >= 0]), strict=True))
            if unknown := [code for code in counts if not item.reading_of(code) and value_key(code) not in named]:
                yield _in_words(item, table.source.file_name_of(item.name), unknown, counts)


def _derived(study: Study, table: Table) -> set[str]:
    """The keys of those that can be made, and so take the place of any column of their name."""
    made: set[str] = set()
    for name, formula in study.derived.items():
        if all(column in table or column_key(column) in made for column in parse(formula).columns):
            made.add(column_key(name))
    return made


def named_in_conditions(study: Study, item: Item) -> set[str]:
    comparison = re.compile(rf"\b{item.name}\s*(?:==|!=|(?:not )?in)\s*(\[[^\]]*\]|'[^']*'|\"[^\"]*\")")
    sides = (side for formula in study.formulas() for side in comparison.findall(formula))
    return {value_key(code[1:-1]) for side in sides for code in re.findall(r"'[^']*'|\"[^\"]*\"", side)}


def _in_words(item: Item, column: str, unknown: list[str], counts: dict[str, int]) -> str:
    proposals = {code: proposed_code(item, code, counts) for code in unknown[:_MOST_IN_THE_CURE]}
    pairs = ", ".join(
        f"{toml_key(code)} = {quoted('?' if target is None else target)}" for code, target in proposals.items()
    )
    own = ", ".join(code for code in item.targets if code != OTHER)
    otherwise = f', "{OTHER}" for none of these' if item.codes else ""
    return (
        f"'{column}' ({item.label}) has values that the pack does not know, and cannot count: "
        f"{listing(f'{code!r} ({counts[code]:,})' for code in unknown)}. Match each to one of {own}{otherwise}, or "
        f'"" for not known. In [data.match], that may be: '
        f"{item.name} = {{ column = {quoted(column)}, codes = {{ {pairs} }} }}"
    )
