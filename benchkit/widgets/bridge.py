"""The unseen widget that brings a panel's HTML to life."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets
from jupyter_core.paths import jupyter_data_dir
from traitlets import Bool, Unicode

from benchkit.errors import InputError
from benchkit.pages.html.look import asset
from benchkit.storage.files import locked, write_whole


@cache
def _vega() -> bytes:
    """Bundling it takes two seconds, which every new kernel would spend before its first chart. So it is kept."""
    kept = Path(jupyter_data_dir(), "benchkit", f"vega-{version('vl-convert-python')}.js")
    with suppress(OSError):
        return kept.read_bytes()
    import vl_convert

    bundle = str(vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")).encode()
    with suppress(OSError, InputError), locked(kept.with_suffix(".lock"), kept.parent):  # read-only, or being written
        write_whole(kept, bundle)
    return bundle


class Bridge(anywidget.AnyWidget):
    _esm = str(asset("report.js")) + files("benchkit.widgets").joinpath("bridge.js").read_text(encoding="utf-8")
    routed = Bool().tag(sync=True)  # whether links to indicators lead to this panel
    address = Unicode().tag(sync=True)  # what follows the # in the page's address
    panel_class = Unicode().tag(sync=True)  # by which the script finds its panel

    def __init__(self, panel: ipywidgets.Box, on_select: Callable[[str], None], *, routed: bool = False) -> None:
        super().__init__(routed=routed, panel_class=f"bk-of-{panel.model_id}", layout={"display": "none"})
        panel.add_class(self.panel_class)
        self._on_select = on_select
        self.on_msg(self._answer)

    def _answer(self, _widget: object, content: Any, _buffers: object) -> None:
        if content == "vega":
            self.send("vega", buffers=[_vega()])
        elif isinstance(content, dict) and isinstance(content.get("selected"), str):
            self._on_select(content["selected"])
