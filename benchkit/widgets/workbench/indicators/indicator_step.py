"""Step 2: define the indicators, and see each one's funnel."""

import itertools
import re
from dataclasses import replace
from functools import partial

import ipywidgets

from benchkit.charts import analyst
from benchkit.conventions.names import FLAGS
from benchkit.data.packs.unknown_codes import pack_of
from benchkit.errors import InputError, listing, plural
from benchkit.pages import figures, national
from benchkit.pages.blocks.making import badge, error_box, grid, join
from benchkit.pages.blocks.types import Content
from benchkit.pages.finding.overall import Focus
from benchkit.pages.html.markup import tag
from benchkit.widgets.workbench.forms.controls import (
    Answers,
    Display,
    Question,
    button,
    dropdown,
    folded,
    heading,
    nothing,
    row_of,
    show,
    watched,
)
from benchkit.widgets.workbench.forms.fields import Fields
from benchkit.widgets.workbench.forms.remedies import folded_warnings, with_remedies
from benchkit.widgets.workbench.indicators.indicator_form import IndicatorForm, what_is_lacking
from benchkit.widgets.workbench.indicators.indicator_list import indicator_list
from benchkit.widgets.workbench.indicators.pack_matching import PackMatching
from benchkit.widgets.workbench.indicators.pack_needs import adopt_pack
from benchkit.widgets.workbench.indicators.score_form import ScoreForm
from benchkit.widgets.workbench.state.draft import Draft, title_of
from benchkit.widgets.workbench.state.history import Settings, put_at
from benchkit.widgets.workbench.state.tidying import mention_of

_REFERENCES = {"center_average": "the average hospital", "patient_average": "the average patient's hospital"}
_MISSING = {"impute": "impute them", "auto": "unknown category; impute numbers", "drop": "leave the patient out"}
_MOST_NAMED = 20


def fitted(draft: Draft, entry: Settings, *, with_calibration: bool = False) -> Content:
    if lacking := what_is_lacking(entry):
        raise InputError(f"Choose the {', the '.join(lacking[:-1])}{' and the ' * (len(lacking) > 1)}{lacking[-1]}.")
    try:
        results = draft.data.preview(entry)
    except InputError as error:
        return error_box(draft.with_labels(str(error)), is_alert=True)
    failures = [error_box(draft.with_labels(text)) for text in results.failures]
    view = results.view()
    if str(entry["id"]) not in view.indicators:
        return join(
            *failures or [error_box(draft.with_labels(text)) for text in results.warnings if f"'{entry['id']}'" in text]
        )
    indicator, bands = view.indicator(entry["id"]), view.frame("calibration", indicator=entry["id"])
    second = figures.caterpillar(view, indicator)
    if with_calibration and len(bands) > 2:
        second = replace(analyst.calibration(bands, "Does the risk model fit?"), width=380, height=180)
    flags = [row for row in view.rows("results", indicator=indicator.id) if row.verdict in FLAGS]
    named = (
        join(badge(row.verdict), " ", row.unit) for row in sorted(flags, key=lambda row: row.p_value)[:_MOST_NAMED]
    )
    return join(
        tag("h3", indicator.label),
        national.lead(view, indicator, Focus()),
        *failures,
        grid(figures.funnel(view, indicator), second),
        tag("p", join(*named, between=" \u2002")),
        folded_warnings(draft, [text for text in results.warnings if f"'{entry['id']}'" in text]),
    )


class IndicatorStep(ipywidgets.VBox):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft, self._position = draft, 0
        self._chooser, self._matching, self._form, self._settings = row_of(), *(ipywidgets.VBox() for _part in range(3))
        self._scores = ipywidgets.VBox()
        self._every, self._question, self._preview = Display(), Question(), Display(paper=True)
        self._actions = [button("Add an indicator", self._add), button("Remove this one", self._remove)]
        self._pack = button("Use the PROCARE pack", self._offer_pack)
        title = heading("Define the indicators", "Each change is fitted at once, below.")
        self.children = [
            self._matching,
            title,
            self._every,
            self._chooser,
            self._question,
            self._form,
            self._settings,
            with_remedies(self._preview, draft),
            self._scores,
        ]

    def enter(self) -> None:
        draft, fields = self._draft, Fields(self._draft, ("analysis",), self._refit)
        self._question.dismiss()
        has_pack = pack_of(draft.data.sound_part()) is not None
        show(self._pack, not has_pack)
        self._matching.children = [PackMatching(draft, self._after_matching)] if has_pack else []
        rows, center = draft.data.rows_or_table, draft.settings["data"].get("center", "")
        hospitals = rows[center].unit_codes().levels[:500] if center in rows else []
        references = _REFERENCES | {name: name for name in hospitals}
        self._settings.children = [
            heading("For all indicators"),
            row_of(
                fields.menu("reference", "Reference", references),
                fields.menu("missing", "Missing values", _MISSING),
            ),
            folded("How verdicts are given…", partial(_verdict_settings, fields)),
        ]
        self._choose(min(self._position, len(draft.indicators) - 1))

    def _choose(self, position: int) -> None:
        self._position = self._draft.position = position
        self._draft.mark_seen(self._draft.indicators[position]["id"])
        self._form.children = [IndicatorForm(self._draft, position, self._refit)]
        self._refit()

    def _after_matching(self) -> None:
        """The form's menus have the columns, which would take long to list after each match."""
        self._form.children = [row_of(button("Show this indicator's definition", lambda: self._choose(self._position)))]
        self._refit()

    def _add(self) -> None:
        with self._draft.editing("adding an indicator") as settings:
            entries = settings["indicator"]
            taken = {entry["id"] for entry in entries}
            number = next(one for one in itertools.count(len(entries) + 1) if f"indicator_{one}" not in taken)
            entries.append(
                {"id": f"indicator_{number}", "label": f"Indicator {number}", "kind": "binary", "better": "lower"}
            )
            put_at(entries[-1], ("adjust",), entries[self._position].get("adjust"))
        self._choose(len(entries) - 1)

    def _remove(self) -> None:
        entry = self._draft.indicators[self._position]
        needing = [title_of(one) for one in self._draft.indicators if entry["id"] in one.get("components", [])]
        needing += [
            title_of(one)
            for one in self._draft.settings.get("score", [])
            if re.search(mention_of(entry["id"]), str(one.get("value")))
        ]
        if needing:
            self._question.ask(f"It is part of {listing(needing)}. Take it out there first.", {})
        elif len(self._draft.indicators) == 1:
            self._question.ask("A study needs an indicator. Add another first, or change this one.", {})
        else:
            with self._draft.editing(f"removing “{title_of(entry)}”") as settings:
                del settings["indicator"][self._position]
            self._choose(max(self._position - 1, 0))

    def _offer_pack(self) -> None:
        if self._draft.state.is_untouched:
            return self._use_pack(keep_own=False)
        answers: Answers = {
            "Add it to mine": partial(self._use_pack, keep_own=True),
            "Replace mine": partial(self._use_pack, keep_own=False),
            "Leave it": nothing,
        }
        return self._question.ask(f"The study has {plural(len(self._draft.indicators), 'indicator')} already.", answers)

    def _use_pack(self, *, keep_own: bool) -> None:
        adopt_pack(self._draft, keep_own=keep_own)
        self._position = 0
        self.enter()

    def _refit(self) -> None:
        draft = self._draft
        chooser = dropdown("Indicator", dict(enumerate(map(title_of, draft.indicators))), self._position)
        self._chooser.children = [watched(chooser, self._choose).add_class("bk-long"), *self._actions, self._pack]
        self._every.now(partial(indicator_list, draft))
        self._scores.children = [folded("Scores and grades…", lambda: [ScoreForm(draft)])]
        self._preview.soon(partial(fitted, draft, draft.indicators[self._position]))


def _verdict_settings(fields: Fields) -> list[ipywidgets.Widget]:
    spread = {"auto": "allow for it where it is clear", "none": "do not allow for it"}
    return [
        row_of(
            fields.number("min_center_size", "Fewest patients for a verdict"),
            fields.number("alert_level", "Alert limits, in %", factor=100),
            fields.number("alarm_level", "Alarm limits, in %", factor=100),
            fields.number("tolerance", "Accepted difference, in %", factor=100),
            fields.menu("overdispersion", "Overdispersion", spread),
        )
    ]
