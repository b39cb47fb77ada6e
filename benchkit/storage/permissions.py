"""Who may read what benchkit writes: the owner, unless a folder was shared on purpose."""

import ctypes
import os
import platform
import stat
import subprocess
import sys
import warnings
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

_DEFAULT_ACL = "system.posix_acl_default"
_ACLS = ("system.posix_acl_access", _DEFAULT_ACL, "system.nfs4_acl")
_WINDOWS_OWNER = "*S-1-3-4"
_WINDOWS_EVERYONE = ("*S-1-1-0", "*S-1-5-11", "*S-1-5-32-545")  # Everyone, Authenticated Users and Users
_WINDOWS_ACCESS_LIST = 4

_UMASK = os.umask(0o077)  # it can be read only by setting it
os.umask(_UMASK)


class Readers(Enum):
    ANYONE = auto()  # as the system's defaults have it
    TRUSTED = auto()  # the owner, and those with whom the folder is shared
    OWNER = auto()


def make_folder(folder: Path, readers: Readers) -> None:
    """Make it and its parents. One that exists stays as it is."""
    if folder.is_dir():
        return
    make_folder(folder.parent, readers)
    folder.mkdir(exist_ok=True)
    restrict(folder, readers)


def restrict(path: Path, readers: Readers) -> None:
    """Set who may read a new file or folder."""
    if readers is Readers.ANYONE:
        return
    if platform.system() == "Windows":
        _restrict_on_windows(path, readers)
        return
    mode, parent = 0o700, path.parent.stat()
    if readers is Readers.TRUSTED and _is_shared(path.parent) and _give_to(path, -1, parent.st_gid):
        mode |= parent.st_mode & 0o070 | stat.S_ISGID  # with which its subfolders count as shared too
    _set_mode(path, mode if path.is_dir() else mode & 0o660)


def file_mode_in(folder: Path) -> int:
    """That of a confidential file, for one that a library creates."""
    return 0o600 | (folder.stat().st_mode & 0o060 if sys.platform != "win32" and _is_shared(folder) else 0)


def carry_over(old: Path, new: Path) -> None:
    """Give a successor the owner, group, mode and access list of the file or folder that it replaces."""
    if sys.platform == "win32":
        system, size = ctypes.WinDLL("advapi32"), ctypes.c_ulong()
        system.GetFileSecurityW(str(old), _WINDOWS_ACCESS_LIST, None, 0, ctypes.byref(size))
        descriptor = ctypes.create_string_buffer(size.value)
        if system.GetFileSecurityW(str(old), _WINDOWS_ACCESS_LIST, descriptor, size, ctypes.byref(size)):
            system.SetFileSecurityW(str(new), _WINDOWS_ACCESS_LIST, descriptor)
        return
    before = old.stat()
    has_its_group = _give_to(new, before.st_uid, before.st_gid) or _give_to(new, -1, before.st_gid)
    if sys.platform == "linux":
        for name in _ACLS:
            with suppress(OSError):
                if name in os.listxattr(old):
                    os.setxattr(new, name, os.getxattr(old, name))
                else:
                    os.removexattr(new, name)
    _set_mode(new, stat.S_IMODE(before.st_mode) & ~(0 if has_its_group else 0o070))


def _is_shared(folder: Path) -> bool:
    """Tell whether someone gave a group access to the folder, beyond what every new folder gets."""
    status = folder.stat()
    if status.st_mode & stat.S_ISGID or _has_default_acl(folder):
        return True
    if status.st_mode & stat.S_ISVTX:  # a place for everyone, such as /tmp
        return False
    return status.st_gid != os.getegid() or status.st_mode & 0o777 not in (0o700, 0o755, 0o777 & ~_UMASK)


def _has_default_acl(folder: Path) -> bool:
    with suppress(OSError):
        return sys.platform == "linux" and _DEFAULT_ACL in os.listxattr(folder)
    return False


def _give_to(path: Path, user: int, group: int) -> bool:
    try:
        os.chown(path, user, group)
    except OSError:
        return path.stat().st_gid == group
    return True


def _set_mode(path: Path, mode: int) -> None:
    try:
        path.chmod(mode)
    except PermissionError:  # a share or a stick whose modes are fixed
        _warn(path)


def _restrict_on_windows(path: Path, readers: Readers) -> None:
    """People and groups that the folder names keep their access; the groups that hold every account lose it."""
    grant = ["/grant:r", f"{_WINDOWS_OWNER}:{'(OI)(CI)' * path.is_dir()}F"]
    steps = [["/inheritance:r", *grant]]
    if readers is Readers.TRUSTED:
        steps = [["/inheritance:d", *grant], ["/remove:g", *_WINDOWS_EVERYONE]]
    try:
        for step in steps:
            subprocess.run(["icacls", str(path), *step], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        _warn(path)


def _warn(path: Path) -> None:
    warnings.warn(f"Other users may be able to read files in '{path.parent}'. Keep it private.", stacklevel=4)
