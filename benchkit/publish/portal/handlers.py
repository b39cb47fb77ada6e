"""The portal's pages, and the gate in front of every address."""

import re
from dataclasses import replace
from inspect import isawaitable
from typing import Any

from markupsafe import Markup
from tornado.web import HTTPError, RequestHandler

from benchkit.conventions.levels import OVERVIEW, Audience
from benchkit.conventions.names import ALL
from benchkit.errors import InputError
from benchkit.locales.language import _
from benchkit.pages.blocks.making import error_box, join
from benchkit.pages.html.look import Look
from benchkit.pages.html.markup import tag
from benchkit.publish.formats.web_page import page
from benchkit.publish.portal.access import Account
from benchkit.publish.portal.edition import Edition
from benchkit.publish.portal.site import Site

_FORM = Markup("""<form method="post"><p><label>{label}<br><input type="password" name="secret" autofocus required
autocomplete="current-password" style="width:20em;max-width:90%"></label></p>{xsrf}
<p><button class="bk-button bk-main">{action}</button></p></form>""")


class _Page(RequestHandler):
    @property
    def site(self) -> Site:
        return self.settings["site"]

    @property
    def look(self) -> Look:
        """In the browser's language, if some report is in it, and otherwise in the study's."""
        wanted = re.findall(r"(?:^|,)\s*([a-z]+)", self.request.headers.get("Accept-Language", "").lower())
        usual, spoken = self.site.editions.current.look, self.site.editions.current.languages
        return replace(usual, language=next((name for name in wanted if name in spoken), usual.language))

    def plain_page(self, title: str, *parts: object, look: Look | None = None) -> None:
        self.set_header("Content-Type", "text/html; charset=utf-8")
        self.set_header("X-Frame-Options", "DENY")
        self.finish(page(title, join(tag("h1", title), *parts), look or self.look))

    def write_error(self, status_code: int, **details: Any) -> None:
        with self.look.speaking():
            titles = {403: _("You have no access to this page"), 404: _("This page does not exist")}
            start = tag("p", tag("a", _("To the start"), href=self.settings["base_url"]))
            self.plain_page(titles.get(status_code, _("Something went wrong")), start)


class Gate(_Page):
    """Mixed into every handler but those of signing in and out. It needs an account, which must own any kernel."""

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

    def asked_for(self) -> tuple[str, str]:
        """The level and the unit. Only the analyst has a say in it."""
        account = self.account
        level, unit = account.role, account.unit
        if account.role == "analyst":
            level, _, unit = self.get_query_argument("show", "").partition(":")
            if unit := unit or self.get_query_argument("unit", ""):
                level = level or "center"
            else:
                return OVERVIEW, ALL
        if level == OVERVIEW:  # which no account of a unit may ask for
            raise HTTPError(404)
        return level, str(unit)

    def audience(self, edition: Edition) -> Audience:
        """The same, if these results have it."""
        level, unit = self.asked_for()
        try:
            return edition.results.audience() if level == OVERVIEW else edition.results.audience(unit, level)
        except InputError:
            raise HTTPError(404) from None


class NotFound(Gate):
    async def prepare(self) -> None:
        await super().prepare()
        raise HTTPError(404)


class SignInPage(_Page):
    def get(self, *, refused: bool = False) -> None:
        if self.site.sign_in.header:
            raise HTTPError(403)
        if self.site.hub:
            self.site.hub.send_to_login(self)
            return
        with self.look.speaking():
            error = refused and error_box(
                _("That access code is not valid. Ask the registry for a new one."), is_alert=True
            )
            form = _FORM.format(label=_("Access code"), xsrf=Markup(self.xsrf_form_html()), action=_("Sign in"))
            self.plain_page(_("Sign in"), error, form)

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
        self.get(refused=True)


class BackFromHub(_Page):
    async def get(self) -> None:
        sign_in = self.site.sign_in
        name = await self.site.hub.user_name(self) if self.site.hub else None
        if (account := next((one for one in sign_in.accounts() if one.name == name), None)) is None:
            sign_in.record(self, None, "refused", name or "")
            raise HTTPError(403)
        sign_in.start_session(self, account)
        self.redirect(self.settings["base_url"])


class SignOut(_Page):
    """It is outside the gate, so that it also works once the account is revoked or the session is over."""

    async def post(self) -> None:
        self.check_xsrf_cookie()
        sign_in = self.site.sign_in
        if account := sign_in.account(self):
            sign_in.record(self, account, "signed out")
        sign_in.end_session(self)
        await self.site.kernels.end_session(sign_in.session_of(self))
        self.redirect(f"{self.settings['base_url']}sign-in", status=303)


class Download(Gate):
    """The address holds a format and never a path. A page's link also says which results the page shows."""

    async def get(self, ending: str) -> None:
        edition, address = await self.site.editions.newest(), self.asked_for()
        made_from = self.get_query_argument("results", "") or edition.made_from
        if (download := self.site.downloads.of(made_from, *address).get(ending)) is None:
            raise HTTPError(404)
        if made_from == edition.made_from:
            content = await self.site.download(edition, self.audience(edition), ending)
        else:  # whose results are gone, so it cannot be made again
            is_current = download.register in ("", edition.told_of_the_register(*address))
            content = download.copy.read_bytes() if is_current else None
        if content is None:
            raise HTTPError(404)
        self.site.sign_in.record(self, self.account, "download", download.name)
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f'attachment; filename="{download.name}"')
        self.set_header("Cache-Control", "no-store")
        self.finish(content)


class Status(Gate):
    """Whether a page's controls still work, and its results are still the newest."""

    async def get(self) -> None:
        live = await self.site.kernels.is_live(self.account, self.get_query_argument("page", ""))
        current = self.site.editions.current.made_from == self.get_query_argument("results", "")
        self.set_header("Cache-Control", "no-store")
        self.finish({"live": live, "current": current})
