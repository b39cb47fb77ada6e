"""Across indicators: opportunity-weighted scores, redundancy, and a short list that keeps the centres' standing."""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array, divide, once_each
from benchkit.computing.repeated import ranks
from benchkit.conventions.names import ALL, NOT_ASSESSED, POOLED, SHORT_LIST_GOAL
from benchkit.kinds import kind_of
from benchkit.kinds.result_writer import ResultWriter
from benchkit.study.indicators import BaseIndicator

_FEWEST_CENTERS = 10


def add_composites(writer: ResultWriter, indicators: list[BaseIndicator]) -> None:
    verdicts = writer.frame("verdicts").reindex(
        columns=["indicator", "level", "unit", "n", "observed", "expected", "verdict"]
    )
    main = {indicator.id: indicator for indicator in indicators if not indicator.is_subgroup}
    verdicts = verdicts[verdicts["indicator"].isin(main) & (verdicts["unit"] != POOLED)]
    judged = verdicts[(verdicts["level"] == "center") & (verdicts["verdict"] != NOT_ASSESSED)]
    signs = judged["indicator"].map({key: kind_of(one).model.direction for key, one in main.items()})
    patient_rows = judged["indicator"].map({key: one.scale().counted == "patient" for key, one in main.items()})
    sizes = judged["n"].astype(float).where(patient_rows.astype(bool), judged["expected"])
    _add_correlations(writer, judged.assign(difference=signs * (judged["observed"] - judged["expected"]) / sizes))
    scored = {key: indicator for key, indicator in main.items() if kind_of(indicator).opportunities()}
    rows = verdicts[verdicts["indicator"].isin(scored) & verdicts["observed"].notna()]
    if rows["indicator"].nunique() < 2:
        return
    wanted = rows["indicator"].map(lambda key: scored[key].better == "higher")
    expected = rows["expected"].fillna(rows["observed"])  # where everyone or no one had the outcome
    rows = rows.assign(
        domain=rows["indicator"].map(lambda key: scored[key].domain),
        met=rows["observed"].where(wanted, rows["n"] - rows["observed"]),
        expected=expected.where(wanted, rows["n"] - expected),
    )
    centers = rows[rows["level"] == "center"]
    rows = pd.concat([rows, centers.assign(level="all", unit=ALL)])
    rows = pd.concat([rows[rows["domain"] != ""], rows.assign(domain=ALL)])
    sums = rows.groupby(["domain", "level", "unit"], sort=False)[["n", "met", "expected"]].sum().reset_index()
    keys = {name: sums[name] for name in ("domain", "level", "unit", "met")}
    scores = {"score": divide(sums["met"], sums["n"]), "expected_score": divide(sums["expected"], sums["n"])}
    writer.add("composites", **keys, opportunities=sums["n"], **scores)
    _add_short_list(writer, centers[centers["unit"].isin(centers.loc[centers["verdict"] != NOT_ASSESSED, "unit"])])


def _add_correlations(writer: ResultWriter, verdicts: pd.DataFrame) -> None:
    """Spearman's, between the centres' differences from their expected results."""
    wide = verdicts.pivot(index="unit", columns="indicator", values="difference").astype(float).round(9)
    wide = wide[list(dict.fromkeys(verdicts["indicator"]))]
    correlation, shared = wide.corr("spearman", min_periods=_FEWEST_CENTERS).to_numpy(), wide.notna().to_numpy(float)
    first, second = np.nonzero(np.triu(np.isfinite(correlation), 1))
    names, counts = wide.columns.to_numpy(), (shared.T @ shared).astype(int)
    pairs = {"indicator": names[first], "other": names[second]}
    writer.add("correlations", **pairs, correlation=correlation[first, second], centers=counts[first, second])


def _add_short_list(writer: ResultWriter, rows: pd.DataFrame) -> None:
    """The shorter of two searches: adding the indicator that helps most, and dropping the one that is missed least."""
    wide = rows.assign(gain=rows["met"] - rows["expected"]).pivot(
        index="unit", columns="indicator", values=["gain", "n"]
    )
    if len(wide) < _FEWEST_CENTERS:
        return
    gain, n = (wide[name].fillna(0).to_numpy(float) for name in ("gain", "n"))

    def standing(chosen: list[int]) -> Array:
        return ranks(
            np.nan_to_num(divide(gain[:, chosen].sum(axis=1), n[:, chosen].sum(axis=1))).round(9), once_each(len(n))
        )

    every = list(range(gain.shape[1]))
    full = standing(every)

    def agreement(chosen: list[int]) -> float:
        ranks = standing(chosen)
        return float(np.corrcoef(ranks, full)[0, 1]) if np.ptp(ranks) and np.ptp(full) else 0.0

    def greedy(pool: list[int]) -> list[int]:
        chosen: list[int] = []
        while len(chosen) < len(pool) and (not chosen or agreement(chosen) < SHORT_LIST_GOAL):
            chosen.append(max((i for i in pool if i not in chosen), key=lambda i: agreement([*chosen, i])))
        return chosen

    def pruned(chosen: list[int]) -> list[int]:
        while len(chosen) > 1:
            rest = max(([j for j in chosen if j != i] for i in chosen), key=agreement)
            if agreement(rest) < SHORT_LIST_GOAL:
                break
            chosen = rest
        return chosen

    chosen = greedy(min(pruned(greedy(every)), pruned(every), key=len))
    steps = [agreement(chosen[: k + 1]) for k in range(len(chosen))]
    writer.add("short_list", indicator=wide["gain"].columns.to_numpy()[chosen], agreement=steps, out_of=len(every))
