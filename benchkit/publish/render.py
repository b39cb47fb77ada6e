"""One report in all its formats. This runs in a worker, and returns bytes for the batch to write."""

from dataclasses import dataclass, field

from benchkit.conventions.levels import CENTER
from benchkit.pages.html.look import Look
from benchkit.publish.formats.document import Document, File
from benchkit.publish.formats.registry import FORMATS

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
    references: dict[str, bytes] = field(default_factory=dict)


def get_ready(scratch: str) -> None:
    from benchkit.publish import kernel

    kernel.get_ready(scratch, scratch)


def render(order: Order) -> Rendered:
    from benchkit.publish import kernel

    files: Rendered = {}
    notebook = None
    if from_notebook := [name for name in order.formats if FORMATS[name].needs_template]:
        try:
            notebook = kernel.execute(
                order.template, order.inputs, order.unit, order.timeout, warm=order.warm, scratch=order.scratch
            )
        except Exception as error:
            files = dict.fromkeys(from_notebook, _reason(error))
    view = order.inputs.get("view", b"")
    document = Document(order.title, order.look, notebook, order.unit, order.level, view, order.references)
    for name in (name for name in order.formats if name not in files):
        try:
            with order.look.speaking():
                files[name] = FORMATS[name].write(document)
        except Exception as error:  # one format's fault must not cost the others, or the batch
            files[name] = _reason(error)
    return files


def _reason(error: Exception) -> str:
    kind = "" if type(error).__name__ in ("ReportFailed", "InputError") else f"{type(error).__name__}: "
    return " ".join(f"failed: {kind}{error}".split())[:500]
