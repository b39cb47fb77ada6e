"""Twenty hospitals arrive at the portal together. Give the folder that `benchkit demo` wrote."""

import csv
import re
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks import common
from benchmarks.common import COMMAND

VISITORS = 20
SETTLING_SECONDS = 12  # in which the portal prepares its first pages


def seconds_to_first_page(address: str, secret: str) -> float:
    """Until all of it has arrived. It needs no further request, and no script, to be read."""
    start, received = time.perf_counter(), b""
    with urllib.request.urlopen(urllib.request.Request(address, headers={"Authorization": f"token {secret}"})) as page:
        while b"The rest is loading" not in received:
            if not (part := page.read1()):
                raise SystemExit("A page ended before its first part was whole.")
            received += part
        elapsed = time.perf_counter() - start
        time.sleep(3)  # the visitor stays, so that their kernel starts while the others arrive
    return elapsed


def main() -> None:
    results = str(Path(sys.argv[1], "results"))
    with tempfile.TemporaryDirectory() as scratch:
        access = str(Path(scratch, "access.json"))
        listed = subprocess.check_output(
            [*COMMAND, "access", "add", results, "--every-center", "--file", access], text=True
        )
        secrets = [row["secret"] for row in csv.DictReader(listed.splitlines())][-VISITORS:]
        serve = [*COMMAND, "serve", results, "--access", access, "--port", "0"]
        with (
            subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server,
            ThreadPoolExecutor(VISITORS) as visitors,
        ):
            try:
                assert server.stdout is not None
                address = re.findall(r"http\S+", server.stdout.readline())[0]
                time.sleep(SETTLING_SECONDS)
                times = list(visitors.map(partial(seconds_to_first_page, address), secrets))
            finally:
                server.terminate()
    common.head("What", "Measured")
    measured = f"median {statistics.median(times):.2f} s, slowest {max(times):.2f} s"
    common.row(f"First page, with {len(times)} hospitals arriving together", measured)


if __name__ == "__main__":
    main()
