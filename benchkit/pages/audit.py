"""The audit around the results: who sent their cases, the preview, and what became of each finding."""

from typing import Any

from benchkit.locales.language import N_, _
from benchkit.pages import paper
from benchkit.pages.blocks.making import (
    NOTHING,
    badge,
    bullets,
    join,
    lines,
    note,
    paragraph,
    section,
    small,
    strong,
    table,
)
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import numerals, wording
from benchkit.results.follow_up import twice_running
from benchkit.results.view import View

OUTCOMES = {
    "open": N_("Still open"),
    "data_error": N_("Data error"),
    "case_mix": N_("Explained by case mix"),
    "confirmed": N_("Confirmed"),
    "no_reply": N_("No reply"),
}
_UNFOLDED, _MOST_ROWS = 8, 300


def own_ascertainment(view: View) -> Content:
    for row in view.own("ascertainment"):
        if not numerals.known(row.cases):
            return note(_("Your case ascertainment is not known: the reference has no count for you."))
        counts = {"sent": numerals.whole(row.n), "cases": numerals.whole(row.cases)}
        if not view.own("units")[0].n:
            return paragraph(
                strong(_("You did not take part.")), _("The reference counts {cases} cases for you.", **counts)
            )
        shares = {"own": numerals.percent(row.share, 0), "all": numerals.percent(row.share_overall, 0)}
        return paragraph(
            strong(_("Case ascertainment"), "."),
            _(
                "You sent {sent} cases, where the reference counts {cases}: {own}, against {all} overall.",
                **counts | shares,
            ),
        )
    return NOTHING


def all_ascertainment(view: View) -> Content:
    if not (rows := view.rows("ascertainment", level=view.level)):
        return NOTHING
    sizes = {row.unit: row.n for row in view.rows("units", level=view.level)}
    known = sorted((row for row in rows if numerals.known(row.cases)), key=lambda row: row.share)
    absent, unknown = [row.unit for row in known if not sizes[row.unit]], [row.unit for row in rows if row not in known]
    head = [wording.unit_title(view), _("Sent"), _("Reference"), _("Case ascertainment")]
    body = [
        [wording.unit_link(view, row.unit), *map(numerals.whole, (row.n, row.cases)), numerals.percent(row.share, 0)]
        for row in known
    ]
    return section(
        _("Case ascertainment"),
        paragraph(
            _(
                "Among those that took part it is {share}. The lowest come first.",
                share=numerals.percent(rows[0].share_overall, 0),
            ),
            absent and strong(_("Did not take part: {names}.", names=", ".join(absent))),
            unknown and _("Not in the reference: {names}.", names=", ".join(unknown)),
        ),
        table(head, body[:_UNFOLDED], "lrrr"),
        paper.the_others(view, table(head, body[_UNFOLDED:], "lrrr"), len(body[_UNFOLDED:])),
        level=3,
    )


def since_the_preview(view: View) -> Content:
    if "preview" not in view.about:
        return NOTHING
    main = {indicator.id: indicator.label for indicator in view.main_indicators}
    found = view.own("preview_changes") if view.unit else view.rows("preview_changes", level=view.level)
    rows = [row for row in found if row.indicator in main]
    regraded = [
        [
            *([] if view.unit else [wording.unit_link(view, row.unit)]),
            main[row.indicator],
            badge(row.before),
            badge(row.after),
        ]
        for row in rows
        if row.before != row.after
    ]
    head = [*([] if view.unit else [wording.unit_title(view)]), _("Indicator"), _("In the preview"), _("Now")]
    mended = dict.fromkeys(main[row.indicator] if view.unit else row.unit for row in rows if row.records_changed)
    return section(
        _("Since the preview"),
        table(head, regraded[:_MOST_ROWS], "l" * len(head)) or paragraph(_("No verdict has changed.")),
        paper.the_others(view, table(head, regraded[_MOST_ROWS:], "l" * len(head)), len(regraded[_MOST_ROWS:])),
        note(
            _("The preview was dated {day}.", day=numerals.day(view.about["preview"]["date"])),
            mended and _("The records have changed for: {names}.", names="; ".join(mended)),
        ),
        level=3,
    )


def state_of(finding: dict[str, Any]) -> str:
    """In one or two sentences."""
    notified = _("Notified on {day}.", day=numerals.day(finding["notified"]))
    if finding["replied"]:
        return f"{notified} {_('Replied on {day}.', day=numerals.day(finding['replied']))}"
    is_open = finding["outcome"] == "open"
    return f"{notified} {_('Please reply by {day}.', day=numerals.day(finding['reply_by']))}" if is_open else notified


def flag_of(finding: dict[str, Any]) -> Content:
    return _("Signal") if finding["verdict"] == "signal" else badge(finding["verdict"])


def _reply(finding: dict[str, Any]) -> Content:
    return finding["reply"] and join("“", lines(*finding["reply"].splitlines()), "”")


def _label(view: View, finding: dict[str, Any]) -> str:
    indicator = view.indicators.get(finding["indicator"])
    return indicator.label if indicator else _("An earlier indicator")


def own_follow_up(view: View) -> Content:
    items = [
        lines(
            join(
                flag_of(one),
                strong(_label(view, one)),
                f"({one['round']}):",
                strong(_(OUTCOMES[one["outcome"]])),
                between=" ",
            ),
            small(state_of(one)),
            _reply(one),
        )
        for one in view.about.get("register", [])
    ]
    again = [view.indicators[name].label for _unit, name in twice_running(view)]
    twice = again and paragraph(strong(_("Flagged twice running: {names}.", names="; ".join(again))))
    return section(_("Follow-up of findings"), twice, bullets(items, "none"), level=3)


def all_follow_up(view: View) -> Content:
    head = [wording.unit_title(view), _("Indicator"), _("Round"), _("Verdict"), _("Conclusion"), _("Reply")]
    rows = [
        [
            one["unit"],
            _label(view, one),
            one["round"],
            flag_of(one),
            _(OUTCOMES[one["outcome"]]),
            _reply(one) or (one["replied"] and _("Replied on {day}.", day=numerals.day(one["replied"]))),
        ]
        for one in view.about.get("register", [])
    ]
    again = [f"{unit} ({view.indicators[name].label})" for unit, name in twice_running(view)]
    return section(
        _("Follow-up of findings"),
        again and paragraph(_("Flagged twice running: {names}.", names="; ".join(again[:_UNFOLDED]))),
        paper.the_others(view, bullets(again[_UNFOLDED:]), len(again[_UNFOLDED:])),
        table(head, rows[:_UNFOLDED], "llllll"),
        paper.the_others(view, table(head, rows[_UNFOLDED:], "llllll"), len(rows[_UNFOLDED:])),
        level=3,
    )
