"""Each unit's scores and grades, how sure each grade is, and the shortest way to the next."""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, divide
from benchkit.data.patients import Patients
from benchkit.engine.scores.figures import Figures, grade_positions, grades_of, scores_by_period
from benchkit.engine.scores.resampling import RESAMPLES, Resampler
from benchkit.kinds.result_writer import ResultWriter
from benchkit.study.scores import Figure, Score
from benchkit.tables.frames import conformed

_TABLES = ("verdicts", "assessments", "estimates", "data_flags", "trends", "overall")
_STEPS = np.geomspace(0.02, 100, 240)  # by which a result is moved, in its standard errors


def add_scores(writer: ResultWriter, fits: ResultWriter, patients: Patients) -> None:
    study, tables = patients.study, {name: conformed(name, fits.frame(name)) for name in _TABLES}
    results = tables["verdicts"].merge(tables["assessments"])
    summaries = dict(zip(tables["overall"]["indicator"], tables["overall"]["summary"], strict=True))
    resampler = Resampler(
        patients, dict(sorted(fits.parts.items())), results.set_index(["indicator", "level", "unit"]), summaries
    )
    directions: dict[str, str] = {}  # as the hospitals show them
    for level, codes in patients.levels.items():
        figures = Figures.of(study, pd.DataFrame({"level": level, "unit": codes.levels}), results, tables)
        values, units = figures.scores(), np.array(codes.levels, dtype=object)
        resampled = resampler.of_level(level, figures).scores() if fits.parts else {}
        directions = directions or {score.id: score.better or _direction(score, figures) for score in study.score}
        for score in (one.model_copy(update={"better": directions[one.id]}) for one in study.score):
            own = {"unit": units, "value": values[score.id], "grade": grades_of(score, values[score.id])}
            if score.grades and resampled:
                drawn = grade_positions(score, resampled[score.id]).reshape(len(units), RESAMPLES)
                own["certainty"] = (drawn == grade_positions(score, own["value"])[:, None]).mean(axis=1)
                own |= _ways_to_the_next(score, figures, own["value"])
                for position, grade in enumerate(score.rising_grades):
                    chances = {
                        "unit": units[own["grade"] != ""],
                        "share": (drawn == position).mean(axis=1)[own["grade"] != ""],
                    }
                    writer.add("grade_chances", score=score.id, level=level, grade=grade, **chances)
            is_known = np.isfinite(own["value"])
            writer.add(
                "scores",
                score=score.id,
                level=level,
                better=score.better,
                **{key: one[is_known] for key, one in own.items()},
            )
            if score.grades and (below := int((is_known & (own["grade"] == "")).sum())):
                writer.add(
                    "warnings",
                    message=f"The score '{score.id}' is under its lowest grade in {below} units, which get none.",
                )
    if len(tables["trends"]):
        writer.add("score_trends", **dict(scores_by_period(study, tables["trends"], tables).items()))


def _direction(score: Score, figures: Figures) -> str:
    """Give the way in which it moves from where all its indicators are worse to where they are better."""
    ends = []
    for steps in (-3, 3):
        moved = figures
        for name in figures.errors:
            way = {"higher": 1, "lower": -1, "neither": 0}[figures.study.find(name).better]
            verdicts = np.where(moved.values[Figure(name, "verdict")] == "", "", "alarm" if steps < 0 else "excellent")
            moved = moved.moved(name, np.nan_to_num(_possible_moves(figures, name, np.array(way * steps))))
            moved = moved.with_values({Figure(name, "verdict"): verdicts.astype(object)} if way else {})
        ends.append(moved.scores()[score.id])
    change = np.nansum(np.sign(ends[1] - ends[0]))
    return "higher" if change > 0 else "lower" if change < 0 else "neither"


def _ways_to_the_next(score: Score, figures: Figures, values: Array) -> dict[str, Array]:
    """Try each indicator alone, in both directions, and keep the one that must move least."""
    way, units = {"higher": 1, "lower": -1, "neither": 0}[score.better or "neither"], np.arange(len(values))
    now, many = grade_positions(score, values), figures.take(np.repeat(units, len(_STEPS)))
    least, result = np.full((2, len(values)), [[np.inf], [np.nan]])
    grade, indicator = np.full((2, len(values)), "", dtype=object)
    for name in dict.fromkeys(one.indicator for one in figures.study.score_figures()[score.id]):
        for direction in {"higher": [1], "lower": [-1], "neither": [1, -1]}[figures.study.find(name).better]:
            moves = _possible_moves(many, name, direction * np.tile(_STEPS, len(values)))
            reached = grade_positions(score, many.moved(name, moves).scores()[score.id]).reshape(len(values), -1)
            is_better = ((reached - now[:, None]) * way > 0) & (reached >= 0) & (now[:, None] >= 0)
            first = is_better.argmax(axis=1)
            is_nearer = is_better.any(axis=1) & (_STEPS[first] < least)
            needed = (many.values[Figure(name, "result")] + moves).reshape(len(values), -1)[units, first]
            least[is_nearer], result[is_nearer], indicator[is_nearer] = (
                _STEPS[first][is_nearer],
                needed[is_nearer],
                name,
            )
            grade[is_nearer] = np.take(score.rising_grades, reached[units, first])[is_nearer]
    return {"next_grade": grade, "next_indicator": indicator, "next_result": result}


def _possible_moves(figures: Figures, name: str, steps: Array) -> Array:
    """A share moves by whole patients, and no result leaves its range."""
    scale, moves = figures.study.find(name).scale(), steps * figures.errors[name]
    n, result = (figures.values[Figure(name, key)] for key in ("n", "result"))
    if scale.form == "share":
        moves = divide(np.sign(moves) * np.ceil(np.abs(moves) * n), n)
    lowest = np.where((result >= 0) | (scale.form != "measurement"), 0, -np.inf)
    highest = 1 if scale.is_percent else len(scale.categories) - 1 if scale.categories else np.inf
    return np.asarray(np.clip(result + moves, lowest, highest) - result)
