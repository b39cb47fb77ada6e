"""The page on which a unit replies to its own findings."""

import asyncio
import hashlib
import itertools
from typing import NamedTuple

from markupsafe import Markup
from tornado.web import HTTPError

from benchkit.api.register import LONGEST_REPLY, Register
from benchkit.errors import InputError
from benchkit.locales.language import N_, _
from benchkit.pages import audit
from benchkit.pages.blocks.making import error_box, join, lines, note, paragraph, section, strong
from benchkit.pages.blocks.types import Content
from benchkit.pages.html.look import Look
from benchkit.pages.html.markup import tag
from benchkit.pages.words import numerals
from benchkit.publish.portal.handlers import Gate
from benchkit.results.register_file import Entry
from benchkit.results.view import View

_FIELD = Markup("""<input type="hidden" name="finding" value="{number}"><input type="hidden" name="seen" value="{seen}">
<p><label>{label}<br><textarea name="reply" rows="7" maxlength="{longest}"
style="width:100%;box-sizing:border-box;font:inherit">
{text}</textarea></label></p><p><button name="send" value="{number}" class="bk-button bk-main">{action}</button></p>""")
_BY_THE_PORTAL = " (portal)"
_REFUSED = N_("Your reply was not saved. It can have {number} characters, and the finding must be open.")
_FAILED = N_("Your reply could not be saved. Try again in a few minutes.")
_CROSSED = N_("Your reply was not saved, since this one came in while you wrote. Send yours again to replace it.")


class _Typed(NamedTuple):
    """A box of the form, as it came back."""

    text: str
    seen: str  # the mark of the reply that stood when the page was made


def _mark(reply: str) -> str:
    return hashlib.sha256(reply.encode()).hexdigest()[:16]


class Replies(Gate):
    """The unit comes from the account, and never from the request. All boxes are one form, so that none is lost."""

    async def prepare(self) -> None:
        if self.request.method == "POST" and not self.site.sign_in.account(self):
            self.site.sign_in.record(self, None, "refused")
            self.check_xsrf_cookie()
            self._after_the_session()
            return
        await super().prepare()

    async def get(self) -> None:
        await self._page({}, self.get_query_argument("sent", ""), {})

    async def post(self) -> None:
        self.check_xsrf_cookie()
        edition, typed = await self.site.editions.newest(), self._typed()
        asked = self.get_body_argument("send", next(iter(typed), ""))
        own = [] if self.account.role == "analyst" else edition.findings_of(self.audience(edition))
        if asked not in typed or not (entry := next((one for one in own if str(one.id) == asked), None)):
            self.site.sign_in.record(self, self.account, "refused")
            raise HTTPError(404)
        unsent = {number: box.text for number, box in typed.items() if _mark(box.text) != box.seen and box.text}
        if fault := await self._send(entry, typed[asked]):
            self.set_status(409 if fault == _CROSSED else 400)
            await self._page(unsent | {asked: typed[asked].text}, "", {asked: fault})
            return
        self.site.sign_in.record(self, self.account, "reply", asked)
        if others := {number: text for number, text in unsent.items() if number != asked}:
            await self._page(others, asked, {})
        else:
            self.redirect(f"{self.settings['base_url']}replies?sent={asked}#finding-{asked}", status=303)

    def _typed(self) -> dict[str, _Typed]:
        numbers, texts, marks = (self.get_body_arguments(name) for name in ("finding", "reply", "seen"))
        boxes = itertools.zip_longest(numbers, texts, marks, fillvalue="")
        return {number: _Typed(text.replace("\r", "")[: 2 * LONGEST_REPLY], seen) for number, text, seen in boxes}

    async def _send(self, entry: Entry, box: _Typed) -> str:
        """Return why it was not saved, if it was not."""
        if box.seen not in ("", _mark(entry.reply)) and box.text != entry.reply:
            return _CROSSED
        whose = {"level": entry.level, "unit": entry.unit, "who": self.account.name + _BY_THE_PORTAL}
        try:
            register = Register(self.site.editions.register)
            await asyncio.to_thread(register.reply, entry.id, box.text, if_reply=entry.reply, **whose)
        except InputError:
            return _REFUSED
        except OSError:
            return _FAILED
        return ""

    async def _page(self, unsent: dict[str, str], sent: str, faults: dict[str, str]) -> None:
        """Each is by the number of the finding."""
        if self.account.role == "analyst":
            raise HTTPError(404)
        edition = await self.site.editions.newest()
        view = edition.view(self.audience(edition))
        with view.speaking():
            parts = [
                _finding(view, entry, unsent.get(number), faults.get(number, ""), is_just_sent=number == sent)
                for entry in edition.findings_of(view.audience)
                for number in [str(entry.id)]
            ]
            advice = _(
                "Write nothing by which a person could be known. Others see a reply only if the registry accepts it."
            )
            back = tag("p", tag("a", _("To your report"), href=self.settings["base_url"]))
            self._with_form(_("Your findings"), Look.of(view), paragraph(view.unit), note(advice), *parts, back)

    def _after_the_session(self) -> None:
        """It shows only what the visitor has just sent."""
        self.set_status(403)
        with self.look.speaking():
            link = tag("a", _("Sign in"), href=self.settings["base_url"], target="_blank", rel="noopener")
            said = _("Your session has ended, so nothing was sent. Sign in, in a new tab, and then send it from here.")
            boxes = [_field(number, box) for number, box in self._typed().items() if box.text]
            self._with_form(_("Your reply"), self.look, error_box(said, is_alert=True), tag("p", link), *boxes)

    def _with_form(self, title: str, look: Look, *parts: Content) -> None:
        self.set_header("Cache-Control", "no-store")
        action = f"{self.settings['base_url']}replies"
        self.plain_page(
            title, tag("form", Markup(self.xsrf_form_html()), *parts, method="post", action=action), look=look
        )


def _finding(view: View, entry: Entry, unsent: str | None, fault: str, *, is_just_sent: bool) -> Content:
    told, indicator = entry.model_dump(mode="json"), view.indicators.get(entry.indicator)
    state = join(audit.flag_of(told), strong(_(audit.OUTCOMES[entry.outcome]), "."), audit.state_of(told), between=" ")
    text, is_open = entry.reply if unsent is None else unsent, entry.outcome == "open"
    return section(
        f"{indicator.label if indicator else _('An earlier indicator')} ({entry.round})",
        tag("span", id=f"finding-{entry.id}"),
        paragraph(state),
        is_just_sent and entry.reply and tag("p", strong(_("Your reply was sent.")), role="status"),
        entry.reply and paragraph(*_standing_of(entry)),
        fault and error_box(_(fault, number=numerals.whole(LONGEST_REPLY)), is_alert=True),
        fault == _CROSSED and tag("blockquote", lines(*entry.reply.splitlines())),
        unsent and not fault and paragraph(strong(_("What you have typed here is not sent yet."))),
        _field(str(entry.id), _Typed(text, _mark(entry.reply))) if is_open else paragraph(lines(*text.splitlines())),
    )


def _standing_of(entry: Entry) -> list[str]:
    """Only a colleague is named, and nobody of the registry."""
    author = next((change.who for change in reversed(entry.history) if change.field == "reply"), "")
    said = [_("Sent by {name}.", name=author.removesuffix(_BY_THE_PORTAL))] if author.endswith(_BY_THE_PORTAL) else []
    said.append(_("The registry has accepted it.") if entry.accepted else _("The registry has not accepted it yet."))
    return [*said, _("A new reply takes its place.")] if entry.outcome == "open" else said


def _field(number: str, box: _Typed) -> Markup:
    words = {"label": _("Your reply"), "action": _("Send")}
    return _FIELD.format(number=number, seen=box.seen, text=box.text, longest=LONGEST_REPLY, **words)
