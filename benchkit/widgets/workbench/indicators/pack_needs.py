"""Taking an indicator pack into a draft, and how far the draft's file has been matched to it."""

import tomllib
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
from benchkit.procare.pack import study_text
from benchkit.study.data import Match
from benchkit.study.fields import one_as_list
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.history import Settings, put_at

_OF_THE_INDICATORS = ("period", "period_length", "categorical")  # keys of [data] that go when its indicators do


class Needs:
    """Of the draft as it is now."""

    def __init__(self, draft: Draft) -> None:
        self.study, self.file = draft.data.sound_part(), draft.data.file
        self.items = list(dictionary(pack_of(self.study) or "procare").values())

    def match(self, item: Item) -> Match:
        return self.study.data.match.get(item.name, Match())

    def is_never_recorded(self, item: Item) -> bool:
        return self.study.derived.get(item.name) == "None"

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
        lacking = [
            item
            for item in self.items
            if not (self.source(item) or item.name in data.match or self.is_never_recorded(item))
        ]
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


def adopt_pack(draft: Draft, *, keep_own: bool) -> None:
    """The file, its reading, its units and the look of the reports stay as they were."""
    own, pack = draft.state.editable(), tomllib.loads(text := study_text())
    if not keep_own:
        own = {key: value for key, value in own.items() if key not in ("indicator", "derived", "indices")}
        own["data"] = {key: value for key, value in own["data"].items() if key not in _OF_THE_INDICATORS}
    if draft.state.is_untouched:
        own.pop("title", None)
    data = {key: value for key, value in pack["data"].items() if key != "center"} | own["data"]
    data |= {"skip_unavailable": True, "columns": _merged(pack["data"]["columns"], own["data"].get("columns", {}))}
    data["categorical"] = list(
        dict.fromkeys([*pack["data"]["categorical"], *one_as_list(own["data"].get("categorical", []))])
    )
    taken = {entry["id"] for entry in own.get("indicator", [])}
    settings = pack | own | {"data": data, "analysis": pack["analysis"] | own.get("analysis", {})}
    settings["derived"] = {name: one for name, one in pack["derived"].items() if name not in own.get("derived", {})}
    settings["derived"] |= own.get("derived", {})
    settings["indicator"] = [*own.get("indicator", []), *(one for one in pack["indicator"] if one["id"] not in taken)]
    state = draft.state.edited(settings, "taking the PROCARE pack")
    # The pack's comments explain its definitions, but a user's own come first.
    draft.go_to(state if keep_own or draft.record.path else replace(state, text=text, guessed=()))


def _merged(of_the_pack: Settings, own: Settings) -> Settings:
    """The pack has its labels, and the study knows the file's codes for "not known"."""
    names, merged = {column_key(name): name for name in of_the_pack}, dict(of_the_pack)
    for name, options in own.items():
        name = names.get(column_key(name), name)
        merged[name] = merged.get(name, {}) | options
        codes = dict.fromkeys(
            [*of_the_pack.get(name, {}).get("missing_values", []), *options.get("missing_values", [])]
        )
        item = dictionary("procare").get(column_key(name))
        put_at(merged[name], ("missing_values",), [code for code in codes if not (item and code in item.codes)])
    return merged
