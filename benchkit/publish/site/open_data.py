"""The public's results as a table, a workbook and a Frictionless data package."""

import hashlib
import json

import numpy as np
import pandas as pd

from benchkit.conventions.names import GRAVITY
from benchkit.pages.public.addresses import DATA, PACKAGE, SCORES, WORKBOOK
from benchkit.pages.standardised import is_unreliable
from benchkit.pages.words.wording import about_rounding
from benchkit.publish.formats.workbook import workbook
from benchkit.results.privacy.rounded_results import KEYS
from benchkit.results.view import View
from benchkit.storage.csv_files import csv_bytes
from benchkit.tables.catalogue import TABLES

_FROM_THE_BUNDLE = ["n", "observed", "expected", "result", "result_lower", "result_upper", "expected_result"]
_FROM_THE_BUNDLE += ["shown_observed", "shown_expected", "position", "position_lower", "position_upper"]
_FROM_THE_BUNDLE += ["position_confidence", "verdict"]
_OWN = {  # the type and meaning of the columns that the bundle lacks, or explains by their neighbours
    "indicator": ("string", "the indicator's id"),
    "level": ("string", "the kind of unit: `center` for hospitals, `region`, or `all` for the national result"),
    "unit": ("string", "its name; `(all)` for the national result"),
    "label": ("string", "the indicator's name"),
    "n": ("integer", "the patients who count; for a rate, the rows of the registry's table"),
    "observed": ("number", "the events; for a measurement a total, so see `shown_observed`"),
    "expected": ("number", "`observed`, as the case-mix model expects it; for survival, see `shown_expected`"),
    "result": ("number", "the unadjusted result; a share or a chance is a proportion, so 0.25 is 25%"),
    "result_lower": ("number", "the lower end of the result's 95% interval"),
    "result_upper": ("number", "the upper end of the result's 95% interval"),
    "plain_result": (
        "number",
        "the mean or median of a measurement whose `result` is another figure; it is not tested",
    ),
    "plain_result_lower": ("number", "the lower end of its 95% interval"),
    "plain_result_upper": ("number", "the upper end of its 95% interval"),
    "shown_expected": ("number", "`shown_observed`, as expected"),
    "position_lower": ("number", "the lower end of the position's interval"),
    "position_upper": ("number", "the upper end of the position's interval"),
    "value": ("number", "the score; empty where rounded or small counts leave it in doubt"),
    "grade": ("string", "from the exact counts; empty where it would tell a small count"),
    "suppressed": ("boolean", "whether the patients or the events are few, so that figures are left out"),
    "fewer_than": ("integer", "what they are then fewer than: the patients if `n` is empty, and otherwise the events"),
    "data_flag": ("boolean", "whether the unit's records are less complete than the others', or coded otherwise"),
    "population": ("number", "the population at risk, summed over the periods"),
    "standardised_rate": ("number", "the directly age-standardised rate"),
    "standardised_lower": ("number", "the lower end of its 95% gamma interval"),
    "standardised_upper": ("number", "the upper end of its 95% gamma interval"),
    "unreliable": ("boolean", "whether that rate rests on fewer than ten events"),
}
_TYPES = {"text": "string", "whole": "integer", "number": "number"}


def open_data(view: View) -> dict[str, bytes]:
    rows, indicators = _results(view), _indicators(view)
    fields = [_field(name) for name in rows]
    table = csv_bytes(
        rows.assign(**{name: rows[name].map("{:.0f}".format, na_action="ignore") for name in ("n", "fewer_than")})
    )
    tables, resources = {DATA: table}, [_resource("results", DATA, table, fields, KEYS)]
    sheets = {"Results": rows, "Indicators": indicators}
    if view.about["scores"]:
        sheets["Scores"] = view.tables["scores"]
        tables[SCORES] = csv_bytes(sheets["Scores"])
        of_scores = [_field(name) for name in sheets["Scores"]]
        resources.append(_resource("scores", SCORES, tables[SCORES], of_scores, ["score", "level", "unit"]))
        fields = [*fields, *(one for one in of_scores if one not in fields)]
    package = {
        "profile": "data-package",
        "name": "results",
        "title": view.about["title"],
        "description": _description(view),
        **({"version": view.about["date"]} if view.about["date"] else {}),
        "resources": resources,
        **({"scores": view.about["scores"]} if view.about["scores"] else {}),
        "indicators": json.loads(indicators.to_json(orient="records")),
    }
    columns = pd.DataFrame([(one["name"], one["description"]) for one in fields], columns=["column", "meaning"])
    columns.loc[len(columns)] = "(all)", _description(view)
    return tables | {
        WORKBOOK: workbook(sheets | {"Columns": columns}),
        PACKAGE: json.dumps(package, indent=1, ensure_ascii=False).encode(),
    }


def _resource(
    name: str, path: str, table: bytes, fields: list[dict[str, object]], keys: list[str]
) -> dict[str, object]:
    return {
        "name": name,
        "path": path,
        "format": "csv",
        "mediatype": "text/csv",
        "encoding": "utf-8",
        "bytes": len(table),
        "hash": f"sha256:{hashlib.sha256(table).hexdigest()}",
        "dialect": {"delimiter": ",", "skipInitialSpace": False},
        "schema": {"fields": fields, "primaryKey": keys, "missingValues": [""]},
    }


def _description(view: View) -> str:
    said = "Provisional results." if view.about["provisional_until"] else "Results by indicator and unit."
    if not view.hides_own_counts:
        return said
    return f"{said} {about_rounding(view)} The other figures are worked out from the rounded counts."


def _results(view: View) -> pd.DataFrame:
    results = view.tables["results"]
    flagged = view.tables["data_flags"][KEYS].drop_duplicates()
    rows = results[KEYS].assign(
        label=results["indicator"].map({name: one.label for name, one in view.indicators.items()})
    )
    rows = _like_with_like(view, rows.join(results[_FROM_THE_BUNDLE]))
    has_flag = results[KEYS].merge(flagged, how="left", indicator="found")["found"] == "both"
    rows = rows.assign(
        suppressed=_in_words(results["hidden"]), data_flag=_in_words(has_flag), fewer_than=results["fewer_than"]
    )
    if (rates := view.tables["estimates"]).empty:
        return rows
    names = {"estimate": "standardised_rate", "lower": "standardised_lower", "upper": "standardised_upper"}
    rows = rows.merge(view.tables["populations"], how="left").merge(
        rates[[*KEYS, *names]].rename(columns=names), how="left"
    )
    return rows.assign(
        unreliable=_in_words(is_unreliable(rows["observed"])).where(rows["standardised_rate"].notna(), "")
    )


def _like_with_like(view: View, rows: pd.DataFrame) -> pd.DataFrame:
    """Where a measurement is tested by another figure than its mean or median, `result` is the one that is tested."""
    differs = rows["indicator"].isin([one.id for one in view.main_indicators if one.tests_another_summary])
    if not differs.any():
        return rows
    plain = {f"plain_{name}": rows[name].where(differs) for name in ("result", "result_lower", "result_upper")}
    tested = {"result": rows["shown_observed"], "result_lower": np.nan, "result_upper": np.nan}
    return rows.assign(**{name: rows[name].mask(differs, values) for name, values in tested.items()}, **plain)


def _in_words(flags: pd.Series) -> pd.Series:
    return flags.map({True: "true", False: "false"})


def _indicators(view: View) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "indicator": one.id,
            "label": one.label,
            "description": one.description,
            "domain": one.domain,
            "kind": one.kind,
            "result": ("typical value" if one.typical else "mean") if one.tests_another_summary else one.summary,
            "plain_result": one.summary if one.tests_another_summary else "",
            "unit": one.scale.unit,
            "horizon": one.scale.horizon,
            "better": one.better,
            "target": one.target,
            "adjusted_for": ", ".join(one.adjust),
            "standard_population": one.options.get("standard_population", ""),
        }
        for one in view.main_indicators
    )


def _field(name: str) -> dict[str, object]:
    declared = {
        one.name: (_TYPES[one.type], one.meaning)
        for table in ("verdicts", "assessments", "scores")
        for one in TABLES[table].columns
    }
    kind, meaning = (declared | _OWN)[name]
    allowed = {"constraints": {"enum": list(GRAVITY)}} if name == "verdict" else {}
    return {"name": name, "type": kind, "description": meaning, **allowed}
