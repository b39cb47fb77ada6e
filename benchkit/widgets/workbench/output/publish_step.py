"""Step 4: preview a hospital, save the study, and make the reports."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import ipywidgets

from benchkit.conventions.levels import CENTER, OVERVIEW
from benchkit.errors import InputError, listing
from benchkit.locales.language import ENGLISH
from benchkit.locales.nouns import noun
from benchkit.pages import first_page, highlights, scorecard
from benchkit.pages.blocks.making import NOTHING, join, note, paragraph
from benchkit.pages.blocks.types import Content
from benchkit.publish.formats.registry import FORMATS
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
    text_box,
    toggles,
    watched,
)
from benchkit.widgets.workbench.forms.job import Job
from benchkit.widgets.workbench.forms.remedies import with_remedies
from benchkit.widgets.workbench.indicators.indicator_list import indicator_list
from benchkit.widgets.workbench.output import publishing, report_form
from benchkit.widgets.workbench.state import saving
from benchkit.widgets.workbench.state.draft import Draft, title_of


class PublishStep(ipywidgets.VBox):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft, self._job = draft, Job()
        self._hospital = dropdown("Hospital to preview", {"": ""})
        self._level = watched(dropdown("Level", {CENTER: CENTER}), self._list_units)
        self._path = text_box("Study file", draft.record.path or "study.toml")
        self._looks, self._choices = ipywidgets.VBox(), ipywidgets.VBox()
        self._about_saving, self._about_publishing = Question(), Question()
        self._listed, self._saved = Display(), Display()
        self._made, self._preview = Display(reword=draft.with_labels), Display(paper=True, reword=draft.with_labels)
        start = button("Make all reports", partial(self._attempt, self._settle_guesses), main=True)
        look = button("Preview", lambda: self._job.run(self._preview, self._first_page))
        self._job.starters = [start, look]
        save = button("Save the study", lambda: self._saved.now(partial(self._save, self._about_saving)))
        self.children = [
            *(heading("What the reports will hold"), self._listed, self._looks),
            heading("Save the study", "Making the reports saves it too. With it, “benchkit run” repeats all this."),
            *(row_of(self._path, save), self._about_saving, self._saved),
            *(heading("Make the reports"), self._choices, row_of(start), self._about_publishing, self._job),
            with_remedies(self._made, draft),
            *(heading("See what a hospital will get"), row_of(self._level, self._hospital, look)),
            with_remedies(self._preview, draft),
        ]

    def enter(self) -> None:
        draft = self._draft
        for question in (self._about_saving, self._about_publishing):
            question.dismiss()
        for display in (self._preview, self._saved):
            display.now(lambda: NOTHING)
        self._listed.now(partial(indicator_list, draft))
        more = folded("Foreword, colour, house style…", partial(report_form.the_rest, draft))
        self._looks.children = [report_form.essentials(draft), more]
        levels = draft.data.without_indicators().data.hierarchy
        labels = {key: noun(level.noun, ENGLISH).many.capitalize() for key, level in levels.items()}
        self._offer_choices({key: f"Reports for {label.lower()}" for key, label in labels.items()})
        self._level.options = [(label, key) for key, label in labels.items()]
        self._level.value = CENTER
        show(self._level, len(levels) > 1)
        self._list_units(CENTER)

    def _offer_choices(self, readers: dict[str, str]) -> None:
        def choose(key: str, title: str, value: object) -> None:
            with self._draft.editing(title) as settings:
                settings.setdefault("publish", {})[key] = value

        def choose_folder(name: str) -> None:
            choose("folder", "“Output folder”", saving.as_in_the_study(self._draft, name.strip() or "benchkit-output"))

        chosen, formats = publishing.choices(self._draft), {name: one.label for name, one in FORMATS.items()}
        readers = (
            readers
            | {OVERVIEW: "The national overview"}
            | {key: key for key in chosen["by"] if key not in (*readers, OVERVIEW)}
        )
        folder = watched(text_box("Output folder", publishing.output_folder(self._draft).as_posix()), choose_folder)
        self._choices.children = [
            row_of(folder, toggles(formats, chosen["formats"], partial(choose, "formats", "the formats"))),
            toggles(readers, chosen["by"], partial(choose, "by", "whom the reports are for")),
        ]

    def _list_units(self, key: str | None) -> None:
        level = self._draft.data.without_indicators().data.hierarchy[key or CENTER]
        rows = self._draft.data.rows_or_table
        self._hospital.description = f"{level.noun.capitalize()} to preview"
        self._hospital.options = rows[level.column].unit_codes().levels if level.column in rows else []
        self._hospital.index = 0 if self._hospital.options else None

    def _first_page(self) -> Content:
        results = self._draft.data.results(self._job.progress("Analysing"))
        view = results.view(results.unit_names(self._level.value)[self._hospital.index or 0], self._level.value)
        with view.speaking():
            return join(first_page.header(view), highlights.highlights(view), scorecard.scorecard(view))

    def _save(
        self, question: Question, then: Callable[[], None] = nothing, *, replacing: Path | None = None
    ) -> Content:
        path = Path(self._path.value.strip().strip('"') or "study.toml")
        question.dismiss()
        if path != replacing and (objection := saving.objection(self._draft, path)):
            replace_it = partial(self._saved.now, partial(self._save, question, then, replacing=path))
            question.ask(
                f"{objection} Replace it, or give another name.", {"Leave it": nothing, "Replace it": replace_it}
            )
            return NOTHING
        saving.save(self._draft, path)
        remarks = [self._draft.data.frame is not None and "It has no path, since the data are a DataFrame."]
        try:
            self._draft.data.study()
        except InputError as error:
            remarks.append(f"It cannot run yet. {self._draft.with_labels(str(error))}")
        then()
        return join(paragraph(f"Saved {path}."), note(*remarks))

    def _attempt(self, step: Callable[[], None]) -> None:
        """Each step of publishing asks its question, or goes on to the next."""
        self._about_publishing.dismiss()
        self._made.now(lambda: NOTHING)
        try:
            step()
        except (InputError, OSError) as error:
            self._about_publishing.ask(self._draft.with_labels(str(error)), {})

    def _settle_guesses(self) -> None:
        draft, unseen = self._draft, self._draft.unseen_guesses
        if not unseen:
            return self._save_first()

        def go_on(*, with_them: bool) -> None:
            if with_them:
                draft.mark_seen(*(entry["id"] for entry in unseen))
            else:
                draft.put(
                    ("indicator",), [one for one in draft.indicators if one not in unseen], "leaving out the guesses"
                )
            self._listed.now(partial(indicator_list, draft))
            self._attempt(self._save_first)

        answers: Answers = {"Not yet": nothing, "They are right": partial(go_on, with_them=True)}
        if len(unseen) < len(draft.indicators):
            answers["Leave them out"] = partial(go_on, with_them=False)
        names = listing((f"“{title_of(entry)}”" for entry in unseen), 30)
        return self._about_publishing.ask(
            f"benchkit guessed these indicators, and you have not opened them: {names}. They are defined above.",
            answers,
        )

    def _save_first(self) -> None:
        self._draft.put(("publish",), publishing.choices(self._draft), "the choices for publishing")
        self._saved.now(partial(self._save, self._about_publishing, partial(self._attempt, self._publish)))

    def _publish(self) -> None:
        self._job.run(self._made, partial(publishing.publish, self._draft, self._job))
