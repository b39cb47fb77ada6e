"""Scores and grades in words."""

from itertools import pairwise

from benchkit.locales.language import _, local_digits
from benchkit.pages.words import numerals
from benchkit.results.about import Score
from benchkit.results.rows import ScoreRow
from benchkit.results.view import View

_MOST_DECIMALS = 5


def headline_scores(view: View) -> list[Score]:
    """Those that are no part of another."""
    parts = {name for score in view.about["scores"] for name in score["parts"]}
    return [score for score in view.about["scores"] if score["id"] not in parts]


def value(score: Score, figure: float, grade: str) -> str:
    """With digits enough that it never reads as if it had another grade."""
    if not numerals.known(figure):
        return numerals.DASH
    size = abs(figure)
    for decimals in range(0 if size >= 100 or size % 1 == 0 else 1 if size >= 10 else 2, _MOST_DECIMALS + 1):
        reached = [name for name, cut in score["grades"] if round(figure, decimals) >= cut]
        if reached[-1:] == [grade][: bool(grade)] and (round(figure, decimals) or not figure):
            return numerals.number(figure, decimals)
    return numerals.number(figure, _MOST_DECIMALS) if size < 1e-4 else numerals.DASH


def in_brief(score: Score, row: ScoreRow | None) -> str:
    if row is None:
        return numerals.DASH
    shown = value(score, row.value, row.grade)
    return f"{row.grade} ({shown})" if row.grade and shown != numerals.DASH else row.grade or shown


def certainty(share: float) -> str:
    """Resamples never prove a grade."""
    return f">{numerals.percent(0.95, 0)}" if share > 0.95 else numerals.percent(max(share, 0.01), 0)


def as_facts(view: View, score: Score, row: ScoreRow) -> list[tuple[str, str]]:
    name = _("score, from rounded counts") if view.hides_own_counts else _("score")
    found = [(row.grade, _("grade")), (value(score, row.value, row.grade), name)]
    found.append(
        (certainty(row.certainty) if row.grade and numerals.known(row.certainty) else "", _("sure of the grade"))
    )
    return [pair for pair in found if pair[0] not in ("", numerals.DASH)]


def bands(score: Score) -> str:
    direction = {"higher": _("Higher is better"), "lower": _("Lower is better"), "neither": ""}[score["better"]]
    starts = [
        _("{grade} from {value}", grade=name, value=local_digits(f"{cut:g}"))
        for (_below, (name, cut)) in pairwise(score["grades"])
    ]
    scale = starts and _("Grades: {grades}", grades="; ".join([score["grades"][0][0], *starts]))
    return "".join(f"{part}. " for part in (direction, scale) if part).strip()


def why_not(score: Score, row: ScoreRow | None) -> str:
    if row is None:
        return _("There are too few patients or results for this score.")
    if score["grades"] and not row.grade and not numerals.known(row.value):
        return _("No grade is given, since it would tell a small count.")
    return "" if numerals.known(row.value) else _("The score is not given, since it could tell an exact count.")


def change(score: Score, row: ScoreRow) -> str:
    if not (row.grade and row.grade_before) or row.grade == row.grade_before:
        return ""
    return _("It was {before}, and is now {after}.", before=row.grade_before, after=in_brief(score, row))
