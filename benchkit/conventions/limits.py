"""Sizes past which input is refused at once. docs/data.md lists them for users."""

from benchkit.errors import InputError

ROWS = 20_000_000
PATIENTS_IN_TOTALS = 2_000_000_000
COLUMNS = 5_000
CELLS = 400_000_000
FILE_BYTES = 4 * 2**30
UNPACKED_WORKBOOK_BYTES = 2 * 2**30
STUDY_BYTES = 2 * 2**20
CENTERS = 20_000
PERIODS = 600
CATEGORY_LEVELS = 200
MODEL_COLUMNS = 1_000
SPARSE_MODEL_COLUMNS = 5_000  # where most are the dummies of a few columns
EXPRESSION_LENGTH = 10_000
EXPRESSION_DEPTH = 60
FOLLOW_UP_YEARS = 120
# A Cox model with centre effects holds a few arrays of stretches of time by centres.
COX_CELLS = 150_000_000


def require_within(size: float, limit: int, what: str, cure: str = "") -> None:
    if size > limit:
        raise InputError(f"{what} is past benchkit's limit of {limit:,} (found at least {size:,.0f}). {cure}".strip())
