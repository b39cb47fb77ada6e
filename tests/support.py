"""Synthetic patients, and shorthand for the tests."""

import html
import io
import json
import os
import re
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import ipywidgets
import nbformat
import numpy as np
import pandas as pd
import pypdf
import pyreadstat
import pytest
import tomli_w
from scipy.special import expit
from typer.testing import CliRunner

import benchkit
from benchkit.cli import app
from benchkit.data.columns.evaluate import evaluate
from benchkit.data.formats.reader import read_table
from benchkit.publish import templates
from benchkit.storage.csv_files import as_written
from benchkit.study.fields import ReadOptions

ROOT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-m", "benchkit"]
NAMES = [
    "Quillfeather Infirmary",
    "Zanzibar Memorial",
    '<b>St. Anne & "Co"</b>',
    "=1+1",
    "#let x",
    "../x",
    "CON",
    "Hôpital Érasme",
    "Xylophone Cottage",
]
_FOLLOWED = ("survival", "relative_survival")
# Keys of [analysis], and of each kind of indicator.
METHODS = {
    "default": ({}, {}),
    "pooled": (
        {"compare_with": "all", "tolerance_scale": "risk"},
        {"continuous": {"test": "robust"}} | {kind: {"test": "hazard"} for kind in _FOLLOWED},
    ),
    "paper": (
        {"compare_with": "all", "tolerance_scale": "risk", "missing": "auto", "min_completeness": 0},
        {"continuous": {"test": "t"}} | {kind: {"test": "hazard", "follow_up": "all"} for kind in _FOLLOWED},
    ),
}
# A cell whose output follows its reply by five seconds, as on a busy machine.
LATE_OUTPUT = """
import time
from IPython.display import Markdown

kernel = get_ipython().kernel

def late(*arguments):
    del kernel._publish_status
    time.sleep(5)
    display(Markdown("## It came late"))
    kernel._publish_status(*arguments)

kernel._publish_status = late
"""


def require(available, reason):
    """Skip on a developer's machine. In CI these tests must run."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def patients(n=1500, centers=12, seed=1, sd=0.4):
    rng = np.random.default_rng(seed)
    center = rng.choice(centers, n, p=(weights := rng.uniform(1, 4, centers)) / weights.sum())
    effect = sd * rng.standard_normal(centers)[center]
    age = (65 + center % 3 * 2 + 10 * rng.standard_normal(n)).round(1)
    stage = rng.choice(["I", "II", "III"], n)
    eta = (age - 65) / 20 + 0.5 * (stage == "III") + effect
    times = np.ceil([rng.exponential(700 / np.exp(eta)), rng.exponential(2000, n), rng.uniform(150, 900, n)])
    return pd.DataFrame(
        {
            "hospital": [f"H{i:02d}" for i in center],
            "region": [f"R{i % 3}" for i in center],
            "year": rng.integers(2019, 2023, n),
            "age": age,
            "sex": rng.choice(["F", "M"], n),
            "stage": stage,
            "died": (rng.random(n) < expit(eta - 1.4)).astype(int),
            "stay": (10 + 2 * eta + 3 * rng.standard_normal(n)).round(2),
            "days": times.min(axis=0),
            "status": (times.argmin(axis=0) + 1) % 3,
        }
    )


def binary(**keys):
    return {"id": "died", "kind": "binary", "outcome": "died", "better": "lower", "adjust": ["age", "stage"]} | keys


def continuous(**keys):
    return {"id": "stay", "kind": "continuous", "outcome": "stay", "better": "lower", "adjust": ["age", "stage"]} | keys


def count(**keys):
    """For patients from `with_falls`."""
    rate = {"outcome": "falls", "exposure": "bed_days", "per": 1000}
    return {"id": "falls", "kind": "count", "better": "lower", "adjust": ["age", "stage"]} | rate | keys


def with_falls(frame, seed=1, sd=0.3):
    rng, hospital = np.random.default_rng(seed), frame["hospital"].factorize(sort=True)[0]
    days = rng.integers(1, 40, len(frame))
    eta = (frame["age"].fillna(65) - 65) / 25 + sd * rng.standard_normal(hospital.max() + 1)[hospital]
    return frame.assign(bed_days=days, falls=rng.poisson(days * 0.015 * np.exp(eta)))


def survival(**keys):
    follow_up = {"time": "days", "time_unit": "days", "event": "status == 1", "horizon": 365}
    return {"id": "alive", "kind": "survival", "adjust": ["age", "stage"]} | follow_up | keys


def relative(folder, **keys):
    """A relative survival indicator, for patients with the column `diagnosed`. Its life table goes in the folder."""
    benchkit.synthetic_life_table().to_csv(folder / "life.csv", index=False)
    matching = {"sex": "sex", "age": "age", "diagnosis_date": "diagnosed", "life_table": str(folder / "life.csv")}
    return survival(id="net", kind="relative_survival", adjust=["stage"]) | matching | keys


def study_of(*indicators, data=None, **tables):
    return {"data": {"center": "hospital"} | (data or {}), "indicator": list(indicators)} | tables


def with_tests(indicator, tests):
    """With these tests, by kind, where the indicator has a choice and has not made it."""
    has_a_choice = indicator["kind"] in tests and not indicator.get("summary", "").startswith("p")
    return tests[indicator["kind"]] | indicator if has_a_choice else indicator


def analysed(frame, *indicators, data=None, method="default", **analysis):
    """`method` is a set of keys in METHODS."""
    settings, tests = METHODS[method]
    indicators = [with_tests(one, tests) for one in indicators]
    return benchkit.analyze(study_of(*indicators, data=data, analysis=settings | analysis), frame, jobs=1)


def pick(results, method, measure, indicator=None, level="center"):
    rows = results.estimates.query("method == @method and measure == @measure and level == @level")
    return (rows if indicator is None else rows[rows["indicator"] == indicator]).set_index("unit")


def verdicts(results, level="center"):
    return results.verdicts.merge(results.assessments).query("level == @level").set_index("unit")


def without_adjusted_survival(rows):
    """Stored ones rest on everyone's observed survival, and their test of hazards is by category. See the changelog."""
    changed = ["adjusted_rate", "achievable", "proportional_hazards_p"]
    named = rows.filter(["measure", "statistic"]).isin(changed).any(axis=1)
    return rows[~(named & (rows.get("indicator") == "alive"))]


def statistic(results, name):
    return results.statistics.query("statistic == @name and level != 'region'")["value"].iloc[0]


def write_study(folder, frame, *indicators, data=None, **tables):
    frame.to_csv(folder / "patients.csv", index=False)
    study = study_of(*indicators, data={"path": "patients.csv"} | (data or {}), **tables)
    (folder / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    return folder / "study.toml"


def with_cells(folder, *cells):
    notebook = nbformat.read(templates.built_in("center"), 4)
    notebook.cells += [
        nbformat.v4.new_markdown_cell(text) if text.startswith("##") else nbformat.v4.new_code_cell(text)
        for text in cells
    ]
    nbformat.write(notebook, folder / "own.ipynb")
    return folder / "own.ipynb"


def cli(*arguments, check=False, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8", check=check, **options
    )


def index_of(folder):
    return as_written(pd.read_csv(folder / "index.csv", dtype=str, keep_default_na=False))


def eventually(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return result


def text_of(path):
    """All that a determined reader can get out of a file."""
    raw = path.read_bytes()
    if path.suffix == ".pdf":
        reader = pypdf.PdfReader(io.BytesIO(raw))
        streams = (page.get_contents().get_data().decode("latin-1") for page in reader.pages)
        return " ".join(
            [*(page.extract_text() for page in reader.pages), str(reader.metadata), str(reader.outline), *streams]
        )
    if path.suffix in (".xlsx", ".docx", ".pptx"):
        with zipfile.ZipFile(path) as archive:
            parts = (name for name in archive.namelist() if not name.endswith(".png"))
            return html.unescape(" ".join(archive.read(name).decode() for name in parts))
    text = raw.decode()
    return html.unescape(
        json.dumps(json.loads(text), ensure_ascii=False).replace('\\"', '"') if path.suffix == ".ipynb" else text
    )


def names_in(text):
    """Which of NAMES occur. The telling part of each is enough."""
    parts = ["Quillfeather", "Zanzibar", "St. Anne", "=1+1", "#let x", "../x", "CON", "Érasme", "Xylophone"]
    return {
        name
        for name, part in zip(NAMES, parts, strict=True)
        if re.search(rf"(?<![\w+/]){re.escape(part)}(?![\w+/])", text)
    }


def table_of(folder, content, ending="csv", **options):
    """Text, or a DataFrame saved in that format, as benchkit reads it."""
    path = folder / f"table.{ending}"
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    elif ending == "frame":
        path = content
    elif ending == "sav":
        pyreadstat.write_sav(content, path)
    elif ending == "dta":
        content.to_stata(path, write_index=False)
    else:
        {"csv": content.to_csv, "xlsx": content.to_excel, "parquet": content.to_parquet}[ending](path, index=False)
    return read_table(path, ReadOptions(**options))


def column_of(expression, table):
    return list(evaluate(expression, table).numbers())


def descendants(widget):
    for child in getattr(widget, "children", ()):
        yield child
        yield from descendants(child)


def control(widget, description):
    return next(child for child in descendants(widget) if getattr(child, "description", None) == description)


def shown(widget):
    return "".join(
        re.sub(r"<style.*?</style>", "", child.value, flags=re.S)
        for child in descendants(widget)
        if isinstance(child, ipywidgets.HTML)
    )


def installed(source, folder):
    pip, offline = [sys.executable, "-m", "pip", "--quiet"], ["--no-deps", "--no-index", "--no-build-isolation"]
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", *offline, "--wheel-dir", folder, ROOT], check=True)
        package = next(folder.glob("*.whl"))
    subprocess.run([*pip, "install", *offline, "--no-compile", "--target", folder / "site", package], check=True)
    assert (folder / "site/share/jupyter/labextensions/benchkit-launcher/static/tiles.js").is_file()
    return folder / "site"


def command(*arguments):
    """Run the command line in this process, and return what it printed. A fault in the input is raised."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
