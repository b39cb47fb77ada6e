"""The executed template, without timings, scratch paths and default parameters."""

import copy
import json
from typing import Any

from benchkit.pages.blocks.transport import MIME_TYPE, from_text
from benchkit.pages.html.look import Look, styled
from benchkit.publish.formats.document import Document, File
from benchkit.publish.templates import without_defaults


def write(document: Document) -> File:
    notebook = copy.deepcopy(document.notebook)
    parameters = {"results": "results", "unit": document.unit, "level": document.level}
    cells = without_defaults(notebook.cells)
    for number, cell in enumerate(cells, start=1):
        tags = cell.metadata.get("tags", [])
        cell.metadata, cell.id = {"tags": tags} if tags else {}, f"cell-{number}"
        if "injected-parameters" in tags:
            cell.source = "\n".join(f"{name} = {value!r}" for name, value in parameters.items())
        for output in cell.get("outputs", []):
            _blocks_to_html(output.get("data", {}), document.look)
    notebook.cells, notebook.nbformat_minor = cells, max(notebook.nbformat_minor, 5)
    notebook.metadata["papermill"] = {
        "parameters": parameters,
        "version": notebook.metadata["papermill"].get("version"),
    }
    return File(json.dumps(notebook, indent=1, ensure_ascii=False).encode())


def _blocks_to_html(data: dict[str, Any], look: Look) -> None:
    if MIME_TYPE in data:
        data["text/html"] = styled(from_text(data.pop(MIME_TYPE)), look)
