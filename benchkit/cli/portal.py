"""Commands for the portal: serve and access."""

import csv
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

import benchkit
from benchkit.cli import common
from benchkit.csv_files import inert
from benchkit.errors import InputError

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

    bundle = benchkit.load_results(results)
    if reports and not reports.is_dir():
        raise InputError(f"The reports folder '{reports}' was not found.")
    beside = (folder / "reports" for folder in (results, results.resolve().parent))
    options = server.Options(
        host=host,
        port=port,
        base_url=base_url or (os.environ.get("JUPYTERHUB_SERVICE_PREFIX", "/") if jupyterhub else "/"),
        jupyterhub=jupyterhub,
        access=access_file,
        reports=reports or next((folder for folder in beside if folder.is_dir()), None),
        templates=common.given(center=template, region=region_template, overview=overview_template),
        trusted_header=trusted_header,
        trusted_proxies=trusted_proxy or ["127.0.0.1", "::1"],
        log=log or (access_file and access_file.with_name("access.log")),
        max_kernels=max_kernels,
        spare_kernels=spare_kernels,
        idle_minutes=idle_minutes,
    )
    server.serve(bundle, options, lambda address: print(f"Serving at {address}\nStop with Ctrl-C.", flush=True))


@access.command()
def add(
    results: common.Bundle,
    center: Annotated[list[str] | None, typer.Option(help="A hospital. Repeat for more.", metavar="ID")] = None,
    region: Annotated[list[str] | None, typer.Option(help="A region. Repeat for more.", metavar="ID")] = None,
    analyst: Annotated[bool, typer.Option("--analyst", help="Someone who sees everything.")] = False,
    every_center: Annotated[bool, typer.Option("--every-center", help="One for each hospital.")] = False,
    name: Annotated[str | None, typer.Option(help="Of a single account. [default: its unit]")] = None,
    secret: Annotated[bool, typer.Option(help="--no-secret is for sign-in through a proxy or JupyterHub.")] = True,
    file: AccessFile = _DEFAULT,
) -> None:
    """Make sign-ins and print their secrets, once. A name that exists gets a new secret."""
    from benchkit.publish.portal.access import Account, grant

    bundle = benchkit.load_results(results)
    units = [("center", unit) for unit in (bundle.unit_names() if every_center else center or [])] + [
        ("region", unit) for unit in region or []
    ]
    for level, unit in units:
        bundle.require_unit(unit, level)
    wanted = [Account(name or (unit if level == "center" else f"region {unit}"), level, unit) for level, unit in units]
    if analyst:
        wanted.append(Account(name or "analyst", "analyst"))
    if not wanted or len({account.name for account in wanted}) < len(wanted):
        raise InputError("Give --center, --region, --every-center or --analyst, so that each account has its own name.")
    made = grant(file, wanted, with_secret=secret)
    rows = [(account.name, account.role, account.unit, made.get(account.name)) for account in wanted]
    _print_csv([("name", "role", "unit", "secret"), *rows])


@access.command("list")
def list_accounts(file: AccessFile = _DEFAULT) -> None:
    """Show who can sign in."""
    from benchkit.publish.portal.access import read_accounts

    rows = [(account.name, account.role, account.unit) for account in read_accounts(file)]
    _print_csv([("name", "role", "unit"), *rows])


@access.command()
def revoke(name: Annotated[str, typer.Argument(metavar="NAME")], file: AccessFile = _DEFAULT) -> None:
    """End a sign-in, at once, also in a running portal."""
    from benchkit.publish.portal.access import revoke

    revoke(file, name)
    print(f"Revoked '{name}'.")


def _print_csv(rows: Sequence[Sequence[str | None]]) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerows([inert(cell) for cell in row] for row in rows)
