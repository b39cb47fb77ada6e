"""The addresses under /benchkit/. Heavy libraries wait until one is opened, so that the server starts quickly."""

import asyncio
import copy
import subprocess
import sys
from collections.abc import Awaitable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast
from urllib.parse import urlencode

from jupyter_server.auth.decorator import authorized
from jupyter_server.base.handlers import JupyterHandler
from jupyter_server.services.contents.filemanager import AsyncFileContentsManager
from markupsafe import Markup
from tornado.web import HTTPError, authenticated
from voila.configuration import VoilaConfiguration
from voila.paths import collect_template_paths
from voila.tornado.handler import TornadoVoilaHandler

from benchkit.errors import BenchkitError
from benchkit.jupyter import tiles
from benchkit.jupyter.kernels import AppKernels
from benchkit.publish import templates
from benchkit.publish.launching import own_python
from benchkit.publish.portal import voila_page
from benchkit.storage.bundles import bundles_in

_DEMO = "benchkit-demo"


def routes(server: Any) -> list[tuple[Any, ...]]:
    settings = VoilaConfiguration(parent=server, **voila_page.SETTINGS, prelaunch_hook=_with_parameters)
    paths = [voila_page.TEMPLATES, *collect_template_paths(["voila", "nbconvert"], settings.template)]
    config = copy.deepcopy(server.config)
    config.merge(voila_page.executor_config())
    page = {"config": config, "template_paths": paths, "voila_configuration": settings}
    page["kernels"] = AppKernels(server.kernel_manager)
    base = f"{server.base_url}benchkit/"
    return [
        (f"{base}workbench", WorkbenchApp, page),
        (f"{base}reports", ReportsApp, page),
        (f"{base}demo", Demo),
        (f"{base}tiles", tiles.Tiles),
        (rf"{base}template/(\w+)", tiles.Template),
    ]


def _with_parameters(handler: "_App", notebook: Any, cwd: str) -> Any:
    return voila_page.with_parameters(notebook, handler.parameters, handler.title)


class _InRoot(JupyterHandler):
    @property
    def root(self) -> Path:
        return Path(self.settings["server_root_dir"]).expanduser().resolve()

    def inside(self, name: str) -> str:
        """A path that stays under the server's root, also through links."""
        try:
            path = (self.root / name).resolve()
        except (OSError, ValueError):
            raise HTTPError(404) from None
        if not path.is_relative_to(self.root):
            raise HTTPError(403, "That lies outside the server's folder.")
        return path.relative_to(self.root).as_posix()

    def address(self, route: str, **query: str) -> str:
        return f"{self.base_url}benchkit/{route}?{urlencode(query)}".rstrip("?")


class _App(_InRoot, TornadoVoilaHandler):
    """Runs one of benchkit's own templates in a kernel of this server, in its root."""

    title = "benchkit"
    parameters: dict[str, str | None]

    def initialize(self, **settings: Any) -> None:
        super().initialize(**settings)
        self._kernels: AppKernels = settings["kernels"]
        self._kernel_id, self._has_ended = "", asyncio.Event()

    @property
    def kernel_spec_manager(self) -> Any:
        return own_python()

    @property
    def kernel_manager(self) -> Any:
        """As much of one as Voilà asks for."""
        return SimpleNamespace(start_kernel=self._start_kernel, get_kernel=self._kernels.manager.get_kernel)

    async def _start_kernel(self, **options: Any) -> str:
        self._kernel_id = await self._kernels.start(self._has_ended, **options)
        return self._kernel_id

    def on_connection_close(self) -> None:
        self._has_ended.set()

    @property
    def contents_manager(self) -> Any:
        return AsyncFileContentsManager(root_dir=str(templates.built_in("center").parent))

    async def run(self, template: str, **parameters: str | None) -> None:
        self.notebook_path, self.parameters = f"{template}.ipynb", parameters
        self.xsrf_token  # noqa: B018 (it sets the cookie with which the page later ends its kernel)
        page = asyncio.ensure_future(cast(Awaitable[None], TornadoVoilaHandler.get(self)))
        try:
            while (await asyncio.wait([page], timeout=0.5))[1]:
                if self._has_ended.is_set() and self._kernel_id:
                    page.cancel()
                    break
            else:
                page.result()
        finally:
            reader_has_left = self._has_ended.is_set()
            self._has_ended.set()
            if reader_has_left:
                await self._kernels.end(self._kernel_id)


class WorkbenchApp(_App):
    title = "benchkit workbench"

    @authenticated
    @authorized("execute", "kernels")
    async def get(self) -> None:
        from benchkit.jupyter import pages

        name = self.get_query_argument("file", "")
        source = self.inside(name) if name else None
        self.write(pages.workbench_opening())
        await self.run("workbench", source=source)


class ReportsApp(_App):
    @authenticated
    @authorized("execute", "kernels")
    async def get(self) -> None:
        from benchkit.jupyter import pages

        if not (name := self.get_query_argument("folder", "")):
            found = [path.relative_to(self.root).as_posix() for path in await asyncio.to_thread(bundles_in, self.root)]
            links = {name: self.address("reports", folder=name) for name in found}
            if len(links) == 1:
                self.redirect(links[found[0]])
            else:
                self.finish(pages.choice_of_results(links, self.address("workbench"), self.address("demo")))
            return
        folder = self.inside(name)
        self.inside(f"{folder}/results")
        level, _, unit = self.get_query_argument("show", "").partition(":")
        try:
            self.title, template, opening = await asyncio.to_thread(
                pages.report_opening,
                self.root / folder,
                level or "center",
                unit or None,
                self.address("reports"),
                folder,
            )
        except BenchkitError as error:
            self.set_status(404)
            self.finish(pages.failure(str(error)))
            return
        self.write(opening)
        await self.run(template, results=folder, unit=unit or None, level=level or "center")


class Demo(_InRoot):
    """Only a POST writes to the folder."""

    @authenticated
    @authorized("execute", "kernels")
    async def get(self) -> None:
        from benchkit.jupyter import pages

        if bundles_in(self.root / _DEMO):
            self.redirect(self._reports)
        else:
            self.finish(pages.making_the_demo(Markup(self.xsrf_form_html())))

    @authenticated
    @authorized("execute", "kernels")
    async def post(self) -> None:
        from benchkit.jupyter import pages

        command = [sys.executable, "-m", "benchkit", "demo", "--no-reports", "--out", self.inside(_DEMO)]
        done = await asyncio.to_thread(subprocess.run, command, cwd=self.root, capture_output=True, text=True)
        if done.returncode:
            self.finish(pages.failure(done.stderr.strip().rpartition("\n")[2]))
        else:
            self.redirect(self._reports, status=303)

    @property
    def _reports(self) -> str:
        return self.address("reports", folder=f"{_DEMO}/results")
