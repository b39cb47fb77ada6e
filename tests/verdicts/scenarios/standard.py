"""Whether the standard is that of ordinary hospitals, and what that costs in power and in noise."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchkit.computing.arrays import Array
from benchkit.pages import subgroups
from benchkit.pages.words import wording
from benchkit.results.letters import addressees
from scenarios.scenario import (
    Draw,
    Figure,
    Generator,
    Run,
    Scenario,
    alarms,
    called_worse,
    chance,
    dying,
    flagged,
    found,
    hospitals,
    indicator,
    of_sizes,
    others_praised,
    praised,
)

DEATH = indicator("binary")


def rare_category(rng: Generator) -> pd.DataFrame:
    """Hospital 0 is bad, and hospital 1 ordinary."""
    frame = of_sizes(rng, [800] * 2 + [300] * 18, odd=1)
    frame["transplant"] = chance(rng, frame, 0.8 * (frame["hospital"] < 2))
    return dying(rng, frame, -1.6 + 0.5 * frame["transplant"] + np.log(2) * frame["odd"])


def one_large_and_better(rng: Generator) -> pd.DataFrame:
    frame = of_sizes(rng, [6000] + [1000] * 6, odd=1)
    return dying(rng, frame, -1.5 - 0.5 * frame["odd"])


def with_bad_hospitals(sizes: list[int], bad: int, odds_ratio: float, eta: float) -> Draw:
    def draw(rng: Generator) -> pd.DataFrame:
        frame = of_sizes(rng, sizes, odd=bad)
        return dying(rng, frame, eta + np.log(odds_ratio) * frame["odd"])

    return draw


def _adjusted_rate_covers(run: Run) -> pd.Series:
    """The truth is what all patients would have in an ordinary hospital."""
    rows = run.rows("estimates", odd=False).query("measure == 'adjusted_rate'")
    truth = expit(-2.1 + (run.frame["age"] - 68) / 20).mean()
    return (rows["lower"] <= truth) & (truth <= rows["upper"])


def with_a_score_that_is_too_high(odds_ratio: float) -> Draw:
    def draw(rng: Generator) -> pd.DataFrame:
        frame = of_sizes(rng, [600] * 30, odd=2)
        frame["age"] += rng.normal(0, 4, 30)[frame["hospital"]]
        frame["score"] = expit(-1.9 + 0.4 + (frame["age"] - 68) / 20)
        return dying(rng, frame, -1.9 + np.log(odds_ratio) * frame["odd"])

    return draw


def quality_with_case_mix(rng: Generator) -> pd.DataFrame:
    """The better hospitals have the sickest patients, which hides how sick those are."""
    frame = of_sizes(rng, [700] * 24, odd=4)
    shift = np.where(np.arange(24) < 4, 1.5, np.linspace(-1, 1, 24))
    frame["severity"] = rng.standard_normal(len(frame)) + shift[frame["hospital"]]
    return dying(rng, frame, -1.8 + 0.8 * frame["severity"] - 0.9 * frame["odd"])


def small_and_equal(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 75, 6, 60)
    frame["age"] += rng.normal(0, 4, 75)[frame["hospital"]]
    return dying(rng, frame, -1.6)


def sound(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 30, 80, 500)
    frame["frail"] = chance(rng, frame, expit(rng.normal(-1, 0.4, 30))[frame["hospital"]])
    frame["day"] = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(0, 1095, len(frame)), "D")
    risk = np.exp((frame["age"] - 68) / 25 + 0.5 * frame["frail"])
    death, end = rng.exponential(1500 / risk), rng.uniform(200, 1500, len(frame))
    frame = frame.assign(days=np.ceil(np.minimum(death, end)), dead=death <= end, id=np.arange(len(frame)))
    frame = frame.assign(value=np.exp(1.5 + 0.3 * frame["frail"] + 0.7 * rng.standard_normal(len(frame))))
    return dying(rng, frame.assign(events=rng.poisson(frame["days"] / 1000 * risk)), -2 + 0.5 * frame["frail"])


_SOUND = [
    indicator(kind, adjust=["age", "frail"], **keys)
    for kind, keys in (
        ("survival", {"event": "dead"}),
        ("count", {}),
        ("binary", {"monitor": {"date": "day", "start": "2023-01-01"}}),
        ("continuous", {"summary": "p90"}),
    )
]


def _misfit_warnings(run: Run) -> bool:
    """Those on the standard, the case-mix model and the timing of outcomes."""
    words = "set aside", 'Add "', "national change", "known_after", "cluster", "far from the others", "far outside"
    return any(map(run.warns, words))


def compliance(rng: Generator) -> pd.DataFrame:
    frame = of_sizes(rng, [300] * 30, odd=1)
    return frame.assign(done=chance(rng, frame, np.where(frame["odd"], 0.8, 0.92)))


def _same_for_failures(run: Run) -> Array:
    turned = run.changed({"outcome": "not done", "better": "lower"})
    return np.asarray(run.rows()["verdict"].to_numpy() == turned.rows()["verdict"].to_numpy())


def early_events(rng: Generator) -> pd.DataFrame:
    frame = of_sizes(rng, [300] * 30, odd=6)
    frame["days"] = np.ceil(rng.lognormal(2.3, 0.7, len(frame)) / (1 + frame["odd"]))
    return frame.assign(events=rng.poisson(0.06 * np.sqrt(frame["days"])))


def over_coded(rng: Generator) -> pd.DataFrame:
    frame = hospitals(rng, 30, 200, 600, odd=2)
    diabetes = chance(rng, frame, expit(rng.normal(-1.4, 0.15, 30))[frame["hospital"]])
    return dying(rng, frame, -2 + 1.2 * diabetes).assign(diabetes=diabetes | chance(rng, frame, 0.4 * frame["odd"]))


def worse_in(subgroup: str) -> Draw:
    def draw(rng: Generator) -> pd.DataFrame:
        frame = of_sizes(rng, [900] + [300] * 15, odd=1)
        frame["site"] = rng.choice(["colon", "rectum", "anus"], len(frame), p=[0.6, 0.3, 0.1])
        affected = frame["odd"] & ((frame["site"] == subgroup) | (not subgroup))
        return dying(rng, frame, -2.2 + 0.8 * (frame["site"] == "rectum") + np.log(2.5 if subgroup else 1.8) * affected)

    return draw


def _named_subgroups(run: Run) -> list[str]:
    view = run.results.view("0")
    return [part.subgroup for part in subgroups.standing_out(view, view.indicator("binary"))]


_BY_SITE = indicator(
    "binary", adjust=["age", "site"], subgroups={name: f"site == '{name}'" for name in ("colon", "rectum", "anus")}
)


def with_a_best_tenth(rng: Generator) -> pd.DataFrame:
    """The odd hospital is ordinary, with patients 15 years older. Hospitals 1 and 2 have an odds ratio of 0.5."""
    frame = of_sizes(rng, [1500] * 20, odd=1)
    frame["age"] += 15 * frame["odd"]
    return dying(rng, frame, -1.6 - np.log(2) * frame["hospital"].isin([1, 2]))


def _best_tenth_is_the_readers(run: Run) -> bool:
    view = run.results.view("0")
    truth = expit(-1.6 - np.log(2) + (run.frame.loc[run.frame["odd"], "age"] - 68) / 20).mean()
    return bool(abs(wording.best_tenth(view, view.indicator("binary")) / truth - 1) < 0.2)


def many_indicators(bad: int) -> Draw:
    def draw(rng: Generator) -> pd.DataFrame:
        frame = hospitals(rng, 60, 100, 400, odd=bad)
        rates = np.linspace(0.1, 0.6, 49)
        worse = {i: np.log(2.5) * frame["odd"] * (i == 24) for i in range(49)}
        return frame.assign(**{f"y{i}": chance(rng, frame, expit(logit(rates[i]) + worse[i])) for i in range(49)})

    return draw


def _has_letter(run: Run, *, odd: bool) -> Array:
    return run.rows(odd=odd)["unit"].isin(addressees(run.verdicts, "center")[0]).to_numpy()


SCENARIOS = {
    "rare_category": Scenario(
        "An ordinary hospital shares a rare patient category with a bad one (odds ratio 2)",
        rare_category,
        [indicator("binary", adjust=["age", "transplant"])],
        [
            Figure("the ordinary one praised", lambda run: run.has(["good", "excellent"], odd=False)[0], most=0.1),
            found(least=0.9),
        ],
        runs=90,
    ),
    "one_large_and_better": Scenario(
        "One large, better unit among seven",
        one_large_and_better,
        [DEATH],
        [called_worse(odd=False, most=0.06)],
        runs=60,
    ),
    "adjusted_beside_bad": Scenario(
        "Four bad hospitals (odds ratio 3) among twenty",
        with_bad_hospitals([600] * 20, 4, 3, -2.1),
        [indicator("binary", methods=["oe"])],
        [Figure("an ordinary one's adjusted rate has the truth in its interval", _adjusted_rate_covers, least=0.93)],
        runs=60,
    ),
    "score_too_high": Scenario(
        "A `standard` that is 0.4 too high in log odds; two hospitals of 600 among thirty at an odds ratio of 1.5",
        with_a_score_that_is_too_high(1.5),
        [indicator("binary", adjust=[], standard="score")],
        [others_praised(most=0.06), found(least=0.85)],
        runs=60,
    ),
    "quality_with_case_mix": Scenario(
        "Quality is correlated with case mix: four better hospitals have the sickest patients",
        quality_with_case_mix,
        [indicator("binary", adjust=["age", "severity"])],
        [called_worse(odd=False, most=0.035), flagged(odd=False, most=0.06)],
        runs=65,
    ),
    "power": Scenario(
        "Two hospitals of 300 patients among forty, at an odds ratio of 1.6 and a risk of 13%",
        with_bad_hospitals([300] * 40, 2, 1.6, logit(0.13) - 0.09),
        [DEATH],
        [found(least=0.75)],
        runs=45,
    ),
    "small_and_equal": Scenario(
        "75 equal hospitals of 6 to 60 patients",
        small_and_equal,
        [DEATH],
        [flagged(), alarms()],
        runs=15,
    ),
    "sound": Scenario(
        "A sound study, with one indicator of each of four kinds",
        sound,
        _SOUND,
        [Figure("any warning of misfit or outliers", _misfit_warnings, most=0.1)],
        runs=5,
        data={"period": "day"},
    ),
    "tolerance": Scenario(
        "`tolerance = 0.2` at 92% compliance, and a unit at 80%",
        compliance,
        [indicator("binary", outcome="done", better="higher", tolerance=0.2)],
        [found(least=0.9), Figure("the same verdict if failures are counted", _same_for_failures, least=1)],
        runs=6,
    ),
    "early_events": Scenario(
        "Equal care; events grow with the root of the exposure, and six hospitals have half the exposure",
        early_events,
        [indicator("count")],
        [
            flagged(odd=True, most=0.08),
            Figure("flagged with it", lambda run: run.changed({"adjust": ["age", "log(days)"]}).has(), most=0.055),
        ],
        runs=50,
    ),
    "over_coded": Scenario(
        "Equal care; two hospitals code diabetes in 40% of those who do not have it",
        over_coded,
        [indicator("binary", adjust=["age", "diabetes"])],
        [
            Figure("those with a data flag", lambda run: run.data_flagged(odd=True), least=0.95),
            Figure("the others with one", lambda run: run.data_flagged(odd=False), most=0.01),
            praised(),
        ],
        runs=8,
    ),
    "worse_everywhere": Scenario(
        "A hospital that is worse in all its patients",
        worse_in(""),
        [_BY_SITE],
        [Figure("some subgroup is named", lambda run: bool(_named_subgroups(run)), most=0.06)],
        runs=30,
    ),
    "worse_in_one_subgroup": Scenario(
        "A hospital that is worse in one subgroup of three (odds ratio 2.5)",
        worse_in("rectum"),
        [_BY_SITE],
        [Figure("that one is named", lambda run: _named_subgroups(run) == ["rectum"], least=0.85)],
        runs=20,
    ),
    "best_tenth": Scenario(
        "“The best tenth”, for a hospital whose patients are 15 years older",
        with_a_best_tenth,
        [DEATH],
        [Figure("within a fifth of the truth for its patients", _best_tenth_is_the_readers, least=0.9)],
        runs=10,
    ),
    "letters": Scenario(
        "49 indicators; two hospitals of sixty are bad on one (odds ratio 2.5), and the others equal",
        many_indicators(2),
        [indicator("binary", id=f"y{i}", outcome=f"y{i}", adjust=[]) for i in range(49)],
        [
            Figure("the others get a letter", lambda run: _has_letter(run, odd=False), most=0.06),
            Figure("those get one", lambda run: _has_letter(run, odd=True), least=0.9),
        ],
        runs=30,
    ),
}
