"""What the launcher's tiles ask the server: which there are, how to open them, and the templates that they copy."""

import re
from importlib.resources import files

from jupyter_server.base.handlers import APIHandler
from tornado.web import HTTPError, authenticated

from benchkit.publish import templates

_APPS = {
    "workbench": ("Workbench", "From a patient file to reports, with no code"),
    "reports": ("Reports", "The live reports of any results here"),
    "demo": ("Demo", "The reports of a synthetic registry"),
}
_TEMPLATES = {
    "center": ("Hospital report", "The template of one hospital's report"),
    "region": ("Region report", "The template of one region's report"),
    "overview": ("National overview", "The template of the analyst's overview"),
    "simulation": ("Simulation report", "The template of a simulation's report"),
}


def allows_own_frames(policy: str) -> bool:
    """JupyterHub forbids frames on purpose, since all its users share one origin. That is not ours to lift."""
    ancestors = re.search(r"frame-ancestors([^;]*)", policy)
    return ancestors is None or bool({"'self'", "*"} & set(ancestors[1].split()))


class Tiles(APIHandler):
    @authenticated
    def get(self) -> None:
        tiles = [
            {kind: name, "title": title, "description": description}
            for kind, listed in (("app", _APPS), ("template", _TEMPLATES))
            for name, (title, description) in listed.items()
        ]
        icon = files("benchkit.jupyter").joinpath("icon.svg").read_text(encoding="utf-8")
        self.finish({"tiles": tiles, "icon": icon, "may_frame": allows_own_frames(self.content_security_policy)})


class Template(APIHandler):
    @authenticated
    def get(self, name: str) -> None:
        if name not in _TEMPLATES:
            raise HTTPError(404)
        self.finish(templates.built_in(name).read_bytes())
