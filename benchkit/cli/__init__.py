"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import NoReturn

import typer

from benchkit.cli import analysis, audit, portal, reports, start
from benchkit.compat.startup import skip_slow_imports
from benchkit.errors import BenchkitError, InputError, ReportWarning
from benchkit.version import __version__

_INTERRUPTED = 130  # as Typer exits after Ctrl-C

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)
_COMMANDS: list[Callable[..., None]] = [
    *(
        start.demo,
        start.workbench,
        start.init,
        start.check,
        analysis.analyze,
        reports.report,
        reports.run,
        portal.serve,
    ),
    *(analysis.compare, reports.letters, reports.cases, reports.template),
    *(audit.queries, audit.mail, reports.publish),
    *(analysis.indices, analysis.simulate),
]
for command in _COMMANDS:
    app.command()(command)
app.command("next")(start.next_export)
app.add_typer(audit.register, name="register")
app.add_typer(portal.access, name="access")


def _version(asked: bool) -> None:
    if asked:
        print(f"benchkit {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_version, is_eager=True, help="Show the version."),
) -> None:
    """Risk-adjusted reports for hospitals and regions, from one patient table and one study file."""


def _leave(message: object, code: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(code)


def main() -> None:
    """Exit 0 on success, 2 for a fault in the input, and 1 when some of the work failed."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write to a pipe or a file in its code page, which lacks the letters of many names.
            is_chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="replace")
    warnings.simplefilter("ignore", ReportWarning)  # the commands list these themselves
    skip_slow_imports()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="benchkit")
    except SystemExit as leaving:
        if leaving.code == _INTERRUPTED:
            _leave("Stopped. What was finished is kept.", _INTERRUPTED)
        raise
    except InputError as error:
        _leave(f"Error: {error}", 2)
    except BenchkitError as error:
        _leave(f"Failed: {error}", 1)
    except OSError as error:
        _leave(f"Failed: {error}. No earlier output is lost: mend this, and run again.", 1)
    except MemoryError:
        _leave("Failed: out of memory. Try --jobs 1, or leave unused columns out of the file.", 1)
