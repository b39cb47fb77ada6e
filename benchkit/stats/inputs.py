"""Turning a caller's arrays into the core's own types, and refusing those that cannot be meant."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BaseModel, ValidationError

from benchkit.computing.arrays import Array
from benchkit.computing.codes import Codes
from benchkit.conventions.terms import term_columns
from benchkit.errors import InputError, plural, suggestion
from benchkit.stats.design.columns import Covariate, Covariates

Adjusters: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, ArrayLike] | ArrayLike | None
Options = TypeVar("Options", bound=BaseModel)


def numbers(name: str, values: ArrayLike, rows: int | None = None, *, least: float = -np.inf) -> Array:
    """Read one finite number for each patient."""
    try:
        read = pd.Series(np.asarray(values)).astype("Float64").to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must be one number for each patient. For yes and no, give 1 and 0.") from None
    _require_rows(name, len(read), rows)
    if unknown := int((~np.isfinite(read)).sum()):
        raise InputError(
            f"`{name}` is missing or infinite for {plural(unknown, 'patient')}. Leave them out, or use "
            "benchkit.profile, which also allows for units that record less than others."
        )
    if (read < least).any():
        raise InputError(f"`{name}` must be at least {least:g}, and is {read.min():g} at position {read.argmin()}.")
    return np.asarray(read)


def whole_numbers(name: str, values: ArrayLike, most: float, rows: int | None = None) -> Array:
    read = numbers(name, values, rows, least=0)
    if (is_wrong := (read % 1 != 0) | (read > most)).any():
        allowed = "0 or 1" if most == 1 else "0, 1 or 2" if most == 2 else "a whole number"
        raise InputError(f"`{name}` must be {allowed}, and is {read[is_wrong][0]:g} at position {is_wrong.argmax()}.")
    return read


def unit_codes(unit: ArrayLike, rows: int) -> tuple[Codes, pd.Index]:
    """Number the units in their sorted order, and give their labels in the caller's own type."""
    index, labels = pd.factorize(unit if isinstance(unit, pd.Series) else pd.Series(unit), sort=True)
    _require_rows("unit", len(index), rows)
    if missing := int((index < 0).sum()):
        raise InputError(f"`unit` is missing for {plural(missing, 'patient')}. Leave them out.")
    return Codes(index, [str(position) for position in range(len(labels))]), pd.Index(labels, name="unit")


def covariates_of(adjusters: Adjusters, terms: Sequence[str] | None, rows: int) -> tuple[Covariates, list[str]]:
    """Give the columns that the model's terms use, and those terms: by default one for each column."""
    frame = pd.DataFrame(index=range(rows)) if adjusters is None else pd.DataFrame(adjusters)
    frame = frame.rename(columns=lambda name: name if isinstance(name, str) else f"x{name}")
    _require_rows("adjusters", len(frame), rows)
    if frame.columns.has_duplicates:
        raise InputError(f"`adjusters` has two columns called '{frame.columns[frame.columns.duplicated()][0]}'.")
    entries = [f"`{name}`" for name in frame] if terms is None else list(terms)
    for name in (name for name in term_columns(entries) if name not in frame):
        raise InputError(f"`adjusters` has no column '{name}'.{suggestion(name, frame)}")
    return {name: _covariate(frame[name]) for name in term_columns(entries)}, entries


def _covariate(column: pd.Series) -> Covariate:
    """Numbers and booleans stay numbers. Text and pandas' categories are categories."""
    if isinstance(column.dtype, pd.CategoricalDtype) or (column := column.infer_objects()).dtype.kind not in "biuf":
        index, levels = pd.factorize(column)
        return Codes.of(index, [str(level) for level in levels])
    if np.isinf(values := column.to_numpy(float, na_value=np.nan)).any():
        raise InputError(f"The adjuster '{column.name}' has infinite values.")
    return np.asarray(values)


def require_aligned(*given: Any) -> None:
    """Inputs are paired by position, so pandas objects with different indexes would be paired wrongly."""
    indexes = [one.index for one in given if isinstance(one, pd.Series | pd.DataFrame)]
    for index in indexes[1:]:
        if len(index) == len(indexes[0]) and not index.equals(indexes[0]):
            raise InputError("The inputs have different indexes. Align them, or pass arrays, which go by position.")


def _require_rows(name: str, length: int, rows: int | None) -> None:
    if not length or rows not in (None, length):
        raise InputError(f"`{name}` has {length:,} values" + (f", and `outcome` has {rows:,}." if rows else "."))


def exposures(values: ArrayLike, rows: int) -> Array:
    if not (read := numbers("exposure", values, rows, least=0)).all():
        raise InputError("`exposure` is 0 in some rows. Leave them out.")
    return read


def options_of(known: type[Options], given: dict[str, Any]) -> Options:
    for key in given.keys() - known.model_fields.keys():
        raise InputError(f"There is no option '{key}'.{suggestion(key, known.model_fields)}")
    try:
        return known(**given)
    except ValidationError as error:
        raise InputError(
            " ".join(f"{' '.join(map(str, one['loc']))}: {one['msg']}." for one in error.errors())
        ) from None
