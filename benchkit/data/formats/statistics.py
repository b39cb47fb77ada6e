"""Files of SAS, SPSS and Stata. Their declared missing codes arrive as missing values."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchkit.data.columns.clock import DAY
from benchkit.data.columns.dates import day_number
from benchkit.data.columns.source import Origin, Source
from benchkit.data.columns.table import Table, require_size, table_from_frame


@dataclass(frozen=True)
class _Package:
    """Dates are converted here, since pyreadstat knows only some display formats and stops at one impossible date."""

    origin: Origin
    seconds_per_unit: dict[str, float]  # by pattern of the display format
    times: str = "(?!)"  # the formats of a time of day


_FROM_1960 = datetime.date(1960, 1, 1)
_STATA = _Package(Origin(_FROM_1960, "days since 1960"), {"%-?T?D": DAY, "%-?TC": 0.001})
_SAS = _Package(
    Origin(_FROM_1960, "days since 1960"),
    {
        r"DATETIME|DATEAMPM|MDYAMPM|DT|NLDATM|(E|B|IS)8601(DT|DZ|DN|DX|LX)|EURDFDT": 1,
        r"DATE|(DDMM|MMDD|MM)YY|YY[MQ]|(E|B|IS)8601DA|W(EEK|ORD)DAT|MONYY|JULIAN|YEAR|NLDATE|\w{3}DF(DD|DE|WK)": DAY,
    },
    r"TIME|HHMM|TOD|(E|B|IS)8601TM",
)
_SPSS = _Package(
    Origin(datetime.date(1582, 10, 14), "SPSS dates", per_day=DAY), {r"[AEJS]?DATE|QYR|MOYR|WKYR|YMDHMS": 1}, "TIME"
)
_PACKAGES = {".sas7bdat": _SAS, ".xpt": _SAS, ".sav": _SPSS, ".zsav": _SPSS, ".por": _SPSS, ".dta": _STATA}
ENDINGS = tuple(_PACKAGES)
_STATA_PERIODS = {"M": (12, "{}-{:02d}"), "Q": (4, "{} Q{}"), "H": (2, "{} H{}"), "W": (52, "{} W{:02d}")}
_SAS_DIGITS = {3: 3, 4: 6, 5: 8, 6: 10, 7: 13}  # that a number of so many bytes keeps


def read_statistics_file(path: Path, source: Source) -> Table:
    import pyreadstat

    ending, package = path.suffix.lower(), _PACKAGES[path.suffix.lower()]
    readers: dict[str, Any] = {
        ".sas7bdat": pyreadstat.read_sas7bdat,
        ".xpt": pyreadstat.read_xport,
        ".por": pyreadstat.read_por,
        ".dta": pyreadstat.read_dta,
    }
    read = readers.get(ending, pyreadstat.read_sav)
    settings: dict[str, Any] = {"encoding": source.options.encoding} if source.options.encoding else {}
    _, header = read(str(path), metadataonly=True, **settings)
    require_size(header.number_rows or 0, header.number_columns, source.name)
    frame, metadata = read(str(path), disable_datetime_conversion=True, **settings)
    for name in frame.select_dtypes("number"):
        if package is _SAS and (digits := _SAS_DIGITS.get(metadata.variable_storage_width.get(name))):
            frame[name] = _rounded(frame[name], digits)
        frame[name] = _as_displayed(frame[name], (metadata.original_variable_types.get(name) or "").upper(), package)
    labels = metadata.variable_value_labels
    catalogues = [file for file in (path.with_suffix(".sas7bcat"), path.parent / "formats.sas7bcat") if file.is_file()]
    if ending == ".sas7bdat" and catalogues:
        formats = pyreadstat.read_sas7bcat(str(catalogues[0]), **settings)[1].value_labels
        labels = {name: formats[used] for name, used in metadata.variable_to_label.items() if used in formats}
    source.origin = package.origin
    return table_from_frame(frame, source, labels)


def _rounded(values: pd.Series, digits: int) -> pd.Series:
    fractions = values[values % 1 > 0].unique()
    return values.map({value: float(f"{value:.{digits}g}") for value in fractions}).fillna(values)


def _as_displayed(values: pd.Series, display: str, package: _Package) -> pd.Series:
    if period := re.match("%-?T([MQHW])", display):
        parts, pattern = _STATA_PERIODS[period[1]]
        return values.map(lambda n: pattern.format(1960 + int(n) // parts, int(n) % parts + 1), na_action="ignore")
    if re.match(package.times, display) and values.dropna().between(0, DAY).all():
        return values.map(lambda seconds: str(datetime.timedelta(seconds=round(seconds))), na_action="ignore")
    for pattern, seconds in package.seconds_per_unit.items():
        if re.match(pattern, display):
            since_1970 = values.to_numpy(float) * seconds + day_number(package.origin.date) * DAY
            return pd.Series((1000 * np.clip(since_1970, -1e14, 1e14)).round().astype("datetime64[ms]"), values.index)
    return values
