"""The page on which a unit replies to its own findings."""

import asyncio

from markupsafe import Markup
from tornado.web import HTTPError

from benchkit.api.register import LONGEST_REPLY, Register
from benchkit.errors import InputError
from benchkit.locales.language import _
from benchkit.pages import audit
from benchkit.pages.blocks.making import error_box, join, lines, note, paragraph, section, strong
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import Look
from benchkit.pages.html.markup import tag
from benchkit.pages.words import numerals
from benchkit.publish.portal.handlers import Gate
from benchkit.results.register_file import Entry
from benchkit.results.view import View

_FORM = Markup("""<form method="post">{xsrf}<input type="hidden" name="finding" value="{number}">
<p><label>{label}<br><textarea name="reply" rows="7" maxlength="{longest}" required
style="width:100%;box-sizing:border-box;font:inherit">
{text}</textarea></label></p><p><button class="bk-button bk-main">{action}</button></p></form>""")


class Replies(Gate):
    """The unit comes from the account, and never from the request."""

    async def get(self, refused: dict[int, str] | None = None) -> None:
        """`refused` has a text that was not taken, so that it is not lost."""
        if self.account.role == "analyst":
            raise HTTPError(404)
        edition = await self.site.editions.newest()
        view = edition.view(self.audience(edition))
        self.set_header("Cache-Control", "no-store")
        with view.speaking():
            parts = [self._finding(view, entry, refused or {}) for entry in edition.findings_of(view.audience)]
            advice = _(
                "Write nothing by which a person could be known. Others see a reply only if the registry accepts it."
            )
            back = tag("p", tag("a", _("To your report"), href=self.settings["base_url"]))
            self.plain_page(_("Your findings"), paragraph(view.unit), note(advice), *parts, back, look=Look.of(view))

    async def post(self) -> None:
        self.check_xsrf_cookie()
        edition, asked = await self.site.editions.newest(), self.get_body_argument("finding", "")
        own = [] if self.account.role == "analyst" else edition.findings_of(self.audience(edition))
        if not (entry := next((one for one in own if str(one.id) == asked), None)):
            self.site.sign_in.record(self, self.account, "refused")
            raise HTTPError(404)
        text, register = self.get_body_argument("reply", ""), Register(self.site.editions.register)
        try:
            whose = {"level": entry.level, "unit": entry.unit, "who": f"{self.account.name} (portal)"}
            await asyncio.to_thread(register.reply, entry.id, text, **whose)
        except InputError:
            self.set_status(400)
            await self.get({entry.id: text[: 2 * LONGEST_REPLY]})
            return
        self.site.sign_in.record(self, self.account, "reply", str(entry.id))
        self.redirect(f"{self.settings['base_url']}replies", status=303)

    def _finding(self, view: View, entry: Entry, refused: dict[int, str]) -> Content:
        told, indicator = entry.model_dump(mode="json"), view.indicators.get(entry.indicator)
        state = join(
            audit.flag_of(told), strong(_(audit.OUTCOMES[entry.outcome]), "."), audit.state_of(told), between=" "
        )
        limit = _(
            "Your reply was not saved. It can have {number} characters, and the finding must be open.",
            number=numerals.whole(LONGEST_REPLY),
        )
        form = _FORM.format(
            xsrf=Markup(self.xsrf_form_html()),
            number=entry.id,
            label=_("Your reply"),
            longest=LONGEST_REPLY,
            text=refused.get(entry.id, entry.reply),
            action=_("Send"),
        )
        return section(
            f"{indicator.label if indicator else _('An earlier indicator')} ({entry.round})",
            paragraph(state),
            entry.id in refused and error_box(limit, is_alert=True),
            form if entry.outcome == "open" else paragraph(lines(*refused.get(entry.id, entry.reply).splitlines())),
        )
