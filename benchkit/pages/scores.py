"""A programme's own scores and grades: a unit's, and everyone's."""

from collections import Counter

from benchkit.charts.figure import Figure
from benchkit.charts.time import score_trend
from benchkit.conventions.names import natural_order
from benchkit.locales.language import _
from benchkit.pages.blocks.making import (
    NOTHING,
    SortableRow,
    badge,
    facts,
    figure,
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
from benchkit.results.about import Score
from benchkit.results.rows import ScoreRow
from benchkit.results.view import View

_WORTH_NAMING = 0.05  # the chance of another grade
_MOST_COLUMNS = 5


def scores(view: View) -> Content:
    if view.unit:
        return join(*(_of_a_unit(view, score) for score in grades.headline_scores(view)))
    tallies = (_tally(view, score) for score in grades.headline_scores(view))
    return section(_("Scores and grades"), *tallies, not view.is_public and _of_every_unit(view))


def _own(view: View, score_id: str) -> ScoreRow | None:
    return next(iter(view.own("scores", score=score_id)), None)


def _of_a_unit(view: View, score: Score) -> Content:
    row = _own(view, score["id"])
    said = paragraph(
        score["description"], grades.why_not(score, row), row and _other_grades(view, row), row and _next(view, row)
    )
    parts = table([_("Made of"), _("You"), ""], _parts(view, score, set()), "lrl")
    trend = figure(_trend(view, score))
    return section(
        score["label"],
        row and (found := grades.as_facts(view, score, row)) and facts(found),
        said,
        group("columns", group("", parts), group("", trend)) if trend else parts,
        note(grades.bands(score), _("A score follows the programme's rule. It is not a test against chance.")),
    )


def _other_grades(view: View, row: ScoreRow) -> str:
    others = (one for one in view.own("grade_chances", score=row.score) if one.grade != row.grade)
    likely = [f"{one.grade} ({numerals.percent(one.share, 0)})" for one in others if one.share >= _WORTH_NAMING]
    return _("By chance alone it could have been {grades}.", grades="; ".join(likely)) if likely else ""


def _next(view: View, row: ScoreRow) -> str:
    indicator = view.indicators.get(row.next_indicator)
    if indicator is None or not (own := view.result(indicator)):
        return ""
    words = phrasing(indicator).telling_apart((own.result, row.next_result))
    return _(
        "The nearest way to {grade}: “{indicator}” at about {needed}, where you have {own}.",
        grade=row.next_grade,
        indicator=indicator.label,
        needed=words.with_unit(row.next_result),
        own=words.with_unit(own.result),
    )


def _parts(view: View, score: Score, listed: set[str]) -> list[list[object]]:
    """Its indicators, and then each of its scores with what that is made of."""
    by_id, rows = {one["id"]: one for one in view.about["scores"]}, list[list[object]]()
    for name in (name for name in sorted(score["parts"], key=by_id.__contains__) if name not in listed):
        listed.add(name)
        if name in by_id:
            rows.append([strong(by_id[name]["label"]), strong(grades.in_brief(by_id[name], _own(view, name))), ""])
            rows += _parts(view, by_id[name], listed)
        elif (indicator := view.indicators.get(name)) and (own := view.result(indicator)):
            rows.append([wording.link(indicator), phrasing(indicator).shown(own.result), badge(own.verdict)])
    return rows


def _trend(view: View, score: Score) -> Figure | None:
    values = {row.period: row.value for row in view.own("score_trends", score=score["id"]) if numerals.known(row.value)}
    return score_trend(values, view.about["periods"], score["grades"]) if len(values) > 1 else None


def _tally(view: View, score: Score) -> Content:
    counts = Counter(row.grade for row in view.rows("scores", score=score["id"], level=view.level))
    best_first = [name for name, _cut in score["grades"]][:: 1 if score["better"] == "lower" else -1]
    without = len(view.rows("units", level=view.level)) - sum(counts[name] for name in best_first)
    cells = [wording.capitalised(wording.units(view)), *(counts[name] for name in best_first), without]
    parts = {one["id"]: one["label"] for one in view.about["scores"]} | {
        one.id: one.label for one in view.indicators.values()
    }
    return section(
        score["label"],
        paragraph(
            score["description"],
            _("It is made of: {parts}.", parts="; ".join(parts[name] for name in score["parts"] if name in parts)),
        ),
        best_first and table([_("Grade"), *best_first, _("None")], [cells]),
        note(grades.bands(score)),
        level=3,
    )


def _of_every_unit(view: View) -> Content:
    """In the order of the alphabet: a score is no league table."""
    leading = grades.headline_scores(view)
    shown = [*leading, *(one for one in view.about["scores"] if one not in leading)][: max(_MOST_COLUMNS, len(leading))]
    if not shown:
        return NOTHING
    found, rows = {(row.unit, row.score): row for row in view.rows("scores", level=view.level)}, []
    is_graded = bool(shown[0]["grades"])
    for unit in sorted((row.unit for row in view.rows("units", level=view.level)), key=natural_order):
        own = [found.get((unit, score["id"])) for score in shown]
        cells: list[object] = [wording.unit_link(view, unit), *map(grades.in_brief, shown, own)]
        order: list[float | str | None] = [
            unit,
            *numerals.sortable(*(row.value if row else float("nan") for row in own)),
        ]
        if is_graded:
            cells.insert(2, grades.certainty(own[0].certainty) if own[0] and own[0].grade else "")
            order.insert(2, None)
        rows.append(SortableRow(cells, order))
    head = [wording.unit_title(view), *(score["label"] for score in shown)]
    head[2:2] = [_("How sure")] * is_graded
    return group("directory", table(head, rows))
