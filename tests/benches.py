"""What a user does in the workbench, done through its controls."""

import html
import re

import ipywidgets

from benchkit.widgets.workbench.forms.controls import Display


def on_screen(widget):
    """Without what is hidden, such as the other steps."""
    for child in getattr(widget, "children", ()):
        if child.layout.display != "none":
            yield child
            yield from on_screen(child)


def find(bench, description):
    """A description that ends in * is the start of one."""
    start, is_a_start = description.removesuffix("*"), description.endswith("*")
    described = ((getattr(one, "description", ""), one) for one in on_screen(bench))
    found = [one for own, one in described if own == description or (is_a_start and own.startswith(start))]
    assert found, f"There is no '{description}' on screen: {read(bench)[:3000]}"
    return found[0]


def use(bench, values=None, **by_keyword):
    described = {name.replace("__", ": ").replace("_", " "): value for name, value in by_keyword.items()}
    for description, value in ((values or {}) | described).items():
        find(bench, description).value = value


def click(bench, *buttons):
    for description in buttons:
        assert not find(bench, description).disabled, description
        find(bench, description).click()


def without_previews(monkeypatch):
    """For tests that are not about them: each edit would be fitted and drawn."""
    monkeypatch.setattr(Display, "soon", lambda display, work: None if display._paper else display.now(work))


def read(bench):
    """The text on screen."""
    markup = " ".join(one.value for one in on_screen(bench) if isinstance(one, ipywidgets.HTML))
    return " ".join(html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", markup, flags=re.S)).split())
