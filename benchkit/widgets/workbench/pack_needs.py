"""How far a draft's file has been matched to its pack: what each column is, what is proposed, and what it unlocks."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np

from benchkit.conventions.names import column_key
from benchkit.data.assembly.matching import matched
from benchkit.data.labels import value_key
from benchkit.data.needs import lacking_for
from benchkit.data.packs.dictionary import Item, dictionary
from benchkit.data.packs.proposals import proposed_code, proposed_columns
from benchkit.data.packs.unknown_codes import named_in_conditions, pack_of
from benchkit.data.patients import Patients
from benchkit.study.data import Match
from benchkit.widgets.workbench.draft import Draft


class Needs:
    """Of the draft as it is now."""

    def __init__(self, draft: Draft) -> None:
        self.study, self.file = draft.data.sound_part(), draft.data.file
        self.items = list(dictionary(pack_of(self.study) or "procare").values())

    def match(self, item: Item) -> Match:
        return self.study.data.match.get(item.name, Match())

    def source(self, item: Item) -> str:
        """The file's column, if it has one."""
        return self._names.get(column_key(self.match(item).source(item.name)), "")

    @cached_property
    def _names(self) -> dict[str, str]:
        return {column_key(name): name for name in self.file.names}

    @cached_property
    def proposals(self) -> dict[str, str]:
        """The file's columns, by the pack's names."""
        data = self.study.data
        taken = {*map(self.source, self.items), data.center, data.region}
        lacking = [item for item in self.items if not self.source(item) and item.name not in data.match]
        return proposed_columns(lacking, self.file, [name for name in self.file.names if name not in taken])

    def counts(self, item: Item) -> dict[str, int]:
        """Of the file's own codes."""
        if not item.targets or not (source := self.source(item)):
            return {}
        codes = self.file[source].codes()
        return dict(zip(codes.levels, np.bincount(codes.index[codes.index >= 0]).tolist(), strict=True))

    def target(self, item: Item, code: str) -> str | None:
        """What this code counts as: empty for "not known", and None if the pack cannot tell."""
        given = {value_key(own): target for own, target in self.match(item).codes.items()}
        if value_key(code) in given:
            return given[value_key(code)]
        return item.reading_of(code) or (code if value_key(code) in named_in_conditions(self.study, item) else None)

    def unknown(self, item: Item) -> list[str]:
        return [code for code in self.counts(item) if self.target(item, code) is None]

    def proposed_codes(self, item: Item) -> dict[str, str]:
        every = self.counts(item)
        found = {code: proposed_code(item, code, every) for code in self.unknown(item)}
        return {code: target for code, target in found.items() if target is not None}

    @cached_property
    def lacking(self) -> dict[str, list[str]]:
        """By indicator's label, the columns and files that it lacks."""
        return self._lacking_in(Patients.of_rows(self.study, matched(self.file, self._without_codes), self.file))

    @cached_property
    def readers(self) -> dict[str, list[str]]:
        """By column, the labels of the indicators that read it."""
        found = defaultdict(list)
        for label, names in self._lacking_in(
            Patients.of_rows(self.study, replace(self.file, columns=[]), self.file)
        ).items():
            for name in names:
                found[name].append(label)
        return found

    @property
    def _without_codes(self) -> dict[str, Match]:
        return {name: Match(column=match.column) for name, match in self.study.data.match.items()}

    def _lacking_in(self, patients: Patients) -> dict[str, list[str]]:
        return {
            one.label: list(dict.fromkeys(lacking_for(patients.study, patients.table, one)))
            for one in self.study.indicator
        }
