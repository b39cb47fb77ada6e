"""The demo's analysis on a Dask cluster whose hosts are network namespaces of its own. It needs root and iproute2."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import benchkit
from benchmarks import common

HOSTS = [f"benchkit-{os.getpid()}-{name}" for name in ("analyst", "one", "two")]
SCHEDULER = "tcp://10.77.0.1:8786"


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


def on(host: str, *command: str) -> list[str]:
    return ["ip", "netns", "exec", host, *command]


@contextmanager
def network() -> Iterator[None]:
    """The analyst's host has a bridge to the two others, and none has a way out."""
    with ExitStack() as stack:
        for host in HOSTS:
            ip(f"netns add {host}")
            stack.callback(ip, f"netns delete {host}")
            ip(f"-n {host} link set lo up")
        for words in ("link add hub type bridge", "address add 10.77.0.1/24 dev hub", "link set hub up"):
            ip(f"-n {HOSTS[0]} {words}")
        for number, host in enumerate(HOSTS[1:], start=2):
            ip(f"-n {HOSTS[0]} link add to{number} type veth peer name wire netns {host}")
            ip(f"-n {HOSTS[0]} link set to{number} master hub up")
            ip(f"-n {host} address add 10.77.0.{number}/24 dev wire")
            ip(f"-n {host} link set wire up")
        yield


@contextmanager
def dask(host: str, ready: str, *arguments: str) -> Iterator[subprocess.Popen[str]]:
    """It is ready once its log has these words."""
    command = on(host, sys.executable, "-m", "dask", *arguments, "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with tempfile.TemporaryFile("w+") as log, subprocess.Popen(command, stderr=log, text=True) as process:
        try:
            while ready.encode() not in os.pread(log.fileno(), 2**16, 0):
                if process.poll() is not None:
                    raise SystemExit(f"dask {arguments[0]} did not start.")
                time.sleep(0.2)
            yield process
        finally:
            process.kill()


def main() -> None:
    with tempfile.TemporaryDirectory() as name, network(), ExitStack() as stack:
        common.cost_of([*common.COMMAND, "demo", "--out", ".", "--no-reports"], folder := Path(name))

        def analysed(out: str, *options: str) -> common.Cost:
            cost = common.cost_of(
                on(HOSTS[0], *common.COMMAND, "analyze", "study.toml", "--out", out, *options), folder
            )
            if benchkit.load_results(folder / out).fingerprint() != benchkit.load_results(folder).fingerprint():
                raise SystemExit(f"The results of '{out}' are not those of the demo.")
            return cost

        costs = {"Two local processes": analysed("local", "--jobs", "2")}
        stack.enter_context(dask(HOSTS[0], "Scheduler at", "scheduler", "--host", "10.77.0.1"))
        alone = ("worker", SCHEDULER, "--nthreads", "1", "--no-nanny", "--interface", "wire")
        workers = [stack.enter_context(dask(host, "Registered to", *alone)) for host in HOSTS[1:]]
        costs["Two workers on other hosts"] = analysed("remote", "--scheduler", SCHEDULER)
        threading.Timer(costs["Two workers on other hosts"].seconds / 2, workers[0].kill).start()
        costs["The same, and one is killed midway"] = analysed("lost", "--scheduler", SCHEDULER)
    common.head("Where", "Time", "Ratio", "The analyst's memory")
    for title, cost in costs.items():
        ratio = cost.seconds / costs["Two local processes"].seconds
        common.row(title, f"{cost.seconds:.1f} s", f"{ratio:.2f}", f"{cost.gigabytes:.2f} GB")


if __name__ == "__main__":
    main()
