"""The tables of a simulation. They are for the analyst, and are in no bundle."""

from benchkit.tables.catalogue import TABLES
from benchkit.tables.declaration import Table, number, text, whole

_OF_A_CENTER = (
    text("scenario", "the true effects that were drawn"),
    text("unit", "the centre"),
    whole("n", "its patients in the real data"),
    text("method", "the estimator"),
)
_TRUTH = number("truth", "what is estimated")
_REPLICATES = whole("replicates", "those that gave a result")

_FLAGS = Table(
    "flags",
    "scenario, centre and method",
    (
        *_OF_A_CENTER,
        _TRUTH,
        number("false_flags", "the share flagged with no true difference, or on the wrong side"),
        number("power", "the share flagged on the right side"),
        _REPLICATES,
    ),
)
_CENTERS = Table(
    "centers",
    "scenario, centre, method and measure",
    (
        *_OF_A_CENTER,
        text("measure", "what the method estimates"),
        _TRUTH,
        number("bias", "the mean error"),
        number("rmse", "the root of the mean squared error"),
        number("empirical_width", "of the middle 95% of the estimates"),
        number("empirical_coverage", "of that spread, shifted to each estimate"),
        number("width", "the median width of the printed interval"),
        number("coverage", "of the printed interval"),
        _REPLICATES,
    ),
)
SIMULATION_TABLES = {table.name: table for table in (_FLAGS, _CENTERS, TABLES["notes"], TABLES["statistics"])}
