"""Which columns describe patients before their care began."""

import numpy as np

from benchkit.computing.arrays import Groups
from benchkit.data.columns.dates import BIRTH
from benchkit.data.drafting.profile import Guess, Profile
from benchkit.data.drafting.roles import start_of_care
from benchkit.errors import listing

AGE = r"^age|\bage$|leeftijd|^alter$"
# Only as the whole name: chf_readmission is an outcome.
_CHRONIC = r"^(has )?(chf|heart failure|copd|asthma|dementia|pvd|hiv|aids|hypertension|ckd|cirrhosis|obesity)$"
_DIAGNOSIS_GROUP = r"^((primary|main) )?(diagnos\w+|dx|ccs) (group|category)$|^ccs$"
_BASELINE = (
    rf"{_CHRONIC}|{_DIAGNOSIS_GROUP}|"
    rf"{AGE}|\bsex|gender|geslacht|geschlecht|stage|stadium|\basa\b|\bbmi\b|comorb|charlson|severity|diabet|smok|ecog|"
    r"karno|frail|nihss|parsonnet|euroscore|apache|\bsaps|\bgcs\b|conscious|urgen|risk ?score|^admission( type)?$|"
    r"disabil|^(stroke )?subtype$|atrial fib"
)
_AFTER_CARE = r"^y?p |patholog|post|discharge|after|follow|outcome|complic|readmi|death|dead|died"
BACKGROUND = (
    r"ethnic|\brace\b|white|black|afam|cauc|asian|hispan|latin|married|marital|insur|\bhmo\b|medica(id|re)|income|"
    r"employ|educat|religio|\b(fe)?male\b|prior|previous|history|\bpre\b|\bhx\b|^(height|weight)$"
)
_FEWEST_SURE = 10
_MOST_CODES = 8
_MOST_CATEGORIES = 12
_ROWS_FOR_A_GROUP = 20


def is_category(column: Profile) -> bool:
    return not column.is_number and column.column.kind != "date" and 1 < len(column.levels) <= _MOST_CATEGORIES


def _is_diagnosis_group(column: Profile) -> bool:
    return column.named(_DIAGNOSIS_GROUP) and 1 < len(column.levels) <= len(column.numbers) / _ROWS_FOR_A_GROUP


def _can_be_adjusted_for(column: Profile) -> bool:
    if column.named(_DIAGNOSIS_GROUP):
        return _is_diagnosis_group(column)
    return column.is_number or is_category(column)


def describes_the_patient(column: Profile) -> bool:
    return column.named(f"{_BASELINE}|{BACKGROUND}")


def guess_adjusters(columns: list[Profile]) -> list[Profile]:
    named = (column for column in columns if column.named(_BASELINE) and not column.named(_AFTER_CARE))
    found = [column for column in named if column.recorded >= 0.5 and _can_be_adjusted_for(column)]
    ages = sorted((column for column in found if column.named(AGE)), key=lambda column: -len(column.levels))
    return [column for column in found if column not in ages[1:]]  # an age group would repeat the age


def tells_the_outcome(column: Profile, outcomes: list[Profile]) -> bool:
    """Say whether some of its values always have an event, and hold most events."""
    for flags in (one.flags for one in outcomes if one.flags is not None):
        known = ~np.isnan(flags)
        groups, events = Groups(column.codes.index[known] + 1), flags[known]
        if (
            groups.counts[(groups.mean(events) == 1) & (groups.counts >= _FEWEST_SURE)].sum() > events.sum() / 2
            and events.mean() < 0.5
        ):
            return True
    return False


def guess_age(columns: list[Profile]) -> Guess | None:
    """A derived column, where there is none."""
    births = [column for column in columns if column.named(BIRTH) and column.days is not None]
    start = start_of_care(columns)
    if not births or not start or start.days is None or any(column.named(AGE) for column in columns):
        return None
    formula = f"years_between({births[0].expression}, {start.expression})"
    return Guess({"age": formula}, "There is a date of birth, and no age.", births[:1])


def guess_categories(adjusters: list[Profile]) -> Guess | None:
    def is_coded(column: Profile) -> bool:
        if _is_diagnosis_group(column):
            return True
        if column.column.kind != "number" or column.named(AGE):
            return False
        few = len(column.levels) <= _MOST_CODES and (len(column.levels) > 2 or not column.is_number)
        return few and (not column.is_number or (column.is_whole and column.distinct_numbers[-1] < 10))

    coded = [column for column in adjusters if is_coded(column)]
    values = "; ".join(f"{column.name} has {listing(column.levels, _MOST_CODES)}" for column in coded)
    return Guess({"categorical": [one.name for one in coded]}, f"Codes, not amounts: {values}.") if coded else None
