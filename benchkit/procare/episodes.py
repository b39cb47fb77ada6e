"""Synthetic hospital episodes, for trying stays, readmissions and comorbidity. Every figure in them is invented."""

import numpy as np
import pandas as pd
from scipy.special import expit

from benchkit.computing.arrays import Array

_HOSPITALS = [f"{tree} Hospital" for tree in ("Alder", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Oak", "Rowan")]
_MORE_DEATHS, _MORE_READMISSIONS = _HOSPITALS.index("Elm Hospital"), _HOSPITALS.index("Larch Hospital")
_MAIN = ["J18.9", "N39.0", "S72.0", "K35.8", "A41.9", "R55", "K80.2", "L03.1"]
_CHRONIC = ["I50.0", "J44.9", "E11.9", "N18.4", "F03", "C34.9"]  # one for each column after the first
_FIRST_DAY, _DAYS = np.datetime64("2022-01-01"), 3 * 365
_MOST_STAYS = 5


def synthetic_episodes(patients: int = 6000, seed: int = 1) -> pd.DataFrame:
    """Three years of synthetic episodes in eight hospitals. Elm has too many deaths, and Larch too many readmissions.

    Parameters
    ----------
    patients
        How many there are. Each has one or more stays, and some stays have a transfer.
    seed
        Of the random numbers.

    Returns
    -------
    pandas.DataFrame
        A row for each episode, with ICD-10 codes in `dx1` to `dx7`.

    Examples
    --------
    >>> benchkit.synthetic_episodes(500)["hospital"].nunique()
    8
    """
    rng = np.random.default_rng(seed)
    age, home = rng.normal(68, 14, patients).clip(18, 99).round(), rng.integers(0, len(_HOSPITALS), patients)
    has = rng.random((patients, len(_CHRONIC))) < expit((age[:, None] - 68) / 20 - 2)
    frailty = (age - 68) / 25 + 0.5 * has.sum(axis=1)
    person, start, emergency = np.arange(patients), rng.integers(0, _DAYS, patients), rng.random(patients) < 0.6
    death, parts = np.full(patients, np.nan), []
    for _ in range(_MOST_STAYS):
        size, first = len(person), home[person]
        moved_on = start + rng.geometric(0.25, size)
        is_moved = rng.random(size) < 0.12
        last = np.where(is_moved, (first + rng.integers(1, len(_HOSPITALS), size)) % len(_HOSPITALS), first)
        end = moved_on + is_moved * rng.geometric(0.2, size)
        dies = rng.random(size) < expit(-3.8 + frailty[person] + 0.7 * emergency + 0.8 * (first == _MORE_DEATHS))
        death[person[dies]] = (end + rng.integers(0, 2, size) * rng.integers(1, 15, size))[dies]
        stays = pd.DataFrame({"person": person, "emergency": emergency.astype(int)})
        parts.append(stays.assign(hospital=first, admitted=start, discharged=moved_on))
        parts.append(stays.assign(hospital=last, admitted=moved_on, discharged=end, emergency=0)[is_moved])
        soon = rng.random(size) < expit(-2.4 + 0.5 * frailty[person] + 0.7 * (last == _MORE_READMISSIONS))
        start = end + np.where(soon, rng.integers(2, 31, size), rng.integers(31, 2500, size))
        again = ~dies & (start < _DAYS)
        person, start, emergency = person[again], start[again], (soon | (rng.random(size) < 0.5))[again]
    rows = pd.concat(parts).sort_values(["admitted", "person"], ignore_index=True)
    who = rows["person"].to_numpy()
    chronic = {
        f"dx{number}": np.where(has[who, number - 2] & (rng.random(len(who)) < 0.8), code, "")
        for number, code in enumerate(_CHRONIC, start=2)
    }
    columns = {"person": np.char.zfill(who.astype(str), 7), "hospital": np.take(_HOSPITALS, rows["hospital"])}
    columns |= {name: _dates(rows[name].to_numpy()) for name in ("admitted", "discharged")}
    columns |= {"age": age[who].astype(int), "emergency": rows["emergency"].to_numpy(), "died_on": _dates(death[who])}
    return pd.DataFrame(columns | {"dx1": rng.choice(_MAIN, len(who))} | chronic)


def _dates(days: Array) -> Array:
    return np.where(np.isnan(days), "", (_FIRST_DAY + np.nan_to_num(days).astype("timedelta64[D]")).astype(str))
