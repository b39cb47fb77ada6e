"""The indices from an aggregated table, in the long layout of the authors' SAS macro."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd
import pyarrow as pa

from benchkit.computing.arrays import Array, divide
from benchkit.conventions.names import code_key, column_key, natural_order
from benchkit.data.columns.column import Column, require_none
from benchkit.data.columns.table import Table, text_column
from benchkit.data.formats.reader import TableSource, read_table
from benchkit.engine.indices.definitions import Staged, StageScale, default_weights
from benchkit.errors import InputError, listing, suggestion
from benchkit.study.file import read_options
from benchkit.study.schema import UnknownStage

_HEADERS = {
    "group": ("group", "region", "registry", "unit"),
    "period": ("years", "year", "period"),
    "stage": ("stage",),
    "n": ("n_stage", "npstage", "count"),
    "n_total": ("n_total", "n"),
    "survival": ("relative_survival_pct", "relsurv", "relative_survival", "survival", "survival_pct"),
    "se": ("se", "se_pct", "relsurvse", "relative_survival_se", "relative_survival_se_pct", "standard_error"),
}
_RULES = get_args(UnknownStage)
_REPLICATES = 2000


def benchmark_indices(
    table: TableSource | Sequence[TableSource],
    reference: str,
    *,
    reference_period: str | None = None,
    unknown_stage: str = "exclude",
    stages: Sequence[str] | None = None,
    weights: Sequence[float] | None = None,
    seed: int = 1,
    **options: Any,
) -> pd.DataFrame:
    """The six stage-based indices of every group and period: eSSI, SCI, SWI, STI, OPE and ROPI.

    Parameters
    ----------
    table
        One or more aggregated tables, with a row for each group, period and stage.
    reference
        The group to compare with.
    reference_period
        Compare every period with this one of the reference, and not with the same one.
    unknown_stage
        'exclude', 'own_stage' or 'denominator'.
    stages
        By default 0 to 4, with 5 unknown and 6 the total. For another scale, list it from mild to severe, and call the
        other two rows 'unknown' and 'total'.
    weights
        One for each stage.
    seed
        For the intervals.
    **options
        The reading settings of [data].

    Returns
    -------
    DataFrame
        By group, period and `index`, with `estimate`, `lower`, `upper` and `p_value`.

    Examples
    --------
    >>> table = pd.DataFrame({"group": list("AAABBB"), "period": 2020, "stage": ["early", "late", "total"] * 2})
    >>> table = table.assign(n_stage=[60, 40, 100, 50, 50, 100], survival=[90, 40, 70, 90, 40, 65], se=3)
    >>> benchkit.benchmark_indices(table, "A", stages=["early", "late"])["index"].tolist()[:3]
    ['eSSI', 'SCI', 'SWI']
    """
    if unknown_stage not in _RULES:
        raise InputError(f"The rule for unknown stage must be one of {listing(_RULES)}, not '{unknown_stage}'.")
    expected = [prefix + name for names in _HEADERS.values() for name in names for prefix in ("", "ref", "bench")]
    sources = table if isinstance(table, list | tuple) else [table]
    tables = [read_table(source, read_options(options), expected, "table") for source in sources]
    names = list(stages or map(str, range(5)))
    if weights is not None and len(weights) != len(names):
        raise InputError(f"Give one weight for each of the {len(names)} stages.")
    scale = StageScale(names, weights or default_weights(names), unknown_stage)
    rows = pd.concat([part for one in tables for part in _parts(one, names, numbered=stages is None)])
    keys, staged, errors = _by_group(rows, len(names))
    against = _references(keys, reference, reference_period)
    rng = np.random.default_rng(seed)
    draws = (_perturbed(staged, errors, rng) for _ in range(_REPLICATES))
    replicates = np.array([scale.indices(draw, draw.take(against)) for draw in draws])
    lacking = keys["group"][((staged.counts > 0) & np.isnan(staged.survival))[:, scale.used].any(axis=1)]
    guessed = [
        (f"A stage of '{group}' has no survival: SWI leaves it out, and SCI gives it the mean of the others.")
        for group in lacking
    ]
    for notice in (*(notice for one in tables for notice in one.source.notices), *guessed):
        warnings.warn(notice, stacklevel=2)
    keys = keys.assign(reference=keys["group"].to_numpy()[against], reference_period=keys["period"].to_numpy()[against])
    return scale.table(staged, staged.take(against), replicates, keys)


def _parts(table: Table, stages: list[str], numbered: bool) -> list[pd.DataFrame]:
    """The table's plain columns, and its Ref and Bench columns, which may stand side by side."""
    by_key = {column_key(name).replace(" ", ""): name for name in table.names}
    parts = []
    for prefix in ("", "ref", "bench"):
        found = {
            role: by_key[key]
            for role, names in _HEADERS.items()
            for name in reversed(names)
            if (key := prefix + name.replace("_", "")) in by_key
        }
        if "n" not in found and "n_total" in found and not prefix:
            found["n"] = found.pop("n_total")
        if {"group", "stage", "n", "survival"} <= set(found):
            filled = table.take(~(table[found["stage"]].missing() & table[found["n"]].missing()))
            parts.append(_rows({role: filled[name] for role, name in found.items()}, stages, numbered))
    if not parts:
        raise InputError(
            f"{table.source.name} needs the columns group, stage, n_stage and relative_survival_pct (or RefGroup, "
            f"RefStage, RefNpStage and RefRelSurv). It has {listing(table.names, 20)}."
        )
    return parts


def _rows(columns: dict[str, Column], stages: list[str], numbered: bool) -> pd.DataFrame:
    unknown, total = len(stages), len(stages) + 1
    positions = {"unknown": unknown, "x": unknown, "total": total, "all": total}
    positions |= {"5": unknown, "6": total, "i": 1, "ii": 2, "iii": 3, "iv": 4} if numbered else {}
    positions |= {code_key(stage): i for i, stage in enumerate(stages)}
    for role in ("group", "stage", "n"):
        if (blank := columns[role].codes(keep_marks=True).index < 0).any():
            raise columns[role].refuse(blank, "", "is empty, and every row needs it")
    codes = columns["stage"].codes(keep_marks=True)
    stage = np.array([positions.get(re.sub(r"[.,]0+$", "", code_key(level)), -1) for level in codes.levels])[
        codes.index
    ]
    require_none(
        columns["stage"], stage < 0, f"is not one of the stages {listing(stages)}, unknown or total. Set `stages`"
    )
    n, survival = columns["n"].numbers(), _without_percent_sign(columns["survival"])
    require_none(columns["n"], ~((n >= 0) & (n % 1 == 0)), "is not a count of patients. For 1.234, set decimal = ','")
    require_none(columns["survival"], (survival < 0) | (survival > 150), "is not a percentage or a proportion")
    unit = 100 if (survival > 1.5).any() else 1
    return pd.DataFrame(
        {
            "group": columns["group"].codes(keep_marks=True).values(),
            "period": columns["period"].codes().filled("").values() if "period" in columns else "",
            "stage": stage,
            "n": n,
            "n_total": columns["n_total"].numbers() if "n_total" in columns else np.nan,
            "survival": survival / unit,
            "se": _without_percent_sign(columns["se"]) / unit if "se" in columns else np.nan,
        }
    )


def _without_percent_sign(column: Column) -> Array:
    codes = column.codes()
    if any(level.endswith("%") for level in codes.levels):
        text = pa.array([(value or "").removesuffix("%") for value in codes.values()])
        column = text_column(column.name, text, column.source, column.lines)
    return column.numbers()


def _by_group(rows: pd.DataFrame, known: int) -> tuple[pd.DataFrame, Staged, Array]:
    rows = rows.drop_duplicates()
    keys = rows[["group", "period"]].drop_duplicates().reset_index(drop=True)
    counts, (survival, errors) = np.zeros((len(keys), known + 2)), np.full((2, len(keys), known + 2), np.nan)
    for i, ((group, period), part) in enumerate(rows.groupby(["group", "period"], sort=False)):
        name, stage = f"'{group}' {period}".strip(), part["stage"].to_numpy()
        if part["stage"].duplicated().any():
            raise InputError(f"{name} has two different rows for one stage. Keep one.")
        counts[i, stage], survival[i, stage], errors[i, stage] = part["n"], part["survival"], part["se"]
        if np.isnan(survival[i, -1]):
            raise InputError(f"{name} has no total row (stage 6) with the survival of all its patients. Add it.")
        if known not in stage:
            counts[i, known] = max(counts[i, -1] - counts[i, :-1].sum(), 0)
        for stated in {counts[i, -1], *part["n_total"].dropna()} - {counts[i, :-1].sum()}:
            raise InputError(
                f"The stages of {name} add up to {counts[i, :-1].sum():,.0f}, but its total is {stated:,.0f}."
            )
    return keys, Staged(counts[:, :-1], survival[:, :-1], survival[:, -1]), errors


def _references(keys: pd.DataFrame, reference: str, period: str | None) -> Array:
    """For each group and period, the row that it is compared with."""
    own = keys[keys["group"].map(code_key) == code_key(reference)]
    if own.empty:
        groups = list(dict.fromkeys(keys["group"]))
        raise InputError(
            f"The table has no group '{reference}'.{suggestion(reference, groups)} It has {listing(groups)}."
        )
    rows = dict(zip(own["period"], own.index, strict=True))
    wanted = keys["period"] if period is None and len(rows) > 1 else [period or next(iter(rows))] * len(keys)
    if absent := sorted(set(wanted) - set(rows), key=natural_order):
        raise InputError(
            f"'{reference}' has no period {listing(absent)}. Give a reference period from {listing(rows)}."
        )
    return np.array([rows[name] for name in wanted])


def _perturbed(staged: Staged, errors: Array, rng: np.random.Generator) -> Staged:
    """One draw of multinomial counts and normal survival. The total moves with the stages that it is made of."""
    n = staged.counts.sum(axis=1, keepdims=True)
    shares = np.nan_to_num(divide(staged.counts, n))
    counts = rng.multinomial(n[:, 0].astype(int), shares)
    present = (staged.counts > 0) & ~np.isnan(staged.survival)
    survival = staged.survival + errors[:, :-1] * rng.standard_normal(shares.shape)
    before, after = (np.where(present, values, staged.total[:, None]) for values in (staged.survival, survival))
    total = staged.total + (divide(counts, n) * after - shares * before).sum(axis=1)
    # Without standard errors only eSSI, which needs counts alone, has an interval.
    unusable = np.isnan(total)
    return Staged(counts, np.where(unusable[:, None], np.nan, survival), total)
