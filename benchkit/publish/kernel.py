"""Executing a template with papermill, in a kernel that may be kept warm for the next report."""

import os
import shutil
import subprocess
import threading
import warnings
from contextlib import suppress
from typing import Any

import nbformat
import papermill
import psutil
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient.exceptions import DeadKernelError

from benchkit.compat.papermill_engine import ENGINE
from benchkit.errors import BenchkitError
from benchkit.pages.html.look import AS_BLOCKS, STATIC
from benchkit.publish import in_kernel
from benchkit.publish.launching import OUTPUT_SECONDS, own_python, private_connection
from benchkit.storage.scratch import new_folder, remove

_IDLE_SECONDS = 20  # a cluster's worker outlives the batch, and its kernel must not

# On Windows, pyzmq watches its sockets from a further thread. That works, and is nothing for a user to mend.
warnings.filterwarnings("ignore", "Proactor event loop does not implement", RuntimeWarning)


class ReportFailed(BenchkitError):
    """A template raised an error, hung, or lost its kernel."""


class Kernel:
    def __init__(self, scratch: str | None = None) -> None:
        self.folder = new_folder(scratch)
        self._killed = False
        self._idle: threading.Timer | None = None
        self._process: psutil.Process | None = None
        address = private_connection(self.folder)
        if address.get("transport") == "ipc":
            address["ip"] = str(self.folder / "s")
        self.manager = AsyncKernelManager(
            kernel_spec_manager=own_python(), connection_file=str(self.folder / "kernel.json"), **address
        )
        try:
            run_sync(self._start)()
        except BaseException:
            self.kill()
            raise

    async def _start(self) -> None:
        environment = os.environ | {STATIC: AS_BLOCKS, "OPENBLAS_NUM_THREADS": "1"}
        await self.manager.start_kernel(
            extra_arguments=in_kernel.ARGUMENTS, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        self._process = psutil.Process(self.manager.provisioner.pid)  # type: ignore[union-attr]
        self.client = self.manager.client()
        self.client.allow_stdin = False
        self.client.start_channels(hb=False)
        await self.client.wait_for_ready(timeout=120)

    def resume(self) -> bool:
        """Claim an idle kernel. False if it has gone."""
        if self._idle:
            self._idle.cancel()
            self._idle.join()
        return not self._killed and bool(run_sync(self.manager.is_alive)())

    def execute(self, template: str, inputs: dict[str, bytes], unit: str | None, timeout: float) -> Any:
        """`inputs` are the files that `results` leads to: one view, or the files of a folder."""
        place = self.folder / "input"
        place.mkdir()
        for name, content in inputs.items():
            (place / name).write_bytes(content)
        results = str(place / next(iter(inputs)) if len(inputs) == 1 else place)
        watchdog = threading.Timer(timeout, self.kill)
        watchdog.start()
        try:
            parameters = {"results": results, "unit": unit}
            executed: list[Any] = []
            papermill.execute_notebook(
                nbformat.reads(template, as_version=4),
                None,
                parameters,
                ENGINE,
                False,
                output_seconds=OUTPUT_SECONDS,
                kernel_name="python3",
                progress_bar=False,
                kernel=self,
                executed=executed,
            )
            return executed[0]
        except papermill.PapermillExecutionError as error:
            # The injected parameters make up for counting from zero.
            raise ReportFailed(f"cell {error.cell_index}: {error.ename}: {error.evalue}") from None
        except DeadKernelError:
            raise ReportFailed(
                f"it took more than {timeout:g} seconds" if self._killed else "its kernel died"
            ) from None
        finally:
            watchdog.cancel()
            shutil.rmtree(place, ignore_errors=True)

    def run(self, code: str) -> dict[str, Any]:
        reply = run_sync(self.client.execute_interactive)(code, silent=True, timeout=60, output_hook=lambda _: None)
        return dict(reply["content"])

    def rest(self) -> None:
        """Forget the last report, and wait a little while for another."""
        reply = self.run("__import__('benchkit').publish.in_kernel.forget()")
        if reply["status"] != "ok":
            raise ReportFailed(f"its kernel could not be cleaned ({reply.get('evalue')}). Use --fresh-kernels")
        self.wait_for_work()

    def wait_for_work(self) -> None:
        self._idle = threading.Timer(_IDLE_SECONDS, self.kill)
        self._idle.daemon = True
        self._idle.start()

    def kill(self) -> None:
        """Safe from any thread."""
        self._killed = True
        remove(self.folder)
        with suppress(psutil.Error):
            for process in (*self._process.children(recursive=True), self._process) if self._process else ():
                process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(Exception):  # it is dead; this only returns its sockets
            self.client.stop_channels()
            run_sync(self.manager.shutdown_kernel)(now=True)


class _Kept(threading.local):
    """Each thread's warm kernel, after its key."""

    kernel: tuple[str, Kernel | None] = ("", None)


_kept = _Kept()


def execute(
    template: str, inputs: dict[str, bytes], unit: str | None, timeout: float, *, warm: str, scratch: str | None
) -> Any:
    """The executed notebook. Reports with the same non-empty `warm` key may share a kernel, one after another."""
    key, kept = _kept.kernel
    _kept.kernel = ("", None)
    usable = kept is not None and kept.resume() and key == warm
    if kept and not usable:
        kept.close()
    kernel = kept if kept and usable else _started(scratch)
    try:
        notebook = kernel.execute(template, inputs, unit, timeout)
        if warm:
            kernel.rest()
            _kept.kernel = (warm, kernel)
    finally:
        if _kept.kernel[1] is None:
            kernel.close()
    return notebook


def get_ready(warm: str, scratch: str) -> None:
    """Start this thread's warm kernel, while its first report is still being prepared."""
    if _kept.kernel[1] is None:
        _kept.kernel = (warm, kernel := _started(scratch))
        kernel.wait_for_work()


def release() -> None:
    """End this thread's warm kernel."""
    if kept := _kept.kernel[1]:
        kept.resume()
        kept.close()
    _kept.kernel = ("", None)


def _started(scratch: str | None) -> Kernel:
    for _ in range(3):
        try:
            return Kernel(scratch)
        except RuntimeError as error:  # on Windows, kernels started at once can collide on ports
            reason = str(error)
    raise ReportFailed(f"its kernel did not start: {reason}")
