"""A file of hospital episodes: its stays, its comorbidity, and what can be counted from those."""

import re
from dataclasses import dataclass

import numpy as np

from benchkit.conventions.names import column_key
from benchkit.data.drafting.profile import Guess, Profile
from benchkit.data.identifiers import ID_NAME

_PATIENT = r"^(person|patient|pat|subject|member|bene|beneficiary|desynpuf|nhs|chi|mrn|link|hes|pseudo|token|upi)\b"
_START = r"\badm|start|begin|\b(in|from)\b|intime|opname|aufnahme|entr.e"
_END = r"dis|\bend|epiend|stop|\b(out|to|thru|until)\b|outtime|ontslag|entlass|sortie"
_DEATH = r"death|died|\bdod\b|overl"
_EMERGENCY = r"emerg|urgen|unplanned|acute|spoed"
_DIAGNOSIS = r"^(dx|diag\w*|icd( ?(9|10))?|condition|other condition) ?\d*$"
_LEAST_CHAINED, _MOST_WAYS = 0.005, 12


@dataclass(frozen=True)
class Episodes:
    stays: Guess
    derived: list[Guess]  # all of them adjusters
    indicators: list[Guess]


def guess_episodes(columns: list[Profile]) -> Episodes | None:
    """A patient, a start and an end; and some rows that start where the patient's last one ended."""
    dates = [one for one in columns if one.days is not None and not one.named(_DEATH)]
    start = next((one for one in dates if one.named(_START) and not one.named(_END)), None)
    end = next((one for one in dates if one.named(_END)), None)
    patients = (one for one in columns if one.named(_PATIENT) or ID_NAME.fullmatch(column_key(one.name)))
    patient = start and end and next((one for one in patients if _chained(one, start, end) >= _LEAST_CHAINED), None)
    if not (patient and start and end):
        return None
    reason = (
        f"A file of episodes, it seems: {_chained(patient, start, end):.0%} of the rows start by the day on which the "
        "patient's last one ends. They are joined into stays."
    )
    keys = {"stays": {"patient": patient.name, "start": start.name, "end": end.name}}
    outcomes = [*_mortality(columns, start), _readmission(columns, end)]
    return Episodes(Guess(keys, reason, [patient]), _comorbidity(columns), outcomes)


def _chained(patient: Profile, start: Profile, end: Profile) -> float:
    assert start.days is not None
    assert end.days is not None
    ids = patient.column.identities()
    if len(np.unique(ids)) < len(ids) / 20:  # so it is a trait, such as patient_type
        return 0
    order = np.lexsort((end.days, start.days, ids))
    same = (np.diff(ids[order]) == 0) & (ids[order][1:] >= 0)
    return float((same & (start.days[order][1:] <= end.days[order][:-1] + 1)).mean()) if len(same) else 0


def _died(columns: list[Profile]) -> Profile | None:
    return next((one for one in columns if one.named(_DEATH) and one.flags is not None), None)


def _mortality(columns: list[Profile], start: Profile) -> list[Guess]:
    if not (death := next((one for one in columns if one.named(_DEATH) and one.days is not None), None)):
        flag, named = _died(columns), {"id": "death_in_hospital", "label": "Death in hospital", "kind": "binary"}
        return (
            [Guess(named | {"outcome": f"any({flag.expression})", "better": "lower"}, "Yes or no.", [flag])]
            if flag
            else []
        )
    keys = {
        "id": "death_30d",
        "label": "Death within 30 days",
        "kind": "binary",
        "outcome": f"known({death.expression}) and days_between({start.expression}, {death.expression}) <= 30",
        "known_after": {"date": start.name, "days": 30},
        "better": "lower",
    }
    return [Guess(keys, "There is a date of death. It must hold deaths after discharge too.", [death])]


def _emergency(columns: list[Profile]) -> str:
    """A condition, from a yes/no column or from a code for the way of admission."""
    if flag := next((one for one in columns if one.named(_EMERGENCY) and one.flags is not None), None):
        return flag.expression
    ways = (one for one in columns if one.named("adm|method|type|urgen|priority") and len(one.levels) < _MOST_WAYS)
    found = ((one, [code for code in one.levels if re.match(_EMERGENCY, code.casefold())]) for one in ways)
    return next((f"{one.expression} in {codes}" for one, codes in found if codes), "")


def _readmission(columns: list[Profile], end: Profile) -> Guess:
    emergency = _emergency(columns)
    death = next((one for one in columns if one.named(_DEATH) and one.days is not None), None)
    alive = next((one for one in columns if one.named("alive") and one.flags is not None), None)
    eligible = alive and f"last({alive.expression})"
    eligible = eligible or (death and f"missing({death.expression}) or {death.expression} > {end.expression}")
    eligible = eligible or ((died := _died(columns)) and f"not any({died.expression})")
    label, outcome = (
        f"{'emergency ' * bool(emergency)}readmission within 30 days",
        f"coalesce(days_to_next({emergency or 'True'}), 999) <= 30",
    )
    if death:  # or a hospital whose patients die at home would be praised
        label = f"death or {label}"
        outcome += f" or (known({death.expression}) and days_between({end.expression}, {death.expression}) <= 30)"
    keys = {
        "id": "readmission_30d",
        "label": label.capitalize(),
        "kind": "binary",
        **({"eligible": eligible} if eligible else {}),
        "outcome": outcome,
        "credit": "last",
        "known_after": {"date": end.name, "days": 30},
        "better": "lower",
    }
    doubts = [
        "" if emergency else "Planned stays count too, unless a condition takes the place of True.",
        "" if eligible else "Leave out those who died in hospital, with `eligible`.",
    ]
    caveat = "" if death else "With no date of death, a patient who dies at home counts as a success: link the deaths."
    reason = " ".join(["To any hospital, credited to the one that discharged.", *filter(None, [*doubts, caveat])])
    return Guess(keys, reason, [end], sure=not any(doubts) and bool(death))


def _comorbidity(columns: list[Profile]) -> list[Guess]:
    diagnoses = [one for one in columns if one.named(_DIAGNOSIS)]
    codes = [code for one in diagnoses[:3] for code in one.levels]
    shapes = {"icd10": r"[A-Za-z]\d\d", "icd9": r"\d{3}"}
    fitting = [
        name for name, shape in shapes.items() if 2 * sum(bool(re.match(shape, one)) for one in codes) > len(codes)
    ]
    if len(diagnoses) < 2 or not fitting:
        return []
    formula = f"charlson([{', '.join(one.expression for one in diagnoses[1:])}], '{fitting[0]}')"
    return [
        Guess({"charlson_score": formula}, "From the diagnoses after the first, which is the main one.", diagnoses[1:])
    ]
