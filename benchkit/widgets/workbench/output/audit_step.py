"""The audit around an analysis: data queries, ascertainment, a preview, the register, the mail and the site."""

import ipywidgets
import pandas as pd

from benchkit.api.results import load_results
from benchkit.data.formats.reader import ENDINGS, read_table
from benchkit.errors import InputError, plural
from benchkit.pages.blocks.making import bullets, error_box, join, note, paragraph, strong, table
from benchkit.pages.blocks.types import Content
from benchkit.publish.batch import letters
from benchkit.publish.cases import write_all_cases
from benchkit.publish.mail import mail
from benchkit.publish.queries import counts_to_show, queries
from benchkit.results.rounds import keep
from benchkit.widgets.workbench.forms.controls import Display, button, heading, row_of
from benchkit.widgets.workbench.forms.fields import Fields
from benchkit.widgets.workbench.forms.job import Job
from benchkit.widgets.workbench.forms.remedies import with_remedies
from benchkit.widgets.workbench.output.publishing import choices, files_made, output_folder, published_results
from benchkit.widgets.workbench.output.register_form import RegisterForm
from benchkit.widgets.workbench.output.site_form import SiteForm
from benchkit.widgets.workbench.state.draft import Draft
from benchkit.widgets.workbench.state.history import put_at
from benchkit.widgets.workbench.state.saving import as_in_the_study, located


class AuditStep(ipywidgets.VBox):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft, self._job = draft, Job()
        self._reference, self._preview = row_of(), row_of()

    def enter(self) -> None:
        """What it said of an earlier quarter goes."""
        draft, publish = self._draft, Fields(self._draft, ("publish",))
        self._queried, self._previewed, self._mailed, self._written = (
            Display(reword=draft.with_labels) for _ in range(4)
        )
        self._lay_out_reference()
        self._lay_out_preview()
        contacts = publish.file("contacts", "Contacts", ENDINGS)
        portal = publish.text("portal", "Or the portal's address", [], "https://…").add_class("bk-long")
        self._job.starters = [
            button("Write the letters", lambda: self._job.run(self._written, self._write_letters)),
            button("Write the case lists", lambda: self._job.run(self._written, self._write_case_lists)),
        ]
        self.children = [
            heading("Ask hospitals to mend their data", "Each gets a workbook of its own rows that need it."),
            row_of(button("Write the data queries", lambda: self._queried.soon(self._write_queries))),
            with_remedies(self._queried, draft),
            heading("Check that they sent all their cases", "Against a file with another source's count for each."),
            self._reference,
            heading("Let them preview", "With a date here, the reports are marked as provisional."),
            *(self._preview, self._previewed),
            heading("Tell the outliers", "A letter for each, and for every hospital a list of its own patients."),
            *(row_of(*self._job.starters), self._job, self._written),
            RegisterForm(self._draft),
            heading("Write the mail", "From a list with the columns hospital and email. benchkit sends nothing."),
            row_of(contacts, portal, button("Write the drafts", lambda: self._mailed.soon(self._write_mail))),
            self._mailed,
            SiteForm(self._draft),
        ]

    def _lay_out_reference(self) -> None:
        fields = Fields(self._draft, ("data", "ascertainment"), self._lay_out_reference)
        controls = [fields.file("path", "Reference counts", ENDINGS)]
        if fields.value("of_last_round"):
            controls.append(button("These counts hold for this round too", self._use_the_same_counts))
        if path := fields.value("path"):
            try:
                names = read_table(located(self._draft, path)).names
            except InputError:  # which the check tells
                names = []
            titles = {"center": "Its hospital", "cases": "Its count", "period": "Its period"}
            controls += [fields.column(key, title, names) for key, title in titles.items()]
        elif "ascertainment" in self._draft.settings["data"]:
            self._draft.put(("data", "ascertainment"), None, "taking the reference counts away")
        self._reference.children = controls

    def _use_the_same_counts(self) -> None:
        self._draft.put(("data", "ascertainment", "of_last_round"), None, "using the last round's counts")
        self._lay_out_reference()

    def _lay_out_preview(self) -> None:
        report = Fields(self._draft, ("report",))
        self._preview.children = [
            report.date("provisional_until", "Reply by"),
            button("End the preview", lambda: self._previewed.soon(self._end_the_preview)),
            report.text("preview", "The preview's results").add_class("bk-long"),
        ]

    def _end_the_preview(self) -> Content:
        folder = output_folder(self._draft) / "results"
        if not load_results(folder).manifest["study"]["report"].get("provisional_until"):
            raise InputError("The last reports were not provisional. Give a date to reply by, and publish them first.")
        with self._draft.editing("ending the preview") as settings:
            put_at(settings, ("report", "provisional_until"), None)
            put_at(settings, ("report", "preview"), as_in_the_study(self._draft, str(keep(folder))))
        self._lay_out_preview()
        return note("A copy of the preview is kept. Choose the mended file under “Data”, and publish again.")

    def _write_queries(self) -> Content:
        folder = output_folder(self._draft) / "queries"
        index = queries(self._draft.data.study(), folder, data=self._draft.data.frame)
        said = f"Wrote {plural(int((index['queries'] > 0).sum()), 'workbook')} to {folder.as_posix()}."
        if index.empty:
            return paragraph("No hospital has anything to mend.")
        shown = counts_to_show(index)
        return join(paragraph(strong(said), "They hold patient data: send them by a secure route."), _table(shown))

    def _write_letters(self) -> Content:
        folder = output_folder(self._draft)
        index = letters(published_results(self._draft), folder / "reports", progress=self._job.progress("Letters"))
        made = index[index["status"] == "ok"]
        said = f"Wrote {plural(len(made), 'letter')} to {(folder / 'reports/letters').as_posix()}."
        failed = (error_box(f"{row.unit}: {row.status}") for row in index.itertuples() if row.status != "ok")
        return join(
            paragraph(strong(said) if len(index) else "No hospital needs a letter.", index.attrs["remark"]),
            *failed,
            files_made(made, folder / "reports"),
        )

    def _write_case_lists(self) -> Content:
        folder, study = output_folder(self._draft), self._draft.data.study()
        results, progress = published_results(self._draft), self._job.progress("Case lists")
        index = write_all_cases(
            study, results, (), folder / "cases", "xlsx", progress=progress, data=self._draft.data.frame
        )
        said = f"Wrote {plural(len(index), 'case list')} to {(folder / 'cases').as_posix()}."
        return paragraph(strong(said), "They hold patient data: send them by a secure route.")

    def _write_mail(self) -> Content:
        if not (contacts := choices(self._draft).get("contacts")):
            raise InputError("Choose the list of contacts.")
        folder, portal = output_folder(self._draft), choices(self._draft).get("portal", "")
        results = published_results(self._draft)
        formats = list(dict.fromkeys(["pdf", *(name for name in choices(self._draft)["formats"] if name != "ipynb")]))
        if not portal:
            letters(results, folder / "reports")
        attach = [] if portal else [folder / "reports"]
        index = mail(
            results,
            located(self._draft, contacts),
            folder / "mail",
            attach=attach,
            formats=formats,
            portal=portal or None,
        )
        said = f"Wrote {plural(int((index['status'] == 'ok').sum()), 'draft')} to {(folder / 'mail').as_posix()}."
        return join(paragraph(strong(said)), bullets(index.attrs["warnings"]), _table(index.drop(columns="path")))


def _table(frame: pd.DataFrame) -> Content:
    head = [name.replace("_", " ").capitalize() for name in frame]
    return table(
        head, frame.astype(str).to_numpy().tolist(), "".join("l" if kind == "O" else "r" for kind in frame.dtypes)
    )
