"""Making the public site: what to make public, seeing that in words, and then writing it."""

from functools import partial

import ipywidgets

from benchkit.errors import InputError, plural
from benchkit.locales.language import ENGLISH
from benchkit.locales.nouns import noun
from benchkit.pages.blocks.making import NOTHING, bullets, join, note, paragraph, strong
from benchkit.pages.blocks.types import Content
from benchkit.publish.site.announcement import HOW_TO_ALLOW
from benchkit.publish.site.making import publish_site
from benchkit.results.public_choice import public_by_default
from benchkit.study.fields import one_as_list
from benchkit.widgets.workbench.forms.controls import (
    Answers,
    Display,
    Question,
    button,
    folded,
    heading,
    nothing,
    row_of,
    toggles,
)
from benchkit.widgets.workbench.forms.fields import Fields
from benchkit.widgets.workbench.forms.job import Job
from benchkit.widgets.workbench.output.publishing import output_folder, register_of, unchanged_results
from benchkit.widgets.workbench.state.draft import Draft, title_of


class SiteForm(ipywidgets.VBox):
    def __init__(self, draft: Draft) -> None:
        self._draft, self._job, self._question = draft, Job(), Question()
        self._planned, self._made = Display(), Display(reword=draft.with_labels)
        start = button("See what would become public", lambda: self._job.run(self._planned, self._plan))
        self._job.starters = [start]
        super().__init__(
            [
                heading("Publish for everyone", "A website with open data, from the final results."),
                folded("What is public…", self._choices),
                *(row_of(start), self._planned, self._question, self._job, self._made),
            ]
        )

    def _choices(self) -> list[ipywidgets.Widget]:
        draft, own = self._draft, self._draft.settings.get("public", {})
        levels = (data := draft.data.without_indicators().data).hierarchy
        options = {
            "levels": {key: noun(level.noun, ENGLISH).many.capitalize() for key, level in levels.items()},
            "indicators": {entry["id"]: title_of(entry) for entry in draft.indicators},
        }
        usual = {
            "levels": public_by_default(data),
            "indicators": list(options["indicators"]),
        }

        def choose(key: str, value: object) -> None:
            self._question.dismiss()
            with draft.editing(f"the public {key}") as settings:
                settings.setdefault("public", {})[key] = value  # an empty list too, which is not the default

        chosen = [toggles(options[key], one_as_list(own.get(key, usual[key])), partial(choose, key)) for key in options]
        fields = Fields(draft, ("public",))
        texts = (
            fields.text(key, title).add_class("bk-long")
            for key, title in (("introduction", "Introduction"), ("contact", "Contact"))
        )
        return [*chosen, row_of(*texts)]

    def _plan(self) -> Content:
        self._question.dismiss()
        self._made.now(lambda: NOTHING)
        draft, folder = self._draft, output_folder(self._draft) / "site"
        if draft.settings.get("report", {}).get("provisional_until"):
            raise InputError("These results are provisional. End the preview first.")
        results = unchanged_results(draft) or draft.data.results(self._job.progress("Analysing"))
        publish = partial(publish_site, results, folder, register=register_of(draft), announce=None)
        plan = publish(dry_run=True).attrs

        def write(allowed: list[str]) -> Content:
            index = publish(yes=True, allow_replies=allowed, progress=self._job.progress("Site"))
            said = strong(f"Wrote {plural(len(index), 'file')} to {folder.as_posix()}.")
            return join(
                paragraph(said, "Open index.html there, and copy the folder to your web server."),
                *map(note, index.attrs["warnings"]),
            )

        answers: Answers = {"Write the site": lambda: self._job.run(self._made, partial(write, []))}
        if plan["held"]:
            answers["Write it with the replies on small counts"] = lambda: self._job.run(
                self._made, partial(write, plan["held"])
            )
        answers["Not now"] = nothing
        self._question.ask(f"Write this to '{folder.as_posix()}'?", answers)
        return bullets(line.removesuffix(HOW_TO_ALLOW) for line in plan["public"])
