"""The controls for a study's scores, with the grades that they give."""

import itertools
from functools import partial

import ipywidgets

from benchkit.pages.blocks.types import Content
from benchkit.pages.scores import scores
from benchkit.study.registry import settings_of
from benchkit.study.scores import FIGURES
from benchkit.widgets.workbench.forms.controls import Display, button, dropdown, heading, row_of, text_box, watched
from benchkit.widgets.workbench.forms.fields import Fields
from benchkit.widgets.workbench.forms.keys import as_value
from benchkit.widgets.workbench.state.draft import Draft, title_of
from benchkit.widgets.workbench.state.history import put_at
from benchkit.widgets.workbench.state.tidying import as_a_name

_HOW = "A rule is a formula, such as mean(100 * scan.result, step(delay.result, [12, 24], [100, 50, 0]))."
_BETTER = {"": "as its indicators say"} | {one: one for one in ("higher", "lower", "neither")}


class ScoreForm(ipywidgets.VBox):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft, self._preview = draft, Display(paper=True, reword=draft.with_labels)
        self._lay_out()

    def _lay_out(self) -> None:
        own = self._draft.settings.get("score", [])
        self.children = [
            heading("Scores and grades", _HOW),
            *(line for position in range(len(own)) for line in self._of_one(position)),
            row_of(button("Add a score", self._add)),
            *[self._preview] * bool(own),
        ]
        if own:
            self._refresh()

    def _of_one(self, position: int) -> list[ipywidgets.Widget]:
        fields = Fields(self._draft, ("score", position), self._refresh)
        names = {
            as_a_name(f"{entry['id']}.{figure}"): f"{title_of(entry)}: {figure}"
            for entry in self._draft.indicators
            for figure in FIGURES
        }
        names |= {
            as_a_name(one["id"]): title_of(one) for one in self._draft.settings["score"][:position] if "id" in one
        }
        rule = fields.text("value", "Rule").add_class("bk-wide")

        def extend(name: str) -> None:
            rule.value = f"{rule.value} + {name}".removeprefix(" + ") if name else rule.value

        def put_grades(text: str) -> None:
            pairs = (part.partition("=") for part in text.split(";") if part.strip())
            fields.put(
                "grades", "Grades", {name.strip(): as_value(cut.replace(",", ".")) for name, _sign, cut in pairs}
            )

        grades = "; ".join(f"{name} = {cut}" for name, cut in fields.value("grades", {}).items())
        return [
            row_of(
                fields.text("label", "Name of the score"),
                fields.menu("better", "A better score is", _BETTER),
                watched(text_box("Grades, each from", grades, [], "C = 0; B = 60; A = 80"), put_grades).add_class(
                    "bk-long"
                ),
                button("Remove this score", partial(self._remove, position)),
            ),
            row_of(rule, watched(dropdown("Add to the rule", {"": "choose…"} | names), extend)),
        ]

    def _add(self) -> None:
        with self._draft.editing("adding a score") as settings:
            own = settings.setdefault("score", [])
            taken = {entry.get("id") for entry in (*own, *settings["indicator"])}
            number = next(one for one in itertools.count(len(own) + 1) if f"score_{one}" not in taken)
            first = settings["indicator"][0]
            rule = "100 * " * settings_of(first["kind"]).is_percent + as_a_name(f"{first['id']}.result")
            own.append({"id": f"score_{number}", "label": f"Score {number}", "value": rule})
        self._lay_out()

    def _remove(self, position: int) -> None:
        with self._draft.editing("removing a score") as settings:
            put_at(settings, ("score",), [one for place, one in enumerate(settings["score"]) if place != position])
        self._lay_out()

    def _refresh(self) -> None:
        self._preview.soon(self._grades)

    def _grades(self) -> Content:
        return scores(self._draft.data.preview_of_scores().view())
