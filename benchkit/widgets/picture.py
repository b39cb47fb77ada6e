"""What a saved notebook keeps of a live widget.

JupyterLab saves a widget as a reference into its kernel, which is worth nothing once that has gone. So a plain HTML
output goes before it, and is kept up to date. A style rule shows the widget while it lives, and otherwise the picture.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ipywidgets
from IPython.display import display
from markupsafe import Markup

from benchkit.pages.html.look import asset

# A widget is not live once its kernel has gone, nor as the copy that nbconvert embeds.
_LIVE = ".bk-live-{key}:not(.jupyter-widgets-disconnected, .jp-OutputArea-output > .widget-subarea *)"
_ITS_OUTPUT = ".jp-OutputArea-child:has(> .jp-OutputArea-output > .bk-picture-{key})"
_WIDGETS_OUTPUT = ".jp-OutputArea-child:has(> .jp-OutputArea-output:is(.lm-Panel, .jupyter-widgets))"
_ONE_OR_THE_OTHER = (
    f"body:has({_LIVE}) :is(.bk-picture-{{key}}, {_ITS_OUTPUT}), {_ITS_OUTPUT} + {_WIDGETS_OUTPUT}:not(:has({_LIVE}))"
)
_OUTPUT = Markup('<div class="bk-picture-{key}"><style>{hidden} {{ display: none; }}</style>{content}{script}</div>')


@dataclass(frozen=True)
class Picture:
    widget: ipywidgets.DOMWidget
    draw: Callable[[], str]

    @property
    def key(self) -> str:
        return str(self.widget.model_id)

    def show(self) -> None:
        self.widget.add_class(f"bk-live-{self.key}")
        self._publish(update=False)

    def update(self) -> dict[str, Any]:
        """Returns the new output, for a page that was reloaded and no longer follows the kernel's updates."""
        return self._publish(update=True)

    def _publish(self, *, update: bool) -> dict[str, Any]:
        hidden, script = Markup(_ONE_OR_THE_OTHER.format(key=self.key)), Markup("<script>{}</script>")
        html = _OUTPUT.format(
            key=self.key, hidden=hidden, content=Markup(self.draw()), script=script.format(asset("report.js"))
        )
        data = {"text/html": str(html), "text/plain": type(self.widget).__name__}
        metadata = {"benchkit": {"picture": self.key}}
        display(data, raw=True, metadata=metadata, display_id=f"benchkit-{self.key}", update=update)
        return {"output_type": "display_data", "data": data, "metadata": metadata}
