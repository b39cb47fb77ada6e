"""The public's view: the chosen units by name, with no small count."""

import re
from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import ALL
from benchkit.locales.language import _
from benchkit.results import descriptions
from benchkit.results.messages import by_text
from benchkit.results.places import public_by_default
from benchkit.results.privacy import peers
from benchkit.results.privacy.areas import Indicators, Tables, rows_are_totals
from benchkit.results.privacy.names import UnitNames
from benchkit.results.privacy.public_tables import KEYS, PublicTables
from benchkit.results.privacy.shapes import naming_only
from benchkit.results.public_choice import PublicChoice
from benchkit.results.view import View
from benchkit.results.voice import Voice
from benchkit.study.schema import Study

_NUMBER = re.compile(r"(?<![\w.,-])\d+(?:[.,]\d+)?(?![\w-])")


class PublicViewer:
    def __init__(self, manifest: dict[str, Any], tables: Tables, choice: PublicChoice) -> None:
        self._manifest, self._source, self.choice = manifest, tables, choice
        self._study = Study.model_validate(manifest["study"])
        hierarchy = self._study.data.hierarchy
        self._levels = {key: hierarchy[key] for key in choice.levels}

    @cached_property
    def _public(self) -> PublicTables:
        """Of more than is chosen, so that another choice from these results hides the same figures."""
        every = {one.id for one in self._study.indicator} & set(self._source["overall"]["indicator"])
        indicators, report = self._indicators(self._voice(self.choice.languages[0]), every), self._study.report
        hierarchy = self._study.data.hierarchy.items()
        counted = {*self._levels, *public_by_default(self._study.data), *(key for key, _name in self.choice.withdrawn)}
        levels = {key: one for key, one in hierarchy if key in counted}
        are_totals = rows_are_totals(self._study, self._source["units"])
        return PublicTables(self._source, indicators, levels, self.choice.withdrawn, report.suppress_below, are_totals)

    @cached_property
    def tables(self) -> Tables:
        tables = {name: self._chosen(rows) for name, rows in self._public.all().items()}
        results = tables["results"]
        placed = results[(results["level"] == self.choice.levels[0]) & results["position"].notna()]
        return tables | {"funnel": peers.named(peers.funnel_points(placed), placed)}

    def _chosen(self, rows: pd.DataFrame) -> pd.DataFrame:
        levels = ["all", *self._levels]
        allowed = {"indicator": self.choice.indicators, "level": levels, "within_level": levels}
        for name in (name for name in allowed if name in rows):
            rows = rows[rows[name].isin(allowed[name])]
        return rows.reset_index(drop=True)

    def view(self, language: str, replies: Iterable[dict[str, Any]] = ()) -> View:
        """`replies` are those that the registry has accepted, each with its `indicator`, `level` and `unit`."""
        voice, results = self._voice(language), self.tables["results"]
        nation = {row.indicator: row for row in results[results["unit"] == ALL].itertuples()}
        indicators = {
            name: replace(one, overall=nation[name].result, n=int(np.nan_to_num(nation[name].n)), action="")
            for name, one in self._indicators(voice, set(self.choice.indicators)).items()
        }
        about = descriptions.settings_of(self._study, self._manifest, voice)
        about |= {"audience": "public", "peers": "exact", "foreword": "", "terms": {}, "unavailable": {}}
        about |= {
            "levels": [asdict(level) for level in self._study.data.hierarchy.values() if level.key in self._levels],
            "units": int((self.tables["units"]["level"] == self.choice.levels[0]).sum()),
            "contact": voice.text(self._study.public.contact),
            "introduction": voice.text(self._study.public.introduction),
            "replies": self._replies(replies, voice),
            "root": "" if language == self.choice.languages[0] else "../",
        }
        if (stored := self._manifest.get("map")) and stored["level"] in self._levels:
            about["map"] = naming_only(stored, set(self.tables["units"]["unit"]))
        return View(self.choice.levels[0], None, about, indicators, self.tables)

    def _indicators(self, voice: Voice, ids: set[str]) -> Indicators:
        return descriptions.indicators_of(self._study, self._source["overall"], ids, self._source["statistics"], voice)

    def _voice(self, language: str) -> Voice:
        """The study's words lose the names of the units that are not public."""
        units, names = self._source["units"], dict[str, list[str]]()
        for key, level in self._study.data.hierarchy.items():
            own = units.loc[units["level"] == key, "unit"]
            secret = [name for name in own if key not in self._levels or (key, name) in self.choice.withdrawn]
            former = self._study.data.latest_names.items() if key == CENTER else ()
            names.setdefault(f"[a {level.noun}]", []).extend([*secret, *(old for old, new in former if new in secret)])
        public = {
            one.unit
            for one in units.itertuples()
            if one.level in self._levels and (one.level, one.unit) not in self.choice.withdrawn
        }
        names = {stand_in: [name for name in own if name not in public] for stand_in, own in names.items()}
        return Voice(self._study, language, UnitNames(names), by_text(self._source["messages"]))

    def _replies(self, replies: Iterable[dict[str, Any]], voice: Voice) -> list[dict[str, str]]:
        """Those on a public result. Where that is hidden, so are the numbers in the reply, apart from years."""
        is_hidden = self.tables["results"].set_index(KEYS)["hidden"]
        found = []
        with voice.speaking():
            stand_in = f"[{_('hidden')}]"
        for one in (one for one in replies if tuple(one[key] for key in KEYS) in is_hidden.index):
            text = voice.scrub(one["reply"])
            if is_hidden[tuple(one[key] for key in KEYS)]:
                text = _NUMBER.sub(
                    lambda number: number[0] if re.fullmatch(r"(19|20)\d\d", number[0]) else stand_in, text
                )
            found.append({key: one[key] for key in KEYS} | {"reply": text})
        return found
