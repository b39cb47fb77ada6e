"""One report in all its formats. This runs in a worker, and returns bytes for the batch to write."""

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from benchkit.conventions.levels import CENTER
from benchkit.pages.html.look import Look
from benchkit.publish.templates import without_defaults

FORMATS = ("html", "pdf", "xlsx", "ipynb")


class File(NamedTuple):
    content: bytes
    caveat: str = ""  # what the analyst should know of a file that is whole


Rendered = dict[str, File | str]  # by format: the file, or why there is none


@dataclass(frozen=True)
class Order:
    template: str
    inputs: dict[str, bytes]
    unit: str | None
    title: str
    formats: tuple[str, ...]
    timeout: float
    warm: str = ""
    scratch: str | None = None
    look: Look = field(default_factory=Look)
    level: str = CENTER


def get_ready(scratch: str) -> None:
    from benchkit.publish import kernel

    kernel.get_ready(scratch, scratch)


def render(order: Order) -> Rendered:
    from benchkit.publish import kernel, web_page

    files: Rendered = {}
    notebook, body = None, ""
    if from_notebook := [name for name in order.formats if name != "xlsx"]:
        try:
            notebook = kernel.execute(
                order.template, order.inputs, order.unit, order.timeout, warm=order.warm, scratch=order.scratch
            )
            body = web_page.body_of(notebook)
        except Exception as error:
            files = dict.fromkeys(from_notebook, _reason(error))
    for name in (name for name in order.formats if name not in files):
        try:
            with order.look.speaking():
                files[name] = _file(name, order, notebook, body)
        except Exception as error:  # one format's fault must not cost the others, or the batch
            files[name] = _reason(error)
    return files


def _reason(error: Exception) -> str:
    kind = "" if type(error).__name__ == "ReportFailed" else f"{type(error).__name__}: "
    return " ".join(f"failed: {kind}{error}".split())[:500]


def _file(name: str, order: Order, notebook: Any, body: str) -> File:
    # Each writer is imported only when its format is asked for.
    if name == "html":
        from benchkit.publish.web_page import web_page

        return File(web_page(body, order.title, order.look))
    if name == "pdf":
        from benchkit.publish.pdf import pdf

        caveats: list[str] = []
        content = pdf(body, order.title, order.look, caveats.append)
        return File(content, " ".join(caveats))
    if name == "xlsx":
        from benchkit.publish.workbook import view_workbook
        from benchkit.results.view import View

        return File(view_workbook(View.from_bytes(order.inputs["view"])))
    return File(_tidy_notebook(notebook, order.unit, order.level))


def _tidy_notebook(notebook: Any, unit: str | None, level: str) -> bytes:
    """Without timings, scratch paths and default parameters."""
    cells = without_defaults(notebook.cells)
    for number, cell in enumerate(cells, start=1):
        tags = cell.metadata.get("tags", [])
        cell.metadata, cell.id = {"tags": tags} if tags else {}, f"cell-{number}"
        if "injected-parameters" in tags:
            cell.source = f'results = "results"\nunit = {unit!r}\nlevel = {level!r}'
    notebook.cells, notebook.nbformat_minor = cells, max(notebook.nbformat_minor, 5)
    notebook.metadata["papermill"] = {
        "parameters": {"results": "results", "unit": unit, "level": level},
        "version": notebook.metadata["papermill"].get("version"),
    }
    return json.dumps(notebook, indent=1, ensure_ascii=False).encode()
