"""Voilà, confined: our templates only, one view per kernel, and nothing for someone who is not signed in."""

import asyncio
import ipaddress
import logging
import os
import signal
import sys
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jupyter_server.auth.identity import IdentityProvider, User
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, RequestHandler
from voila.app import Voila
from voila.configuration import VoilaConfiguration

from benchkit.errors import InputError
from benchkit.publish import templates
from benchkit.publish.launching import own_python, private_connection
from benchkit.publish.portal import handlers, voila_page
from benchkit.publish.portal.downloads import Downloads
from benchkit.publish.portal.edition import Editions
from benchkit.publish.portal.hub import Hub
from benchkit.publish.portal.kernels import Kernels
from benchkit.publish.portal.replies import Replies
from benchkit.publish.portal.report_page import Report
from benchkit.publish.portal.sign_in import SignIn
from benchkit.publish.portal.site import Site
from benchkit.storage.scratch import scratch_folder

# Of Voilà's own addresses, those that a page needs. Its files, tree and contents are not served at all.
_NEEDED = (
    "/api/kernels/",
    "/voila/templates/",
    "/voila/static/",
    "/voila/api/themes/",
    "/voila/api/shutdown/",
    "/voila/labextensions/",
)


@dataclass(frozen=True)
class Options:
    host: str
    port: int | None  # None for the first free one from 8866
    base_url: str
    access: Path | None
    reports: Path | None
    templates: dict[str, Path]
    trusted_header: str | None
    trusted_proxies: Sequence[str]
    jupyterhub: bool
    log: Path | None
    max_kernels: int
    spare_kernels: int
    idle_minutes: float
    register: Path | None = None


class _Identity(IdentityProvider):
    """Jupyter's handlers ask again who the user is. The gate has decided by then."""

    def get_user(self, handler: RequestHandler) -> User | None:
        return User(handler.account.name) if isinstance(handler, handlers.Gate) and handler.admitted else None


class Portal:
    def __init__(self, results: Path, options: Options, scratch: Path) -> None:
        if not options.access and (options.trusted_header or options.jupyterhub or not _is_loopback(options.host)):
            raise InputError(
                "For this the portal needs sign-ins. Make them with `benchkit access add`, and give --access."
            )
        self.editions, self.options, self.scratch = Editions(results, options.register), options, scratch
        self.sign_in = SignIn(options.access, options.trusted_header, options.trusted_proxies, options.log)
        self.hub = Hub() if options.jupyterhub else None
        for name in templates.OF_REPORTS:
            text = templates.read_template(options.templates.get(name) or templates.built_in(name))
            (scratch / f"{name}.ipynb").write_text(templates.with_formulas_drawn(text), encoding="utf-8")

    def _application(self) -> Application:
        base = f"/{self.options.base_url.strip('/')}/".replace("//", "/")
        config = voila_page.executor_config()
        config.VoilaConfiguration.update(
            prelaunch_hook=lambda handler, notebook, cwd: handler.with_parameters(notebook),
            **voila_page.SETTINGS,
        )
        config.KernelManager.autorestart = False
        config.KernelManager.update(private_connection(self.scratch, longest=50))
        voila = Voila(
            config=config,
            base_url=base,
            root_dir=str(self.scratch),
            connection_dir=str(self.scratch),
            log_level=logging.ERROR,
            identity_provider_class=_Identity,
        )
        voila.cookie_secret = os.urandom(32)
        voila.voila_configuration = VoilaConfiguration(parent=voila)
        voila.setup_template_dirs()
        settings = voila.init_settings()
        settings["kernel_spec_manager"] = voila.kernel_manager.kernel_spec_manager = own_python()
        options = self.options
        self.kernels = Kernels(
            voila.kernel_manager, options.max_kernels, options.spare_kernels, 60 * options.idle_minutes
        )
        page = {
            "template_paths": [voila_page.TEMPLATES, *voila.template_paths],
            "config": config,
            "voila_configuration": voila.voila_configuration,
        }
        routes: list[Any] = [
            (base, Report, page),
            (f"{base}sign-in", handlers.SignInPage),
            (f"{base}oauth_callback", handlers.BackFromHub),
            (f"{base}status", handlers.Status),
            (f"{base}replies", Replies),
            (f"{base}sign-out", handlers.SignOut),
            (rf"{base}download/(\w+)", handlers.Download),
        ]
        for pattern, handler, *arguments in voila.init_handlers():
            if any(part in pattern for part in _NEEDED):
                pattern = pattern.replace("shutdown/(.*)", "shutdown/(?P<kernel_id>.*)")
                routes.append((pattern, type(handler.__name__, (handlers.Gate, handler), {}), *arguments))
        self.site = site = Site(
            self.editions,
            Downloads(options.reports, self.scratch),
            self.scratch,
            set(options.templates),
            self.sign_in,
            self.hub,
            self.kernels,
        )
        settings |= {"site": site, "allow_remote_access": bool(options.access), "log_function": lambda _: None}
        return Application(routes, default_handler_class=handlers.NotFound, **settings)

    async def run(self, announce: Callable[[str], None]) -> None:
        application, options = self._application(), self.options
        sockets = _listen(options.host, options.port)
        port = sockets[0].getsockname()[1]
        self.sign_in.cookie += f"-{port}"  # browsers share cookies between ports
        HTTPServer(application, max_body_size=2**20).add_sockets(sockets)
        stop = asyncio.Event()
        with suppress(NotImplementedError):  # Windows
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
        self.kernels.top_up()
        host = f"[{options.host}]" if ":" in options.host else options.host
        announce(
            f"http://{host}:{port}{application.settings['base_url']}"
            + (f"?token={self.sign_in.token}" if self.sign_in.token else "")
        )
        chores: list[Callable[[], Awaitable[object]]] = [
            self._cull,
            self.editions.newest,
            self.site.prepare_first_pages,
        ]
        running = [asyncio.ensure_future(again_and_again(chore)) for chore in chores]
        try:
            await stop.wait()
        finally:
            for task in running:
                task.cancel()
            self.site.close()
            await self.kernels.manager.shutdown_all(now=True)

    async def _cull(self) -> None:
        await self.kernels.cull(lambda owner: owner in self.sign_in.accounts())
        self.sign_in.write_log()
        self.site.downloads.forget_old()


async def again_and_again(chore: Callable[[], Awaitable[object]], seconds: float = 2) -> None:
    """No error in the background may end the portal."""
    while True:
        try:
            await chore()
        except Exception:
            logging.getLogger("benchkit").exception("The portal carries on after this error:")
        await asyncio.sleep(seconds)


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _listen(host: str, port: int | None) -> Any:
    for candidate in range(8866, 8886) if port is None else [port]:
        try:
            return bind_sockets(candidate, host)
        except OSError as error:
            reason = error.strerror
    raise InputError(f"Cannot listen on {host}, port {candidate}: {reason}. Give another --port.")


def serve(results: Path, options: Options, announce: Callable[[str], None]) -> None:
    if sys.platform == "win32":
        asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())  # zmq needs it
    logging.getLogger("tornado.general").setLevel(logging.ERROR)  # refusals are in the access log
    with scratch_folder() as scratch, suppress(KeyboardInterrupt):
        asyncio.run(Portal(results, options, scratch).run(announce))
