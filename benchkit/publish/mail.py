"""A ready e-mail for each hospital, as a file. benchkit sends nothing."""

import mimetypes
import re
from collections.abc import Sequence
from dataclasses import dataclass
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formataddr
from pathlib import Path

import pandas as pd

from benchkit.api.results import Results, load_results
from benchkit.conventions.levels import CENTER
from benchkit.data.formats.reader import TableSource
from benchkit.errors import InputError
from benchkit.locales.language import _
from benchkit.pages.words import numerals, wording
from benchkit.publish.batch import chosen_formats
from benchkit.publish.contacts import address_of, for_a_header, read_contacts
from benchkit.publish.folder import LETTER, Entry, ReportsFolder
from benchkit.results.changes import study_of
from benchkit.results.view import View
from benchkit.storage import files
from benchkit.storage.csv_files import csv_bytes
from benchkit.storage.output import MAIL, Output

_PREFERRED = ("pdf", "html", "docx", "xlsx", "pptx")


def mail(
    results: str | Path | Results,
    contacts: TableSource,
    out: str | Path,
    *,
    attach: str | Path | Sequence[str | Path] = (),
    formats: str | Sequence[str] = (),
    portal: str | None = None,
    sender: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Write an .eml draft for each hospital, in its language, with its own files or the portal's address.

    Parameters
    ----------
    results
        Results, or the folder that they were saved in.
    contacts
        A file or DataFrame with the columns `hospital` and `email`, and perhaps `name`.
    out
        The folder to write. The drafts that benchkit left there are replaced.
    attach
        Folders that `report` or `letters` wrote. Only files that were made from these results are taken.
    formats
        Those of the report to attach; by default one, and the PDF if there is one. A letter always goes with it.
    portal
        The address at which hospitals sign in.
    sender
        The registry's e-mail address; by default the mail program fills it in.
    encoding
        That of the contacts, if it is neither UTF-8 nor Windows-1252.

    Returns
    -------
    DataFrame
        As in index.csv: who gets what, and a `status`. What the analyst must mend is in `attrs["warnings"]`.

    Examples
    --------
    >>> import pandas as pd
    >>> contacts = pd.DataFrame({"hospital": ["Elm Hospital"], "email": ["audit@elm.example"]})
    >>> index = benchkit.mail(benchkit.example_results(), contacts, "mail", portal="https://registry.example")
    >>> int((index["status"] == "ok").sum())
    1
    """
    results, out = load_results(results), Path(out)
    folders = [Path(folder) for folder in ([attach] if isinstance(attach, str | Path) else attach)]
    if not folders and not portal:
        raise InputError("Give a folder of reports to attach, or the portal's address, or both.")
    if portal and not re.fullmatch(r"https?://[^\s?]+", portal):
        raise InputError("The portal's address starts with https://, and has no token: each hospital has its own code.")
    if sender and not address_of(sender):
        raise InputError(f"{sender!r} is not an e-mail address.")
    (output := Output(out, MAIL)).require_room()
    addresses, problems = read_contacts(contacts, study_of(results), results.unit_names(), encoding)
    attachments = _attachments(results, folders, chosen_formats(formats) if formats else [])
    content, rows = {}, []
    for unit in results.unit_names():
        own, status = attachments.get(unit, []), "ok"
        if unit not in addresses:
            status = "no contact"
        elif None in own or (folders and not own and not portal):
            status = "a file that is not of these results" if own else f"no file{' in that format' * bool(formats)}"
        name = f"{files.safe_name(unit)}.eml" if status == "ok" else ""
        if name:
            content[name] = _draft(results.view(unit), addresses[unit], list(filter(None, own)), portal, sender)
        else:
            problems.append(f"'{unit}' gets no mail: it has {status}.")
        to = "; ".join(address.addr_spec for address in addresses.get(unit, []))
        rows.append((unit, to, "; ".join(one.name for one in own if one and name), name, status))
    index = pd.DataFrame(rows, columns=["unit", "to", "files", "path", "status"])
    content["index.csv"] = csv_bytes(index)
    output.replace(content, results.fingerprint())
    index.attrs["warnings"] = problems
    return index


@dataclass(frozen=True)
class _Attachment:
    name: str
    path: Path


def _attachments(results: Results, folders: list[Path], formats: list[str]) -> dict[str, list[_Attachment | None]]:
    """By the folder's own record of whose each file is. None stands for one that is stale or has been changed."""
    made_from, found = results.fingerprint(), dict[str, list[_Attachment | None]]()
    for folder in map(ReportsFolder, dict.fromkeys(folders)):
        entries = [one for one in folder.entries.values() if one.level in (CENTER, LETTER)]
        if not folder.output.exists:
            raise InputError(f"'{folder.path}' is not a folder that `benchkit report` or `benchkit letters` wrote.")
        for entry in _chosen(entries, formats):
            name = f"{'letter-' * (entry.level == LETTER)}{Path(entry.path).name}"
            is_sound = entry.results == made_from and folder.is_unchanged(entry)
            found.setdefault(entry.unit, []).append(_Attachment(name, folder.path / entry.path) if is_sound else None)
    return found


def _chosen(entries: list[Entry], formats: list[str]) -> list[Entry]:
    preferred: dict[tuple[str, str], Entry] = {}
    for entry in sorted(entries, key=lambda one: _PREFERRED.index(one.format) if one.format in _PREFERRED else 99):
        preferred.setdefault((entry.level, entry.unit), entry)
    asked = [one for one in entries if one.level == CENTER and one.format in formats]
    return [*asked, *(one for one in preferred.values() if one.level == LETTER or not formats)]


def _draft(view: View, to: list[Address], attached: list[_Attachment], portal: str | None, sender: str | None) -> bytes:
    message = EmailMessage(policy=SMTP.clone(refold_source="none"))
    message["X-Unsent"] = "1"  # with which Outlook opens it as a draft
    # One on each line: Python can lose an address where it folds a list itself (CPython issue 100884).
    message.set_raw("To", ",\n ".join(formataddr((one.display_name, one.addr_spec)) for one in to))
    message["Subject"] = for_a_header(wording.title(view))
    if sender:
        message["From"] = sender
    with view.speaking():
        until = view.about["provisional_until"]
        paragraphs = [
            _("Dear colleague,"),
            attached and _("Your confidential results are attached."),
            portal and _("You can read your report at this address, with your access code:") + f"\n{portal}",
            until and f"{_('These results are provisional.')} {_('Please reply by {day}.', day=numerals.day(until))}",
            f"{view.about['title']}\n{view.about['contact']}".strip(),
        ]
    message.set_content(
        "\n\n".join(part for part in paragraphs if isinstance(part, str) and part), cte="quoted-printable"
    )
    message["Content-Language"] = view.language
    for one in attached:
        kind, _slash, subtype = (mimetypes.guess_type(one.name)[0] or "application/octet-stream").partition("/")
        message.add_attachment(one.path.read_bytes(), maintype=kind, subtype=subtype, filename=one.name)
    return message.as_bytes()
