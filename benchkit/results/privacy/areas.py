"""An area's patients are other units', as a region's are its hospitals'. So its own small counts are hidden from it."""

import numpy as np
import pandas as pd

from benchkit.computing.arrays import Array
from benchkit.conventions.levels import CENTER
from benchkit.conventions.names import ALL, CODED, is_subgroup, subgroup_name
from benchkit.results.privacy.digits import round_step
from benchkit.results.privacy.suppression import hidden, hidden_in_all, small
from benchkit.results.view import Indicator
from benchkit.study.schema import Study
from benchkit.tables.declaration import InAreas, Table

Tables = dict[str, pd.DataFrame]
Indicators = dict[str, Indicator]

_ONLY_OF_MAIN_INDICATORS = ("trends", "curves", "cross_tables", "period_survival", "follow_up", "cohorts")
_CHANGED_FIGURES = [f"{name}_{when}" for name in ("n", "result", "position") for when in ("before", "after")]


def rows_are_totals(study: Study, units: pd.DataFrame) -> bool:
    """Where rows are strata of a population, or most hospitals have only a few, their number tells nothing."""
    of_records = all(indicator.scale().counted != "patient" for indicator in study.indicator)
    are_few = units.loc[units["level"] == CENTER, "n"].median() < study.report.suppress_below
    return study.is_of_a_population or bool(of_records and are_few)


def counts_of(rows: pd.DataFrame, indicators: Indicators, rows_are_totals: bool) -> pd.DataFrame:
    """The counts that must not be small: `n`, `events`, and the `others`. Zero where there is no such count."""
    scales = [indicators[name].scale for name in rows["indicator"]]
    has_events = np.array([scale.form != "measurement" for scale in scales], dtype=bool)
    has_others = np.array([scale.is_percent for scale in scales], dtype=bool)
    of_patients = np.array([scale.counted == "patient" or not rows_are_totals for scale in scales], dtype=bool)
    n, events = rows["n"].to_numpy(float), np.nan_to_num(rows["observed"].to_numpy(float))
    return pd.DataFrame({"n": n * of_patients, "events": events * has_events, "others": (n - events) * has_others})


def without_small_counts(
    own: Tables, declared: dict[str, Table], indicators: Indicators, threshold: int, rows_are_totals: bool
) -> Tables:
    """Of a result with a small count, only the verdict stays."""
    results = own["results"][own["results"]["indicator"].isin(list(indicators))].reset_index(drop=True)
    hide = _hidden_results(results, counts_of(results, indicators, rows_are_totals), threshold)
    shown = set(results.loc[~hide, "indicator"])
    tables = {}
    for name, frame in own.items():
        if declared[name].in_areas is InAreas.NOTHING:
            frame = frame[:0]
        wanted = [one for one in shown if not (name in _ONLY_OF_MAIN_INDICATORS and is_subgroup(one))]
        tables[name] = frame[frame["indicator"].isin(wanted)] if "indicator" in frame else frame
    figures = results.select_dtypes("number").columns
    tables["results"] = results.assign(**{name: results[name].mask(hide) for name in figures}, hidden=hide)
    is_small = small([results["above"].to_numpy(float), (results["n"] - results["above"]).to_numpy(float)], threshold)
    tables["results"]["above"] = tables["results"]["above"].mask(is_small)
    flags = own["data_flags"]
    shares = flags["complete"].round(2).mask(flags["handling"].isin(CODED))  # which may be a small count's
    tables["data_flags"] = flags.assign(n=np.nan, missing=np.nan, complete=shares)
    tables["trends"] = _trends(tables["trends"], indicators, threshold, rows_are_totals)
    tables["cross_tables"] = _cross_tables(tables["cross_tables"], threshold)
    tables["case_mix"] = _case_mix(own["case_mix"], threshold)
    tables["distributions"] = _distributions(tables["distributions"], threshold)
    tables["period_survival"] = _period_survival(tables["period_survival"], threshold)
    if threshold > 1:  # a month's counts are small, and the last report's may have been
        tables["monitoring"] = own["monitoring"][:0]
        tables["changes"] = own["changes"].assign(**dict.fromkeys(_CHANGED_FIGURES, np.nan))
        tables["monitors"] = tables["monitors"].assign(per_year=np.nan)
    tables["signals"], tables["preview_changes"] = own["signals"], own["preview_changes"]
    tables["indices"] = tables["indices"].assign(n=np.nan)
    if (own["units"]["n"] < threshold).all() and not rows_are_totals:
        tables |= {"units": own["units"].assign(n=np.nan), "completeness": own["completeness"][:0]}
        tables["case_mix"] = tables["case_mix"][:0]
    tables["composites"] = _scores(own["composites"], [indicators[name] for name in results.loc[hide, "indicator"]])
    return tables


def _scores(scores: pd.DataFrame, hidden_results: list[Indicator]) -> pd.DataFrame:
    """A score adds up the indicators of its domain, so with the others it would give a hidden one away."""
    telling = {one.domain_id for one in hidden_results if one.scale.form == "share" and not one.parent}
    return scores[~scores["domain"].isin([*telling, ALL])] if telling else scores


def given_away_by_all(exact: pd.DataFrame, shown: pd.DataFrame, overall: pd.DataFrame, threshold: int) -> set[str]:
    """The indicators whose result is hidden in an area that has nearly all their patients."""
    sizes = exact[exact["indicator"].isin(shown.loc[shown["hidden"], "indicator"])].merge(overall, on="indicator")
    return set(sizes.loc[sizes["n_y"] - sizes["n_x"] < threshold, "indicator"])


def safe_beside_own(
    name: str, everyone: pd.DataFrame, own: pd.DataFrame, exact: pd.DataFrame, given_away: set[str], threshold: int
) -> pd.DataFrame:
    """The rows of all patients, without those that are the area's own hidden ones over again."""
    if "indicator" in everyone:
        return everyone[~everyone["indicator"].isin(given_away)]
    if name == "composites":
        return everyone[:0] if given_away else everyone
    if name == "case_mix":
        is_own = everyone["n"].to_numpy() - exact["n"].to_numpy() < threshold
        return everyone.where(~is_own[:, None].repeat(everyone.shape[1], 1), _case_mix(everyone, threshold))
    return everyone


def safe_models(terms: pd.DataFrame, case_mix: pd.DataFrame, indicators: Indicators) -> pd.DataFrame:
    """With a model's coefficients, the expected count would tell how many are in a hidden category."""
    secret = set(case_mix.loc[case_mix["count"].isna() & case_mix["mean"].isna(), "variable"])
    return terms[~terms["indicator"].isin([name for name, one in indicators.items() if secret & set(one.adjust)])]


def _hidden_results(results: pd.DataFrame, counts: pd.DataFrame, threshold: int) -> Array:
    """An indicator's subgroups, with whoever is in none of them, add up to it."""
    parent = results["indicator"].str.partition(":")[0] if len(results) else results["indicator"]
    is_part = (parent != results["indicator"]).to_numpy()
    hide = small(list(counts.to_numpy().T), threshold)
    parts = counts[is_part].assign(table=parent[is_part], row=results["indicator"][is_part].map(subgroup_name))
    wholes = counts[~is_part].set_axis(parent[~is_part].to_numpy())
    sums = parts.groupby("table")[list(counts)].sum()
    rest = (wholes.reindex(sums.index) - sums).clip(lower=0).reset_index().assign(row="")
    cells = pd.concat([parts.assign(offered=True), rest.assign(offered=False)])
    hide[is_part] = hidden_in_all(cells, threshold)[: len(parts)] if len(parts) else []
    return np.asarray(hide | parent.isin(parent[hide & ~is_part]).to_numpy())


def _trends(rows: pd.DataFrame, indicators: Indicators, threshold: int, rows_are_totals: bool) -> pd.DataFrame:
    rows = rows.reset_index(drop=True)
    cells = counts_of(rows, indicators, rows_are_totals).assign(
        table=rows["indicator"], row=rows["period"], offered=True
    )
    shown = rows[~hidden_in_all(cells, threshold)] if len(rows) else rows
    return shown.assign(n=np.nan, observed=np.nan, expected=np.nan)


def _cross_tables(cells: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """The totals of rows and columns may be known from other tables."""
    counts, hide = cells["count"].to_numpy(float), np.zeros(len(cells), dtype=bool)
    sides = (["indicator", "table", *side] for side in ([], ["row"], ["column"]))
    lines = [rows for keys in sides for rows in cells.groupby(keys).indices.values()]
    while True:
        before = hide.copy()
        for rows in lines:
            hide[rows] = hidden([counts[rows]], threshold, hide[rows])
        if (hide == before).all():
            return cells.assign(count=cells["count"].mask(hide))


def _case_mix(rows: pd.DataFrame, threshold: int) -> pd.DataFrame:
    hide = np.zeros(len(rows), dtype=bool)
    for own in rows.groupby("variable").indices.values():
        hide[own] = hidden([rows["count"].to_numpy(float)[own]], threshold)
    # A mean times its n is a total, which for a score such as 1 or 2 is a count. So that total is left unsure.
    n, mean = rows["n"].to_numpy(float), rows["mean"].to_numpy(float)
    if threshold > 1:
        step = round_step(2 * threshold / np.maximum(n, 1))
        mean = np.round(mean / step) * step
    rests_on_few = (n < threshold) | small([rows["unlike_most"].to_numpy(float)], threshold)
    return rows.assign(count=rows["count"].mask(hide), mean=np.where(rests_on_few, np.nan, mean), unlike_most=np.nan)


def _distributions(bins: pd.DataFrame, threshold: int) -> pd.DataFrame:
    hide = np.zeros(len(bins), dtype=bool)
    for rows in bins.groupby("indicator").indices.values():
        hide[rows] = hidden([bins["count"].to_numpy(float)[rows]], threshold)
    return bins.assign(count=bins["count"].mask(hide), share=bins["share"].mask(hide))


def _period_survival(rows: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """Without the stages whose number of patients is hidden."""
    cohorts, keep = rows[rows["method"] == "cohort"].drop_duplicates(["indicator", "stage"]), []
    for _, stages in cohorts.groupby("indicator"):
        keep.append(stages[~hidden([stages["n"].to_numpy(float)], threshold)][["indicator", "stage"]])
    shown = rows.merge(pd.concat(keep)) if keep else rows
    return shown.assign(n=shown["n"].where(shown["method"] == "cohort"))
