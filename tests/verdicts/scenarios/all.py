from scenarios import (
    binary,
    continuous,
    counts,
    disputes,
    monitoring,
    over_time,
    printed,
    standard,
    survival,
)

GROUPS = (standard, printed, over_time, disputes, binary, counts, continuous, survival, monitoring)
SCENARIOS = {name: scenario for group in GROUPS for name, scenario in group.SCENARIOS.items()}
