"""The portal's pages, and the gate in front of every address."""

import asyncio
import secrets
from collections.abc import Awaitable
from inspect import isawaitable
from pathlib import Path
from typing import Any, cast
from urllib.parse import urlencode

from markupsafe import Markup
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook
from tornado.httputil import responses
from tornado.web import HTTPError, RequestHandler
from voila.tornado.handler import TornadoVoilaHandler

from benchkit.names import ALL
from benchkit.pages import wording
from benchkit.pages.markup import error_box, join, stylesheet, tag
from benchkit.publish.portal.access import Account
from benchkit.publish.portal.site import Site
from benchkit.publish.templates import without_defaults
from benchkit.publish.web_page import PAGE

_DRAWING_SECONDS = 1.5  # for which the browser gets the processor, before a spare kernel starts
_FILE_TYPES = {"pdf": "PDF", "html": "Web page", "xlsx": "Excel", "ipynb": "Notebook"}
_FORM = Markup("""<form method="post"><p><label>Access code<br><input type="password" name="secret" autofocus required
autocomplete="current-password" style="font:inherit;padding:6px;width:20em;max-width:90%"></label></p>{}
<p><button style="font:inherit;padding:6px 18px">Sign in</button></p></form>""")


class _Page(RequestHandler):
    @property
    def site(self) -> Site:
        return self.settings["site"]

    def plain_page(self, title: str, *parts: object) -> None:
        self.set_header("Content-Type", "text/html; charset=utf-8")
        self.set_header("X-Frame-Options", "DENY")
        body = join(tag("h1", title), *parts)
        self.finish(
            PAGE.format(
                policy="default-src 'none'; style-src 'unsafe-inline'; img-src data:",
                title=title,
                style=stylesheet(),
                navigation="",
                body=body,
            )
        )

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details.get("exc_info", (None, None))[1]
        told = error.log_message if isinstance(error, HTTPError) and status_code == 503 else ""
        self.plain_page(
            responses.get(status_code, "Error"),
            tag("p", told),
            tag("p", tag("a", "To the start", href=self.settings["base_url"])),
        )


class Gate(_Page):
    """Mixed into every handler but those of signing in: it needs an account, and a kernel must be that account's."""

    account: Account
    admitted = False

    async def prepare(self) -> None:
        sign_in = self.site.sign_in
        if (account := sign_in.account(self)) is None:
            sign_in.record(self, None, "refused")
            raise HTTPError(403)
        kernel_id = self.path_kwargs.get("kernel_id")
        if kernel_id is not None and self.site.kernels.owner(kernel_id) != account:
            if self.site.kernels.owner(kernel_id):
                sign_in.record(self, account, "refused")
            raise HTTPError(404)
        if kernel_id is not None:
            self.site.kernels.seen(kernel_id)
        self.account, self.admitted = account, True
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Referrer-Policy", "same-origin")
        if isawaitable(rest := super().prepare()):
            await rest

    def subject(self) -> tuple[str, str]:
        """The level and unit asked for. Only the analyst has a say in it."""
        account = self.account
        level, unit = account.role, account.unit
        if account.role == "analyst":
            level, _, unit = self.get_query_argument("show", "").partition(":")
            if unit := unit or self.get_query_argument("unit", ""):
                level = level or "center"
            else:
                return "overview", ALL
        if level not in ("center", "region") or unit not in self.site.results.unit_names(level):
            raise HTTPError(404)
        return level, str(unit)


class NotFound(Gate):
    async def prepare(self) -> None:
        await super().prepare()
        raise HTTPError(404)


class SignInPage(_Page):
    def get(self, error: str = "") -> None:
        if self.site.sign_in.header:
            raise HTTPError(403)
        if self.site.hub:
            self.site.hub.send_to_login(self)
            return
        self.plain_page("Sign in", error_box(error, role="alert"), _FORM.format(Markup(self.xsrf_form_html())))

    def post(self) -> None:
        self.check_xsrf_cookie()
        sign_in = self.site.sign_in
        if sign_in.header or self.site.hub:
            raise HTTPError(403)
        if account := sign_in.by_secret(self.get_body_argument("secret", "")):
            sign_in.start_session(self, account)
            self.redirect(self.settings["base_url"], status=303)
            return
        sign_in.record(self, None, "wrong secret")
        self.set_status(403)
        self.get("That access code is not valid. Ask the registry for a new one.")


class BackFromHub(_Page):
    async def get(self) -> None:
        sign_in = self.site.sign_in
        name = await self.site.hub.user_name(self) if self.site.hub else None
        if (account := next((one for one in sign_in.accounts() if one.name == name), None)) is None:
            sign_in.record(self, None, "refused", name or "")
            raise HTTPError(403)
        sign_in.start_session(self, account)
        self.redirect(self.settings["base_url"])


class SignOut(Gate):
    async def post(self) -> None:
        self.check_xsrf_cookie()
        self.site.sign_in.end_session(self)
        self.site.sign_in.record(self, self.account, "signed out")
        await self.site.kernels.cull(lambda owner: owner != self.account)
        self.redirect(f"{self.settings['base_url']}sign-in", status=303)


class Download(Gate):
    """The address holds a format and never a path."""

    def get(self, ending: str) -> None:
        if (path := self.site.files_of(*self.subject()).get(ending)) is None:
            raise HTTPError(404)
        self.site.sign_in.record(self, self.account, "download", path.name)
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f'attachment; filename="{path.name}"')
        self.set_header("Cache-Control", "no-store")
        self.finish(path.read_bytes())


class _Leasing:
    """Stands in for the kernel manager, so that Voilà's request for a kernel gets a leased one."""

    def __init__(self, handler: "Report") -> None:
        self.handler = handler

    async def start_kernel(self, **_: Any) -> str:
        return self.handler.kernel_id

    def __getattr__(self, name: str) -> Any:
        return getattr(self.handler.site.kernels.manager, name)


class Report(Gate, TornadoVoilaHandler):
    async def prepare(self) -> None:
        sign_in, base = self.site.sign_in, self.settings["base_url"]
        if sign_in.token and (account := sign_in.by_secret(self.get_query_argument("token", ""))):
            sign_in.start_session(self, account)
            rest: dict[str, str] = {
                name: self.get_query_argument(name) for name in ("show", "unit") if name in self.request.query_arguments
            }
            self.redirect(f"{base}?{urlencode(rest)}".rstrip("?"))
        elif not sign_in.header and not sign_in.account(self):
            self.redirect(f"{base}sign-in")
        else:
            await super().prepare()

    @property
    def kernel_manager(self) -> Any:
        return _Leasing(self)

    async def get(self) -> None:
        site, (level, unit) = self.site, self.subject()
        self.notebook_path, self.level, self.unit = f"{level}.ipynb", level, None if level == "overview" else unit
        self.view_file = site.scratch / secrets.token_hex(16)
        self.kernel_id = await site.kernels.lease(self.account, self.view_file)
        view = site.results.view(self.unit, level if self.unit else "center")
        self.view_file.write_bytes(view.to_bytes())
        self.title = wording.title(view)
        self.bar = self._bar(level, unit)  # it also sets the cookie with which the page later ends its kernel
        site.sign_in.record(self, self.account, "report", unit)
        self.set_header("X-Frame-Options", "SAMEORIGIN")
        try:
            await cast(Awaitable[None], super().get())
        finally:
            asyncio.get_running_loop().call_later(_DRAWING_SECONDS, site.kernels.top_up)

    def with_parameters(self, notebook: Any) -> Any:
        notebook = load_notebook_node(notebook)
        notebook = parameterize_notebook(notebook, {"results": str(self.view_file), "unit": self.unit})
        notebook.cells = without_defaults(notebook.cells)
        notebook.metadata.update(title=self.title, benchkit={"bar": str(self.bar), "style": str(stylesheet())})
        return notebook

    def _bar(self, level: str, unit: str) -> Markup:
        site, base, analyst = self.site, self.settings["base_url"], self.account.role == "analyst"
        query = f"?{urlencode({'show': f'{level}:{unit}'})}" if analyst and self.unit else ""
        files: dict[str, Path] = site.files_of(level, unit)
        parts = [
            tag("a", text, href=f"{base}download/{name}{query}", download=files[name].name)
            for name, text in _FILE_TYPES.items()
            if name in files
        ]
        parts = [tag("span", "Download:"), *parts] if parts else []
        if analyst:
            choices = {"": "National overview"} | {
                f"{kind}:{name}": name for kind in ("region", "center") for name in site.results.unit_names(kind)
            }
            option = Markup('<option value="{}"{}>{}</option>')
            options = (
                option.format(value, " selected" if value == f"{level}:{unit}" else "", text)
                for value, text in choices.items()
            )
            parts.insert(
                0,
                tag(
                    "form",
                    tag("label", "Report ", tag("select", *options, name="show")),
                    " ",
                    tag("button", "Open"),
                    action=base,
                ),
            )
        leave = Markup(self.xsrf_form_html()), tag("button", "Sign out")
        return join(
            *parts,
            not (site.sign_in.header or site.hub)
            and tag("form", *leave, method="post", action=f"{base}sign-out", cls="bk-leave"),
        )
