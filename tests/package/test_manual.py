"""The manual's examples, run as they are printed, on a synthetic registry that has the columns which they name."""

import re
import shlex
import shutil
import tomllib
from types import SimpleNamespace

import docx
import numpy as np
import pandas as pd
import pptx
import pytest
import tomlkit
import typer.main
from support import ROOT, patients
from typer.testing import CliRunner

import benchkit
from benchkit.cli import app
from benchkit.procare.hospitals import synthetic_map

pytestmark = pytest.mark.slow

PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
}
SERVERS = ("serve", "workbench")  # which never return; tests/portal and tests/jupyter start them


def examples(language, page):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)


def pages_with(language, text=""):
    return [page for page in PAGES if any(text in example for example in examples(language, page))]


def registry():
    frame, rng = patients(900, 3, sd=0), np.random.default_rng(1)
    frame.loc[(frame["hospital"] == "H00") & (frame.index % 3 == 0), "died"] = 1
    admitted = pd.to_datetime("2022-01-01") + pd.to_timedelta(rng.integers(0, 1090, len(frame)), "D")
    hospital = frame["hospital"].map({"H00": "Elm Hospital", "H01": "St Anne", "H02": "Oak Hospital"})
    return pd.DataFrame(
        {
            "id": frame.index,
            "hospital": hospital,
            "province": np.where(hospital == "Oak Hospital", "South", "North"),
            "trust_code": np.where(hospital == "St Anne", "RA1", "RB2"),
            "gmc": frame["hospital"] + rng.choice(["a", "b"], len(frame), p=[0.95, 0.05]),
            "lives_in": rng.choice(["Avon", "Kent"], len(frame)),
            "speaks": np.where(hospital == "St Anne", "nl", ""),
            "year": admitted.year,
            "born": (admitted - pd.to_timedelta(frame["age"].to_numpy() * 365.25, "D")).date,
            **dict.fromkeys(["admitted", "operated", "diagnosed"], admitted.date),
            "sex": frame["sex"].map({"F": "female", "M": "male"}),
            "severity": frame["stage"],
            "stage": rng.choice(["I", "II", "III", "IV"], len(frame)),
            "level": rng.choice([1, 2, 3, 9], len(frame)),
            "died": frame["died"],
            "days": np.where(frame["died"], rng.integers(1, 20, len(frame)), 2000),
        }
    )


def first_study():
    return tomllib.loads(examples("toml", "study.md")[0])


def merged(study, example):
    """An example shows only some keys. A lone indicator's are added to the first, unless it has its own kind."""
    study = dict(study)
    for key, value in example.items():
        if key == "indicator" and isinstance(value, list) and len(value) == 1 and "kind" not in value[0]:
            study[key] = [study[key][0] | value[0], *study[key][1:]]
        else:
            study[key] = merged(study.get(key, {}), value) if isinstance(value, dict) else value
    return study


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder, frame = tmp_path_factory.mktemp("manual"), registry()
    frame.to_csv(folder / "patients.csv", index=False)
    frame.to_excel(folder / "patients.xlsx", index=False)
    frame[frame["year"] < 2024].to_csv(folder / "2023.csv", index=False)
    frame[frame["year"] == 2024].to_excel(folder / "2024.xlsx", index=False)
    pd.DataFrame({"patient": frame["id"], "seen": "2025-01-01"}).to_csv(folder / "follow-up.csv", index=False)
    benchkit.synthetic_life_table().to_csv(folder / "life.csv", index=False)
    docx.Document().save(folder / "house-style.docx")
    pptx.Presentation().save(folder / "house-theme.pptx")
    frame.to_csv(folder / "next-export.csv", index=False)
    frame["hospital"].value_counts().rename_axis("provider").rename("operations").to_csv(folder / "claims.csv")
    (folder / "contacts.csv").write_text("hospital,email\nElm Hospital,audit@elm.example\n")
    stages = pd.MultiIndex.from_product(
        [["SEER17", "Ours"], ["2015"], [1, 2, 3, 4, 6]], names=["group", "years", "stage"]
    )
    by_stage = {"n_stage": [40, 30, 20, 10, 100] * 2, "relative_survival_pct": [95, 80, 55, 15, 74, 93, 75, 50, 12, 71]}
    pd.DataFrame(by_stage, stages).to_csv(folder / "table.csv")
    study = merged(first_study(), {"data": tomllib.loads(examples("toml", "study.md")[1])["data"]})
    del study["data"]["names"]
    (folder / "study.toml").write_text(tomlkit.dumps(study), encoding="utf-8")
    results = benchkit.analyze(folder / "study.toml", jobs=1)
    for name in ("results", "q1/results", "last-quarter/results", "last-year/results"):
        results.save(folder / name)
    return folder


@pytest.fixture
def project(prepared, tmp_path, monkeypatch):
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def episodes_study(project, example, monkeypatch):
    frame, study = benchkit.synthetic_episodes(1500), tomllib.loads(examples("toml", "episodes.md")[0])
    frame.to_csv(project / "episodes.csv", index=False)
    if "query" in example["data"]:
        monkeypatch.setenv("REGISTRY_DB", address := f"sqlite:///{project}/registry.db")
        frame.drop(columns="died_on").to_sql("episodes", address, index=False)
        frame[["person", "died_on"]].drop_duplicates().to_sql("deaths", address, index=False)
        study["data"] |= example["data"] | {"path": None}
    return study


def counties_study(project):
    strata = pd.MultiIndex.from_product([["A", "B", "C"], ["0-59", "60+"], ["f", "m"]], names=["county", "age", "sex"])
    rows = pd.DataFrame({"population": 9000, "cases": range(5, 17)}, strata).reset_index()
    rows.to_csv(project / "strata.csv", index=False)
    rows.drop(columns="cases").to_csv(project / "population.csv", index=False)
    rows.loc[rows.index.repeat(rows["cases"]), strata.names].to_csv(project / "cancers.csv", index=False)
    (project / "counties.geojson").write_bytes(synthetic_map().replace(b"name", b"NAME").replace(b"North", b"A"))
    return tomllib.loads(examples("toml", "rates-and-maps.md")[0])


@pytest.mark.parametrize("page", [page for page in pages_with("toml") if page != "programmes.md"])  # which has its own
def test_each_piece_of_a_study_is_analysed(page, project, monkeypatch):
    for example in examples("toml", page):
        study = merged(tomllib.loads((project / "study.toml").read_text(encoding="utf-8")), tomllib.loads(example))
        if page == "episodes.md":  # whose first example is a whole study, and whose second changes its source
            study = episodes_study(project, tomllib.loads(example), monkeypatch)
        if page == "rates-and-maps.md":
            study = merged(counties_study(project), tomllib.loads(example))
        if "indices" in study:
            study["indicator"][0]["id"] = study["indices"]["indicator"]
        results = benchkit.analyze(study, jobs=1)
        assert (results.failures, len(results.verdicts) > 2) == ([], True), example


@pytest.mark.parametrize("page", pages_with("sh", "benchkit "))
def test_each_command_succeeds(page, project):
    lines = [line for example in examples("sh", page) for line in example.splitlines() if line.startswith("benchkit ")]
    study = (project / "study.toml").read_bytes()
    for line in lines:
        command, *arguments = shlex.split(line, comments=True)[1:]
        if command in SERVERS or "--scheduler" in arguments:
            options = {name for one in typer.main.get_command(app).commands[command].params for name in one.opts}
            assert {word for word in arguments if word.startswith("--")} <= options, line
            continue
        if command == "init":
            (project / "study.toml").unlink()
        if command == "simulate":
            arguments += ["--replicates", "4"]
        assert CliRunner().invoke(app, [command, *arguments], catch_exceptions=False).exit_code == 0, line
        if command == "init":  # and the reader fills in the draft
            assert "[data]" in (project / "study.toml").read_text(encoding="utf-8")
            (project / "study.toml").write_bytes(study)


@pytest.mark.filterwarnings("ignore:.*(whole years|outside the life table)")
@pytest.mark.parametrize("page", pages_with("python"))
def test_each_program_runs(page, project):
    frame = registry().assign(age=70)
    hub = SimpleNamespace(JupyterHub=SimpleNamespace())
    given = {"benchkit": benchkit, "patients": frame, "results": benchkit.load_results("results"), "c": hub}
    for example in examples("python", page):
        exec(example, given)
        for line in (line for line in example.splitlines() if line.startswith("widgets.")):
            assert "<svg" in eval(line, given).html(), line
        for line in (line for line in example.splitlines() if line.startswith("benchkit.")):
            assert 0.3 < eval(line, given)["estimate"].iloc[0] < 1.1, line
