"""A user's own Altair charts, drawn without the internet."""

import sys
from typing import Any


def draw_altair_offline() -> None:
    """Altair is slow to load, so IPython is told of its charts by their class's name."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell and shell.display_formatter:
        shell.display_formatter.mimebundle_formatter.for_type_by_name("altair.vegalite.v6.api", "TopLevelMixin", _drawn)


def _drawn(chart: Any) -> Any:
    """The default would load Vega from the internet. A renderer that the user chose is obeyed."""
    renderers = sys.modules["altair"].renderers
    if renderers.active != "default":
        return chart._repr_mimebundle_()
    with renderers.enable("svg"):
        return chart._repr_mimebundle_()
