"""Commands for the portal: serve and access."""

import csv
import datetime
import io
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import benchkit
from benchkit.cli import common
from benchkit.errors import BenchkitError, InputError
from benchkit.storage.csv_files import inert

access = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Make, list and revoke sign-ins to the portal.")
AccessFile = Annotated[Path, typer.Option("--file", help="The access file.", metavar="FILE")]
Notebook = Annotated[Path | None, typer.Option(help="Your own notebook.", metavar="FILE")]
_DEFAULT = Path("access.json")


def serve(
    results: common.Bundle,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="[default: 8866, or the next free one]", metavar="N")
    ] = None,
    host: Annotated[str, typer.Option(help="Any other address needs --access.")] = "127.0.0.1",
    access_file: Annotated[
        Path | None, typer.Option("--access", help="Sign-ins from `benchkit access`.", metavar="FILE")
    ] = None,
    reports: Annotated[
        Path | None, typer.Option(help="Files to offer. [default: reports, beside RESULTS]", metavar="DIR")
    ] = None,
    register: common.RegisterFile = None,
    template: Notebook = None,
    region_template: Notebook = None,
    overview_template: Notebook = None,
    trusted_header: Annotated[str | None, typer.Option(help="The header in which a proxy names the account.")] = None,
    trusted_proxy: Annotated[
        list[str] | None, typer.Option(help="That proxy's address. [default: this machine]")
    ] = None,
    jupyterhub: Annotated[
        bool, typer.Option("--jupyterhub", help="Run as a JupyterHub service, with its users.")
    ] = False,
    base_url: Annotated[str | None, typer.Option(help="The path under which a proxy serves it.")] = None,
    log: Annotated[
        Path | None, typer.Option(help="The access log. [default: access.log, beside --access]", metavar="FILE")
    ] = None,
    max_kernels: Annotated[int, typer.Option(min=1, help="Open reports at a time.")] = 20,
    spare_kernels: Annotated[int, typer.Option(min=0, help="Kernels kept ready, with no data.")] = 1,
    idle_minutes: Annotated[float, typer.Option(min=0.01, help="End an untouched report after this.")] = 30,
) -> None:
    """Serve the live reports through Voilà."""
    from benchkit.publish.portal import server

    if reports and not reports.is_dir():
        raise InputError(f"The reports folder '{reports}' was not found.")
    beside = [folder / "reports" for folder in (results, results.resolve().parent)]
    options = server.Options(
        host=host,
        port=port,
        base_url=base_url or (os.environ.get("JUPYTERHUB_SERVICE_PREFIX", "/") if jupyterhub else "/"),
        jupyterhub=jupyterhub,
        access=access_file,
        reports=reports
        or next((folder for folder in beside if folder.is_dir()), beside[0 if (results / "results").is_dir() else 1]),
        templates=common.given(center=template, region=region_template, overview=overview_template),
        trusted_header=trusted_header,
        trusted_proxies=trusted_proxy or ["127.0.0.1", "::1"],
        log=log or (access_file and access_file.with_name("access.log")),
        max_kernels=max_kernels,
        spare_kernels=spare_kernels,
        idle_minutes=idle_minutes,
        register=register,
    )
    server.serve(results, options, lambda address: print(f"Serving at {address}\nStop with Ctrl-C.", flush=True))


@access.command()
def add(
    results: common.Bundle,
    center: Annotated[list[str] | None, typer.Option(help="A hospital. Repeat for more.", metavar="ID")] = None,
    region: Annotated[list[str] | None, typer.Option(help="A region. Repeat for more.", metavar="ID")] = None,
    analyst: Annotated[bool, typer.Option("--analyst", help="Someone who sees everything.")] = False,
    every_center: Annotated[bool, typer.Option("--every-center", help="One for each hospital.")] = False,
    by: Annotated[list[str] | None, typer.Option(help="One for each unit of this level.", metavar="LEVEL")] = None,
    only: Annotated[list[str] | None, typer.Option(help="With --by, just this unit.", metavar="ID")] = None,
    name: Annotated[str | None, typer.Option(help="Of a single account. [default: its unit]")] = None,
    secret: Annotated[bool, typer.Option(help="--no-secret is for sign-in through a proxy or JupyterHub.")] = True,
    file: AccessFile = _DEFAULT,
    expires: Annotated[
        datetime.datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The last day on which they work.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A new CSV file for the list of secrets.", metavar="FILE")] = None,
) -> None:
    """Make sign-ins and give their secrets, once. A name that exists gets a new secret."""
    from benchkit.publish.portal.access import Account, grant
    from benchkit.storage.output import write_new
    from benchkit.storage.permissions import Readers

    bundle = benchkit.load_results(results)
    units = [("center", unit) for unit in (bundle.unit_names() if every_center else center or [])] + [
        ("region", unit) for unit in region or []
    ]
    if only and not by:
        raise InputError("--only needs --by, the level of those units.")
    for level in by or []:
        bundle.require_unit(None, level)
        units += [(level, unit) for unit in only or bundle.unit_names(level)]
    for level, unit in units:
        bundle.require_unit(unit, level)
    wanted = [Account(name or (unit if level == "center" else f"{level} {unit}"), level, unit) for level, unit in units]
    if analyst:
        wanted.append(Account(name or "analyst", "analyst"))
    if not wanted or len({account.name for account in wanted}) < len(wanted):
        raise InputError(
            "Give --center, --region, --every-center, --by or --analyst, so that each account has its own name."
        )
    if expires:
        wanted = [replace(account, expires=expires.date().isoformat()) for account in wanted]
        if wanted[0].expired:
            raise InputError("--expires lies in the past.")
    if not out and not _printable("".join(f"{account.name}{account.unit or ''}" for account in wanted)):
        out = file.with_name(f"secrets-{datetime.datetime.now():%Y%m%d-%H%M%S}.csv")
    if out and out.exists():
        raise InputError(f"'{out}' exists, and may hold secrets that are not sent yet. Give another --out.")

    def deliver(secrets: dict[str, str]) -> None:
        rows = [(account.name, account.role, account.unit, secrets.get(account.name)) for account in wanted]
        text = _as_csv([("name", "role", "unit", "secret"), *rows])
        if out:
            write_new(out, text.encode("utf-8-sig"), Readers.OWNER)
        else:
            print(text, end="", flush=True)

    try:
        grant(file, wanted, with_secret=secret, deliver=deliver)
    except OSError as error:
        if out:
            out.unlink(missing_ok=True)
        raise BenchkitError(f"{error}. No account has changed, so the old secrets still work.") from None
    if out:
        print(f"The list is in {out}. Send each secret by a safe route, then delete it.")


def _printable(text: str) -> bool:
    """A Windows console would print a question mark for a letter it lacks, and two hospitals could look alike."""
    return text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding) == text


@access.command("list")
def list_accounts(file: AccessFile = _DEFAULT) -> None:
    """Show who can sign in."""
    from benchkit.publish.portal.access import read_accounts

    rows = [(account.name, account.role, account.unit, account.expires) for account in read_accounts(file)]
    text = _as_csv([("name", "role", "unit", "expires"), *rows])
    print(text.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding), end="")


@access.command()
def revoke(name: Annotated[str, typer.Argument(metavar="NAME")], file: AccessFile = _DEFAULT) -> None:
    """End a sign-in, at once, also in a running portal."""
    from benchkit.publish.portal.access import revoke

    revoke(file, name)
    print(f"Revoked '{name}'.")


def _as_csv(rows: Sequence[Sequence[str | None]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([inert(cell) for cell in row] for row in rows)
    return text.getvalue()
