"""Synthetic patients, clocks and printing."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil
import tomli_w
from scipy.special import expit

from benchkit.computing.threads import reproducibly

COMMAND = [sys.executable, "-m", "benchkit"]
# Patients, centres and covariates.
SIZES = {"small": (3_000, 70, 4), "medium": (20_000, 400, 4), "large": (1_000_000, 5_000, 20)}


def patients(n: int, centers: int, covariates: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    shares = np.exp(0.7 * rng.standard_normal(centers))
    center = rng.permutation(
        np.r_[np.tile(np.arange(centers), 5), rng.choice(centers, n - 5 * centers, p=shares / shares.sum())]
    )
    x = (rng.standard_normal((n, covariates)) + 0.2 * rng.standard_normal((centers, covariates))[center]).round(3)
    eta = x @ np.linspace(-1, 1, covariates) / np.sqrt(covariates) + 0.4 * rng.standard_normal(centers)[center]
    death, censoring = rng.exponential(3000 / np.exp(eta)), rng.uniform(200, 1826, n)
    frame = pd.DataFrame(x, columns=[f"x{i}" for i in range(covariates)])
    outcomes = {
        "y": (rng.random(n) < expit(eta - 1.8)) * 1,
        "time": np.ceil(np.minimum(death, censoring)),
        "event": (death <= censoring) * 1,
    }
    return frame.assign(center=center, **outcomes)


@reproducibly()
def timed(work: Callable[[], Any], seconds: float = 2.0) -> tuple[float, Any]:
    """The shortest time, of as many runs as fit in a few seconds, and the result."""
    times: list[float] = []
    while sum(times) < seconds:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peer(command: list[str], folder: Path, limit: float) -> tuple[float, Any] | str:
    """A peer's time and estimates, which it writes to peer.txt; or why there are none."""
    try:
        done = subprocess.run(command, timeout=limit, capture_output=True, text=True, check=False)
    except subprocess.TimeoutExpired:
        return f"ran out of {limit:g} s"
    except FileNotFoundError:
        return "not installed"
    if done.returncode:
        return (
            "out of memory"
            if "alloc" in done.stderr or "Memory" in done.stderr
            else f"failed: {done.stderr.strip()[-80:]}"
        )
    values = np.loadtxt(folder / "peer.txt")
    return float(values[0]), values[1:]


def r_command(task: str, folder: Path) -> list[str]:
    return ["Rscript", str(Path(__file__).with_name("peers.R")), task, str(folder)]


def against(ours: tuple[float, Any], theirs: tuple[float, Any] | str, tolerance: float) -> list[str]:
    """Both times, their ratio and the largest difference. A disagreement ends the benchmark."""
    if isinstance(theirs, str):
        return [f"{ours[0]:.3g} s", theirs, "", ""]
    gap = float(np.abs(ours[1] - theirs[1]).max())
    if not gap <= tolerance:
        raise SystemExit(f"The answers differ by {gap:.2g}, more than {tolerance:g}.")
    return [f"{ours[0]:.3g} s", f"{theirs[0]:.3g} s", f"{theirs[0] / ours[0]:,.1f}", f"{gap:.0e}"]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


class Cost(NamedTuple):
    seconds: float
    gigabytes: float  # at the peak, with its workers


def cost_of(command: list[str], folder: Path) -> Cost:
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    family, looks = [process], 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = family if looks % 25 else [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        looks += 1
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed.")
    return Cost(time.perf_counter() - start, peak / 1e9)


def in_turn(commands: list[Callable[[], Cost]], rounds: int) -> list[Cost]:
    """The median time and the highest peak of each. They take turns, since a machine's speed drifts."""
    costs = np.array([[command() for command in commands] for _ in range(rounds)])
    return [Cost(np.median(own[:, 0]), own[:, 1].max()) for own in costs.swapaxes(0, 1)]


def analysis_of(frame: pd.DataFrame, indicator: dict[str, Any], folder: Path) -> Callable[[], Cost]:
    """Write the patients and a study. What is returned runs `benchkit analyze` on them."""
    folder.mkdir(exist_ok=True)
    frame.to_csv(folder / "patients.csv", index=False)
    adjust = list(frame.filter(regex=r"^x\d"))
    study = {
        "data": {"path": "patients.csv", "center": "center"},
        "indicator": [indicator | {"id": "one", "adjust": adjust}],
    }
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    return partial(cost_of, [*COMMAND, "analyze", "study.toml", "--out", "results"], folder)
