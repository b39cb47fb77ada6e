"""What changed since the last report."""

from benchkit.conventions.names import NOT_ASSESSED
from benchkit.locales.language import _
from benchkit.pages.blocks.making import (
    NOTHING,
    badge,
    bullets,
    details,
    group,
    join,
    note,
    paragraph,
    section,
    strong,
    table,
)
from benchkit.pages.blocks.types import Content
from benchkit.pages.words import grades, numerals, wording
from benchkit.pages.words.phrasing import phrasing
from benchkit.results.rows import ChangeRow
from benchkit.results.view import View

_MOST_LISTED, _MOST_ROWS = 6, 300
_ORDER = ("new_flag", "regraded", "flag_ended", "")


def _of_main_indicators(view: View, rows: list[ChangeRow]) -> list[ChangeRow]:
    main = {indicator.id for indicator in view.main_indicators}
    return sorted((row for row in rows if row.indicator in main), key=lambda row: _ORDER.index(row.change))


def _flag(row: ChangeRow) -> str:
    if row.change == "new_flag":
        return _("This flag is new.")
    if row.change == "regraded":
        return _("This flag has changed its grade.")
    if row.change == "flag_ended":
        return _("It can no longer be assessed.") if row.after == NOT_ASSESSED else _("Its flag has ended.")
    return ""


def _move(view: View, row: ChangeRow) -> str:
    if row.redefined:
        return _("Its definition has changed.")
    if not row.moved:
        return ""
    found = {
        "better": _("Against what was expected, it has improved by more than chance."),
        "worse": _("Against what was expected, it has worsened by more than chance."),
    }.get(row.moved, _("Against what was expected, it has moved by more than chance."))
    if not numerals.known(row.result_before + row.result_after):
        return found
    results = row.result_before, row.result_after
    before, after = map(phrasing(view.indicators[row.indicator]).telling_apart(results).with_unit, results)
    if before == after:  # as a median can be, while the typical value has moved
        return found
    return f"{found} {_('It was {before}, and is now {after}.', before=before, after=after)}"


def of_unit(view: View) -> Content:
    if "previous" not in view.about:
        return NOTHING
    items = [
        join(join(strong(score["label"]), ":"), said, between=" ")
        for score in view.about["scores"]
        for row in view.own("scores", score=score["id"])
        if (said := grades.change(score, row))
    ]
    items += [
        join(join(wording.link(view.indicators[row.indicator]), ":"), _flag(row), _move(view, row), between=" ")
        for row in _of_main_indicators(view, view.own("changes"))
    ]
    date = view.about["previous"]["date"]
    return section(
        _("Since your last report"),
        date and note(_("That report was dated {day}.", day=numerals.day(date))),
        bullets(items[:_MOST_LISTED]) or paragraph(_("No flag has begun or ended, and no result has clearly moved.")),
        details(_("Further changes"), bullets(items[_MOST_LISTED:])),
        level=3,
    )


def of_all_units(view: View) -> Content:
    if "previous" not in view.about:
        return NOTHING
    changes = _of_main_indicators(view, view.rows("changes", level=view.level))
    rows = [
        [
            wording.unit_link(view, row.unit, row.indicator),
            view.indicators[row.indicator].label,
            badge(row.before),
            badge(row.after),
            _move(view, row),
        ]
        for row in changes[:_MOST_ROWS]
    ]
    head = [wording.unit_title(view), _("Indicator"), _("Before"), _("Now"), ""]
    causes = [*view.about["previous"]["study"], *view.about["previous"]["data"]]
    return section(
        _("Since the last report"),
        table(head, rows, "lllll") or paragraph(_("No flag has begun or ended, and no result has clearly moved.")),
        len(changes) > len(rows) and note(_("The rest are in {file}.", file="changes.csv")),
        _regraded(view),
        details(_("Changes in the study and the data"), group("english", bullets(causes))),
    )


def _regraded(view: View) -> Content:
    rows = [
        [wording.unit_link(view, row.unit), score["label"], row.grade_before, grades.in_brief(score, row)]
        for score in grades.headline_scores(view)
        for row in view.rows("scores", score=score["id"], level=view.level)
        if grades.change(score, row)
    ]
    return table([wording.unit_title(view), _("Score"), _("Before"), _("Now")], rows, "llll")
