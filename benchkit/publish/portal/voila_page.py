"""How Voilà makes a page here: with nothing from the internet, and with the parameters that we give it."""

from pathlib import Path
from typing import Any

from traitlets.config import Config

from benchkit.publish.launching import OUTPUT_SECONDS
from benchkit.publish.templates import without_defaults


def _without_mathjax(page: dict[str, Any], **_: Any) -> dict[str, Any]:
    """MathJax would come from a CDN, and Voilà cannot be told to do without. So it gets one that does nothing."""
    idle = "window.MathJax={Hub:{Config(){},Configured(){},Queue(){},Register:{StartupHook(){}}},InputJax:{TeX:{}}}"
    return page | {"fullMathjaxUrl": f"data:text/javascript,{idle}//"}


TEMPLATES = str(Path(__file__).parent)
SETTINGS = {
    "allow_template_override": "NO",
    "allow_theme_override": "NO",
    "file_allowlist": [],
    "page_config_hook": _without_mathjax,
    "extension_allowlist": ["@jupyter-widgets/jupyterlab-manager", "@voila-dashboards/widgets-manager8", "anywidget"],
}


def executor_config() -> Config:
    """Output is waited for, and never dropped in silence. The template reads the timings to see that all came."""
    settings = {"timeout": 600, "iopub_timeout": OUTPUT_SECONDS, "raise_on_iopub_timeout": True, "record_timing": True}
    return Config({"VoilaExecutor": settings})


def with_parameters(notebook: Any, parameters: dict[str, str | None], title: str) -> Any:
    from papermill.iorw import load_notebook_node
    from papermill.parameterize import parameterize_notebook

    notebook = parameterize_notebook(load_notebook_node(notebook), parameters)
    notebook.cells = without_defaults(notebook.cells)
    notebook.metadata.update(title=title)
    return notebook
