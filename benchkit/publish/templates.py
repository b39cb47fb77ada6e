"""Finding and reading template notebooks."""

from pathlib import Path
from typing import Any

import nbformat

from benchkit.conventions.levels import Audience, Disclosure
from benchkit.errors import InputError
from benchkit.publish.users_content.markdown import markdown_html, with_pictures_inside
from benchkit.storage.decoding import read_text, require_file

OF_REPORTS = ("center", "region", "overview")
NAMES = (*OF_REPORTS, "letter", "site", "simulation", "workbench")


def name_for(audience: Audience) -> str:
    """Every area gets the region's template, and every unit with patients of its own the centre's."""
    by_disclosure = {Disclosure.EVERYTHING: "overview", Disclosure.AREA: "region", Disclosure.OWN_PATIENTS: "center"}
    return by_disclosure[audience.disclosure]


def built_in(name: str) -> Path:
    """The wheel has the templates inside the package; a checkout has them beside it."""
    package = Path(__file__).resolve().parents[1]
    return next(
        path for folder in (package, package.parent) if (path := folder / "templates" / f"{name}.ipynb").is_file()
    )


def without_defaults(cells: list[Any]) -> list[Any]:
    """The default parameters may name another hospital."""
    return [cell for cell in cells if "parameters" not in cell.metadata.get("tags", [])]


def with_formulas_drawn(text: str) -> str:
    """For a served page, which has no MathJax."""
    notebook = nbformat.reads(text, as_version=4)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "markdown" and "$" in cell.source):
        cell.source = markdown_html(cell.source, cell.get("attachments"))
    return str(nbformat.writes(notebook))


def read_template(path: Path) -> str:
    """The notebook as text, without the outputs that it was saved with: those are some other unit's."""
    require_file(path, "template")
    try:
        notebook = nbformat.reads(read_text(path)[0], as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise InputError(f"The template '{path}' is not a Jupyter notebook.") from None
    cells = [cell for cell in notebook.cells if "injected-parameters" not in cell.metadata.get("tags", [])]
    if not any("parameters" in cell.metadata.get("tags", []) for cell in cells):
        raise InputError(
            f"The template '{path}' has no cell tagged 'parameters'. Start from `benchkit template center`."
        )
    for cell in (cell for cell in cells if cell.cell_type == "code"):
        cell.outputs, cell.execution_count = [], None
        cell.metadata = {"tags": cell.metadata.get("tags", [])}
    for cell in (cell for cell in cells if cell.cell_type == "markdown"):
        cell.source = with_pictures_inside(cell.source, path.parent)
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return str(nbformat.writes(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})))
