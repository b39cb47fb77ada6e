"""How every kernel of ours is started: in our own Python, and where nobody else can listen."""

import sys
import warnings
from pathlib import Path

import zmq
from jupyter_client.kernelspec import KernelSpecManager

OUTPUT_SECONDS = 120  # for output that follows a cell's reply. nbclient's own four are too few on a busy machine


def own_python() -> KernelSpecManager:
    """Only the interpreter that runs benchkit, whatever other kernels are installed."""
    return KernelSpecManager(kernel_dirs=[])


def private_connection(folder: Path, longest: int = 90) -> dict[str, str]:
    """Settings that keep other users of the machine from listening to a kernel.

    That takes sockets in a private folder, whose path must be short; or else, as on Windows, encrypted TCP.
    """
    if sys.platform != "win32" and len(str(folder)) < longest:
        return {"transport": "ipc"}
    return encrypted_connection()


def encrypted_connection() -> dict[str, str]:
    if zmq.has("curve"):
        return {"transport_encryption": "required"}
    warnings.warn("Kernel traffic is not encrypted, so other users of this machine could read it.", stacklevel=2)
    return {}
