"""The calls of Windows that the standard library does not offer. Import this only there."""

import ctypes
import os
import sys
from ctypes import wintypes

assert sys.platform == "win32"

import msvcrt  # noqa: E402

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateFileW.restype = _kernel.OpenProcess.restype = wintypes.HANDLE


class _MemoryStatus(ctypes.Structure):
    _fields_ = (
        ("length", wintypes.DWORD),
        ("load", wintypes.DWORD),
        ("physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def physical_memory() -> int:
    """The bytes of memory in this machine."""
    status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
    if not _kernel.GlobalMemoryStatusEx(ctypes.byref(status)):
        raise ctypes.WinError(ctypes.get_last_error())
    return int(status.physical)


def open_movable(path: str | os.PathLike[str], flags: int) -> int:
    """An ``opener`` for reading, which lets the file be renamed or deleted while it is open."""
    read, share_everything, existing = wintypes.DWORD(0x80000000), 7, 3
    handle = _kernel.CreateFileW(os.fspath(path), read, share_everything, None, existing, 0, None)
    if handle == wintypes.HANDLE(-1).value:
        error = ctypes.WinError(ctypes.get_last_error())
        error.filename = os.fspath(path)
        raise error
    return msvcrt.open_osfhandle(handle, flags)


def wait_for_process(process: int) -> None:
    """Return when that process has ended."""
    may_wait, for_ever = 0x100000, wintypes.DWORD(0xFFFFFFFF)
    if handle := _kernel.OpenProcess(may_wait, False, process):
        _kernel.WaitForSingleObject(wintypes.HANDLE(handle), for_ever)
        _kernel.CloseHandle(wintypes.HANDLE(handle))
