"""The Firth fitters on a million patients, beside those of the first release. It needs the git history."""

import io
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from benchkit.computing.arrays import Array
from benchmarks import common

RELEASE = "c59bfd0"
# Both versions have these benchmarks. The time is written first, and then the estimates.
MEASURE = """
import sys, numpy as np
from benchkit.computing.execution import Executor
from benchmarks import common, fitters
frame = common.patients(*common.SIZES["large"])
x = np.ascontiguousarray(frame.filter(regex="^x"))
seconds, estimates = Executor.here(common.timed, lambda: fitters.ours(sys.argv[1], frame, x), 10)
np.savetxt(sys.stdout, np.r_[seconds, estimates])
"""


def measured(model: str, source: Path) -> tuple[float, Array]:
    command, environment = [sys.executable, "-c", MEASURE, model], os.environ | {"PYTHONPATH": str(source)}
    values = np.loadtxt(io.BytesIO(subprocess.check_output(command, cwd=source, env=environment)))
    return float(values[0]), values[1:]


def main() -> None:
    root = Path(__file__).resolve().parents[1]
    archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE], cwd=root)
    common.head("Model", "benchkit", "First release", "Ratio", "Largest difference")
    with tempfile.TemporaryDirectory() as scratch:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(scratch)
        for model in ("Firth logistic", "Firth Cox"):
            common.row(model, *common.against(measured(model, root), measured(model, Path(scratch)), 1e-6))


if __name__ == "__main__":
    main()
