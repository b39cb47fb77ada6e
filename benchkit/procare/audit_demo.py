"""An audit's whole year, on a small synthetic registry in which three hospitals each go wrong in their own way."""

import datetime
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from scipy.special import expit

from benchkit.api.analysis import analyze
from benchkit.api.register import Register
from benchkit.pages.letter import TIME_TO_REPLY
from benchkit.publish.batch import letters, report
from benchkit.publish.mail import mail
from benchkit.publish.queries import queries
from benchkit.publish.site.making import publish_site
from benchkit.storage.csv_files import csv_bytes
from benchkit.storage.output import AUDIT_DEMO, Output, write_files

WITHHOLDS, SENDS_NOTHING, MISCODES = "Hazel Hospital", "Rowan Hospital", "Elm Hospital"
_HOSPITALS = [WITHHOLDS, SENDS_NOTHING, MISCODES, *(f"{tree} Hospital" for tree in ("Alder", "Birch", "Cedar", "Oak"))]
_PATIENTS = 2800
_STUDY: dict[str, Any] = {
    "title": "A synthetic audit of hip fracture care",
    "data": {
        "path": "patients.csv",
        "center": "hospital",
        "patient_id": "id",
        "period": "operated",
        "chronology": [["admitted", "operated"]],
        "ascertainment": {"path": "claims.csv", "center": "provider", "cases": "operations"},
    },
    "indicator": [
        {
            "id": "died",
            "label": "Death in hospital",
            "kind": "binary",
            "outcome": "died",
            "better": "lower",
            "adjust": ["age"],
        }
    ],
}


def _all_patients() -> pd.DataFrame:
    rng = np.random.default_rng(3)
    age, admitted = (
        rng.normal(80, 8, _PATIENTS).round(),
        np.datetime64("2024-01-01") + rng.integers(0, 360, _PATIENTS).astype("m8[D]"),
    )
    columns = {"id": [f"{number:06d}" for number in range(_PATIENTS)], "hospital": rng.choice(_HOSPITALS, _PATIENTS)}
    columns |= {
        "admitted": admitted.astype(str),
        "operated": (admitted + rng.integers(0, 3, _PATIENTS).astype("m8[D]")).astype(str),
    }
    return pd.DataFrame(columns | {"age": age, "died": rng.random(_PATIENTS) < expit((age - 80) / 15 - 2)}).astype(
        {"age": int, "died": int}
    )


def _exports(everyone: pd.DataFrame) -> list[pd.DataFrame]:
    """As first sent, after the data queries, and after the preview."""
    is_withheld = (everyone["hospital"] == WITHHOLDS) & (everyone["died"] == 1) & (everyone.index % 6 > 0)
    final = everyone[~is_withheld & (everyone["hospital"] != SENDS_NOTHING)]
    miscoded = final.assign(died=final["died"].mask((final["hospital"] == MISCODES) & (final.index % 7 == 0), 1))
    first = miscoded.astype(str).reset_index(drop=True)
    first.loc[0:2, "age"], first.loc[3:4, "died"], first.loc[5, "operated"] = "eighty", "", "2023-01-01"
    return [first, miscoded, final]


def run_audit(out: Path, formats: Sequence[str], jobs: int | None, tell: Callable[[str], None]) -> None:
    """`tell` gets a sentence for each step."""
    (own := Output(out, AUDIT_DEMO)).require_room()
    everyone, register = _all_patients(), Register(out)
    claims = everyone["hospital"].value_counts().rename_axis("provider").rename("operations")
    emails = [f"audit@{name.split()[0].lower()}.example" for name in _HOSPITALS]
    contacts = pd.DataFrame({"hospital": _HOSPITALS, "email": emails})
    write_files(out, {"claims.csv": csv_bytes(claims.reset_index()), "contacts.csv": csv_bytes(contacts)}, AUDIT_DEMO)
    with own.editing():
        own.retire([register.path.name])

    def study_of(export: pd.DataFrame, **report_keys: object) -> Path:
        study = tomli_w.dumps(_STUDY | {"report": report_keys}).encode()
        write_files(out, {"patients.csv": csv_bytes(export), "study.toml": study}, AUDIT_DEMO)
        return out / "study.toml"

    def publish(study: Path, name: str) -> Path:
        results = analyze(study, jobs=jobs).save(out / name / "results")
        reports = results.with_name("reports")
        report(results, reports, by=["center", "overview"], formats=formats, register=register.path, jobs=jobs)
        return results

    first, miscoded, final = _exports(everyone)
    asked = queries(study_of(first), out / "queries")["queries"].sum()
    mended = queries(study_of(miscoded), out / "queries-again", previous=out / "queries")["mended"].sum()
    tell(f"1. Hospitals got {asked} data queries, and mended {mended}: {out / 'queries'}")
    reply_by = datetime.date.today() + TIME_TO_REPLY
    preview = publish(study_of(miscoded, provisional_until=reply_by), "preview")
    tell(f"2. In the preview {WITHHOLDS} lacks cases, and {SENDS_NOTHING} sent none: {out / 'preview'}")
    if "pdf" in formats:
        letters(preview, preview.with_name("reports"), reply_by=reply_by, jobs=jobs)
    mail(preview, out / "contacts.csv", out / "mail", attach=preview.with_name("reports"), formats=formats[-1:])
    tell(f"3. Each hospital has its mail, as a draft: {out / 'mail'}")
    finding = int(register.open(preview, who="demo").set_index("unit").loc[MISCODES, "id"])
    reply = "Our export coded transfers to rehabilitation as deaths. We have sent a corrected file."
    register.reply(finding, reply, level="center", unit=MISCODES, who="demo")
    register.update(finding, outcome="data_error", accepted=True, who="demo")
    write_files(
        out, {register.path.name: register.path.read_bytes()}, AUDIT_DEMO
    )  # so that the next demo may remove it
    tell(f"4. The alarm of {MISCODES} was a data error: {register.path}")
    results = publish(study_of(final, preview="preview/results"), "final")
    tell(f"5. The final reports say what changed since the preview, and why: {out / 'final'}")
    publish_site(results, out / "site", register=register.path, announce=None, jobs=jobs)
    tell(f"6. The public site has the results, and the reply of {MISCODES}: {out / 'site' / 'index.html'}")
