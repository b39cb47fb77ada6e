"""Results depend on the patients, not on how the file happens to be laid out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import analysed, binary, continuous, patients, study_of, survival

import benchkit

pytestmark = pytest.mark.slow

FRAME = patients(450, 6, sd=0.7)
FRAME.loc[::9, "age"], FRAME.loc[::13, "stage"] = np.nan, None
METHODS = ["crude", "fixed", "random", "doubly_robust"]
INDICATORS = [
    binary(methods=[*METHODS, "oe"]),
    continuous(methods=METHODS),
    survival(methods=[*METHODS, "oe"], bootstrap=6),
    {"id": "both", "kind": "all_or_none", "components": ["died", "alive"], "adjust": ["age"]},
]
KEYS = ["indicator", "level", "unit", "method", "measure"]


def estimates(frame, names=None):
    found = analysed(frame, *INDICATORS, imputations=2, missing="impute").estimates
    return found.replace({"unit": names or {}}).set_index(KEYS).sort_index()


@pytest.fixture(scope="module")
def original():
    return estimates(FRAME)


@settings(max_examples=4)
@given(
    seed=st.integers(0, 999), names=st.permutations("ABCDEF"), scale=st.floats(1e-3, 1e4), shift=st.floats(-1e3, 1e3)
)
def test_shuffled_renamed_and_rescaled(original, seed, names, scale, shift):
    old = dict(zip(names, sorted(set(FRAME["hospital"])), strict=True))
    changed = FRAME.sample(frac=1, random_state=seed).replace({"hospital": {b: a for a, b in old.items()}})
    changed["age"] = (changed["age"] + shift) * scale
    pd.testing.assert_frame_equal(estimates(changed, old), original, atol=2e-4, rtol=2e-4)


def test_the_seed_decides_the_numbers_and_the_workers_do_not():
    study = study_of(*(binary(id=f"died{i}") for i in range(8)), analysis={"imputations": 2})
    one, two = (benchkit.analyze(study, FRAME, jobs=jobs) for jobs in (1, 2))
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, two.tables[name], check_exact=True)
    other = benchkit.analyze(study | {"analysis": {"imputations": 2, "seed": 2}}, FRAME, jobs=1)
    assert not other.estimates.equals(one.estimates)
