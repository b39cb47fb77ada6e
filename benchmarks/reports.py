"""What users wait for, on the demo: the batch, the first page of the portal, a refit, and --help."""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import papermill
from nbconvert import HTMLExporter
from playwright.sync_api import sync_playwright

import benchkit
from benchkit.pages.look import STATIC
from benchkit.publish import templates
from benchkit.widgets import Workbench
from benchmarks import common

COMMAND = [sys.executable, "-m", "benchkit"]


def seconds_for(*arguments: str) -> float:
    return common.timed(lambda: subprocess.run([*COMMAND, *arguments], capture_output=True, check=True))[0]


def plain_loop(folder: Path, units: list[str]) -> float:
    """Seconds a report with a new kernel each, on the same template."""
    start = time.perf_counter()
    with patch.dict(os.environ, {STATIC: "1"}):
        for unit in units:
            parameters = {"results": str(folder / "results"), "unit": unit}
            notebook = papermill.execute_notebook(
                templates.built_in("center"),
                folder / "plain.ipynb",
                parameters,
                progress_bar=False,
                request_save_on_cell_execute=False,
            )
            (folder / "plain.html").write_text(HTMLExporter().from_notebook_node(notebook)[0], encoding="utf-8")
    return (time.perf_counter() - start) / len(units)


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
                executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
            )
            for _ in range(5):
                page = browser.new_page()
                time.sleep(6)
                start = time.perf_counter()
                page.goto(f"{address}&unit={unit}")
                page.get_by_text("To look at first").wait_for()
                times.append(time.perf_counter() - start)
                page.close()
        finally:
            server.terminate()
    return times


def refits(folder: Path) -> dict[str, float]:
    bench, times = Workbench(folder / "study.toml"), {}
    for position, entry in enumerate(bench._entries):
        if entry["kind"] == "binary":
            start = time.perf_counter()
            bench._choose(position)
            times[entry["id"]] = time.perf_counter() - start
    return times


def main() -> None:
    common.head("What", "Measured")
    common.row("`benchkit --help`", f"{seconds_for('--help'):.2f} s")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "demo")
        common.row("`benchkit demo`", f"{seconds_for('demo', '--out', str(folder)):.0f} s")
        units = benchkit.load_results(folder / "results").unit_names()
        ours = common.timed(lambda: benchkit.report(folder / "results", folder / "batch", jobs=1))[0] / len(units)
        plain = plain_loop(folder, units[::15])
        common.row(f"A hospital's report, in a batch of {len(units)} with one job", f"{ours:.2f} s")
        common.row(
            "The same in a plain loop of papermill and nbconvert", f"{plain:.1f} s, or {plain / ours:.1f} times as long"
        )
        pages = first_pages(folder, "Aspen Hospital")
        common.row(
            "First page of a served report", (f"median {statistics.median(pages):.1f} s, slowest {max(pages):.1f} s")
        )
        times = refits(folder)
        slowest = max(times, key=lambda name: times[name])
        common.row(
            "Workbench refit of a binary indicator",
            (f"median {statistics.median(times.values()):.2f} s, slowest {times[slowest]:.2f} s ({slowest})"),
        )


if __name__ == "__main__":
    main()
