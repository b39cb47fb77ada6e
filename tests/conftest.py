import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings
from support import NAMES, ROOT, binary, patients, require, study_of

import benchkit
from benchkit.compat.startup import skip_slow_imports
from benchkit.publish.formats.registry import FORMATS

_NOT_ABOUT_WORKERS = {"components", "formats", "jupyter", "package", "portal"}
_NOT_ABOUT_WORKERS |= {"test_disclosure", "test_follow_up", "test_languages", "test_levels", "test_wording"}

skip_slow_imports()
(_JUPYTER_DATA := ROOT / ".pytest_cache" / "jupyter").mkdir(parents=True, exist_ok=True)
os.environ["JUPYTER_DATA_DIR"] = str(_JUPYTER_DATA)  # the tests keep out of the developer's own
_UNTIMED = {"deadline": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("seeded", derandomize=True, database=None, max_examples=150, **_UNTIMED)
settings.load_profile("seeded")


@pytest.fixture(scope="module", autouse=True)
def one_worker_for_small_jobs(request):
    """Starting workers and their kernels is most of a small job's time. The other tests use every core."""
    with pytest.MonkeyPatch.context() as patch:
        if {request.path.parent.name, request.path.stem} & _NOT_ABOUT_WORKERS:
            patch.setenv("LOKY_MAX_CPU_COUNT", "1")
        yield


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    require(folder.is_dir(), "the reference data in ../shared are not here")
    return folder


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")  # the first is the quickest
    chromium = next(filter(None, map(shutil.which, names)), None)
    require(chromium, "Chromium is not on the PATH")
    # The browser resolves no name at all, so nothing that it does can leave this machine.
    arguments = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    arguments.append("--disable-gpu")  # whose emulation is slower than plain drawing
    with sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=chromium, args=arguments))
        launched.close()


@pytest.fixture(scope="session")
def named_results():
    """Hospitals with names that are easy to find and hard to handle, which the study's own words mention too."""
    frame = patients(900, len(NAMES), seed=5)
    frame["hospital"] = frame["hospital"].map(dict(zip(sorted(set(frame["hospital"])), NAMES, strict=True)))
    frame.loc[frame.index[frame["hospital"] == NAMES[-1]][3:], "hospital"] = NAMES[0]  # too small to assess
    frame["region"] = frame["hospital"].map(lambda name: ("Uplands", "Lowlands")[NAMES.index(name) % 2])
    frame["referrer"] = [NAMES[i % 2] for i in range(len(frame))]
    indicators = [
        binary(
            label="Death",
            better="lower",
            adjust=["age", "referrer"],
            target=0.2,
            subgroups={"women": "sex == 'F'", f"from {NAMES[1]}": f"referrer == '{NAMES[1]}'"},
            methods=["crude", "oe", "fixed", "random", "doubly_robust"],
        ),
        {
            "id": "stay",
            "label": "Length of stay",
            "kind": "continuous",
            "outcome": "stay",
            "better": "lower",
            "eligible": f"hospital != '{NAMES[1]}' or age > 50",
            "description": f"Unlike at {NAMES[1]}.",
        },
        {
            "id": "alive",
            "label": "Survival",
            "kind": "survival",
            "time": "days",
            "event": "status == 1",
            "time_unit": "days",
            "horizon": 300,
            "strata": ["referrer"],
        },
    ]
    study = study_of(*indicators, data={"region": "region", "period": "year"}, analysis={"reference": NAMES[0]})
    return benchkit.analyze(study, frame, jobs=1)


@pytest.fixture(scope="session")
def named_site(named_results, tmp_path_factory):
    """Those results, and all their reports in every format. They are made once, and each worker gets a copy."""
    base = tmp_path_factory.getbasetemp()
    made = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "named-site"
    with FileLock(made.with_suffix(".lock")):
        if not made.exists():
            folder = tmp_path_factory.mktemp("making")
            results = named_results.save(folder / "results")
            benchkit.report(results, folder / "reports", by=["center", "region", "overview"], formats=list(FORMATS))
            folder.rename(made)
    return shutil.copytree(made, tmp_path_factory.mktemp("site"), dirs_exist_ok=True)
