"""What users wait for, on the demo: one report from cold, the batch, the portal, a refit, and --help."""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import nbformat
from playwright.sync_api import sync_playwright

from benchkit.widgets.workbench.indicators.indicator_step import fitted
from benchkit.widgets.workbench.state.draft_files import DraftFiles
from benchkit.widgets.workbench.state.opening import opened
from benchmarks import common
from benchmarks.common import COMMAND

LARGEST = "Alder Hospital"


def reports(folder: Path, *options: str) -> common.Cost:
    shutil.rmtree(folder / "batch", ignore_errors=True)
    return common.cost_of([*COMMAND, "report", "results", "--out", "batch", *options], folder)


def bare_notebook(folder: Path) -> common.Cost:
    nbformat.write(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("import pandas, altair")]), folder / "a.ipynb"
    )
    return common.cost_of(
        [sys.executable, "-m", "papermill", "a.ipynb", "b.ipynb", "-k", "python3", "-l", "python"], folder
    )


def first_pages(folder: Path, unit: str) -> list[float]:
    """Each in a browser with an empty cache, a few seconds after the last."""
    times = []
    with (
        subprocess.Popen(
            [*COMMAND, "serve", folder / "results", "--port", "0"], stdout=subprocess.PIPE, text=True
        ) as server,
        sync_playwright() as playwright,
    ):
        try:
            assert server.stdout is not None
            address = re.findall(r"http\S+", server.stdout.readline())[0]
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium") or shutil.which("chromium-headless-shell"),
                args=["--disable-background-networking"],
            )
            for _ in range(5):
                page = browser.new_page()
                time.sleep(6)
                start = time.perf_counter()
                page.goto(f"{address}&unit={unit}")
                page.get_by_text("To look at first").first.wait_for()
                times.append(time.perf_counter() - start)
                page.close()
        finally:
            server.terminate()
    return times


def refits(folder: Path) -> list[float]:
    draft = opened(folder / "study.toml", DraftFiles())[0]
    binary = [entry for entry in draft.indicators if entry["kind"] == "binary"]
    return [common.timed(partial(fitted, draft, entry), 1e-9)[0] for entry in binary]


def spread(times: list[float]) -> str:
    return f"median {statistics.median(times):.2f} s, slowest {max(times):.2f} s"


def main() -> None:
    common.head("What", "Measured")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "demo")
        for name, options in (("--help", ["--help"]), ("demo", ["demo", "--out", "demo"])):
            common.row(f"`benchkit {name}`", f"{common.cost_of([*COMMAND, *options], Path(scratch)).seconds:.1f} s")
        bare, one = common.in_turn([partial(bare_notebook, folder), partial(reports, folder, "--only", LARGEST)], 5)
        common.row("papermill on a notebook that only imports pandas and Altair", f"{bare.seconds:.1f} s")
        common.row(
            "The largest hospital's report, from cold",
            f"{one.seconds:.1f} s, or {one.seconds / bare.seconds:.2f} × that",
        )
        (batch,) = common.in_turn([partial(reports, folder, "--format", "html,pdf")], 3)
        common.row("All 75 hospitals, HTML and PDF", f"{batch.seconds:.0f} s")
        common.row("First page of a served report", spread(first_pages(folder, LARGEST)))
        common.row("Workbench refit of a binary indicator", spread(refits(folder)))


if __name__ == "__main__":
    main()
