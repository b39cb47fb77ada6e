"""Commands for an audit's cycle: queries, register and mail."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import benchkit
from benchkit.cli import common
from benchkit.cli.progress import rows_counted
from benchkit.errors import InputError, plural

if TYPE_CHECKING:
    import pandas as pd

register = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Follow each outlier to its conclusion.")
Place = Annotated[Path, typer.Argument(metavar="RESULTS", help="The results that it lies beside, or its own file.")]
Finding = Annotated[int, typer.Argument(metavar="ID", help="As `benchkit register list` shows it.")]
Who = Annotated[str | None, typer.Option(help="For the record. [default: your user name]", metavar="NAME")]


def queries(
    study: common.Study,
    out: common.Folder,
    previous: Annotated[
        Path | None, typer.Option(help="The last round. [default: the one in --out]", metavar="DIR")
    ] = None,
) -> None:
    """Write a workbook for each hospital that has data to mend."""
    from benchkit.publish.queries import counts_to_show

    with rows_counted():
        index = benchkit.queries(study, out, previous=previous)
    if index.empty:
        print("No hospital has anything to mend.")
        return
    print(counts_to_show(index).to_string(index=False))
    books = plural(int((index["queries"] > 0).sum()), "workbook")
    print(f"Wrote {books}: {out / 'index.csv'}. They hold patient data: send them by a secure route.")


def mail(
    results: common.Bundle,
    contacts: Annotated[Path, typer.Option(help="With the columns hospital and email.", metavar="FILE")],
    out: common.Folder,
    attach: Annotated[
        list[Path] | None, typer.Option(help="Reports or letters. Repeat for both.", metavar="DIR")
    ] = None,
    formats: Annotated[str, typer.Option("--format", help="Of the report. [default: one, and pdf if there is]")] = "",
    portal: Annotated[str | None, typer.Option(help="The address at which hospitals sign in.", metavar="URL")] = None,
    sender: Annotated[str | None, typer.Option("--from", help="The registry's address.", metavar="EMAIL")] = None,
    encoding: common.Encoding = None,
) -> None:
    """Write a ready e-mail for each hospital, as a file. Nothing is sent."""
    index = benchkit.mail(
        results, contacts, out, attach=attach or (), formats=formats, portal=portal, sender=sender, encoding=encoding
    )
    common.tell("Warning", index.attrs["warnings"])
    print(f"Wrote {plural(int((index['status'] == 'ok').sum()), 'draft')}. Who gets what: {out / 'index.csv'}")


def _day(moment: datetime.datetime | None) -> datetime.date | None:
    return moment and moment.date()


def _existing(place: Path) -> "benchkit.Register":
    if not (found := benchkit.Register(place)).path.is_file():
        raise InputError(f"There is no register '{found.path}'. Start one with `benchkit register open`.")
    return found


def _print(findings: "pd.DataFrame") -> None:
    for row in findings.itertuples():
        state = "OVERDUE" if row.overdue else row.outcome.replace("_", " ")
        print(f"{row.id:>4}  {row.unit}: {row.label} ({row.round}, {row.verdict}): {state}")
        accepted = "accepted" if row.accepted else "not accepted yet"
        reply = f"replied {row.replied}, {accepted}: {row.reply!r}" if row.reply else f"reply by {row.reply_by}"
        print(f"      notified {row.notified}; {reply}" + (f"; note: {row.note!r}" if row.note else ""))


@register.command("open")
def open_findings(
    results: common.Bundle,
    file: common.RegisterFile = None,
    by: Annotated[str, typer.Option(help="The level whose units were told.", metavar="LEVEL")] = "center",
    every_flag: Annotated[bool, typer.Option("--every-flag", help="Also of units that get no letter.")] = False,
    notified: Annotated[datetime.datetime | None, common.date_option("[default: today]")] = None,
    reply_by: Annotated[
        datetime.datetime | None, common.date_option("[default: the preview's, or in four weeks]")
    ] = None,
    who: Who = None,
) -> None:
    """Add the findings of these results. Those that are there already stay as they are."""
    own = benchkit.Register(file or results)
    added = own.open(results, by=by, every_flag=every_flag, notified=_day(notified), reply_by=_day(reply_by), who=who)
    _print(added)
    print(f"Added {plural(len(added), 'finding')} to {own.path}")


@register.command("list")
def list_findings(
    place: Place, overdue: Annotated[bool, typer.Option("--overdue", help="Only those past their date.")] = False
) -> None:
    """Show the findings."""
    findings = _existing(place).findings()
    _print(findings[findings["overdue"]] if overdue else findings)
    still_open = int((findings["outcome"] == "open").sum())
    print(f"{plural(len(findings), 'finding')}: {still_open} open, {int(findings['overdue'].sum())} overdue.")


@register.command("set")
def set_finding(
    place: Place,
    finding: Finding,
    outcome: Annotated[str | None, typer.Option(help="open, data_error, case_mix, confirmed or no_reply.")] = None,
    reply: Annotated[str | None, typer.Option(help="One that came by other means than the portal.")] = None,
    accepted: Annotated[
        bool | None, typer.Option("--accept/--withdraw", help="Whether others may read the reply.")
    ] = None,
    note: Annotated[str | None, typer.Option(help="For the registry only.")] = None,
    replied: Annotated[datetime.datetime | None, common.date_option("[default: today, with a new reply]")] = None,
    notified: Annotated[datetime.datetime | None, common.date_option("When the unit was told.")] = None,
    reply_by: Annotated[datetime.datetime | None, common.date_option("When its reply is due.")] = None,
    who: Who = None,
) -> None:
    """Record a reply or an outcome."""
    own, days = _existing(place), {"replied": _day(replied), "notified": _day(notified), "reply_by": _day(reply_by)}
    own.update(finding, who=who, **common.given(outcome=outcome, reply=reply, accepted=accepted, note=note, **days))
    _print(own.findings().query(f"id == {finding}"))


@register.command()
def history(place: Place, finding: Finding) -> None:
    """Show who changed what."""
    for row in _existing(place).history(finding).itertuples():
        print(f"{row.when}  {row.who}: {row.field} from {row.before!r} to {row.after!r}")
