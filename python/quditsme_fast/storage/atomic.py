"""Files that appear whole, or not at all."""

import contextlib
import errno
import io
import os
import secrets
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

PARTIAL_FILES = ".*.partial"


class PatientFile(io.FileIO):
    """A file that keeps its first error until it is asked, and writes nothing after it.

    HDF5 cannot recover from a write that fails: it crashes the process when the file is closed.
    """

    error: BaseException | None = None

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        self.seek(len(rest), os.SEEK_CUR)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def check(self) -> None:
        """Raise the error that was kept."""
        if self.error is not None:
            raise self.error


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[PatientFile]:
    """Write beside ``path`` and then rename, so that a failure leaves the old file whole."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot save {path}: it is a folder or a device. Name a file.")
    partial = _unused_name(target)
    try:
        with PatientFile(partial, "x+") as file, _interrupt_kept_in(file):
            try:
                yield file
            finally:
                file.check()
            os.fsync(file.fileno())
        file.check()
        if target.exists():
            shutil.copymode(target, partial)
        _move_over(partial, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, f"Cannot save {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
    _sync_folder(target.parent)


def reading(path: str | os.PathLike[str]) -> BinaryIO:
    """Open a file so that it keeps its contents here if it is replaced or removed meanwhile."""
    if sys.platform == "win32":
        from .._windows import open_movable

        return open(path, "rb", opener=open_movable)
    return open(path, "rb")


def remove(path: Path) -> None:
    """Free a file's name, if it exists."""
    if sys.platform == "win32" and path.exists():
        # An open file can keep its name there until it is closed, even once it is deleted.
        aside = _unused_name(path)
        _rename_patiently(path, aside)
        path = aside
    path.unlink(missing_ok=True)


def _unused_name(beside: Path) -> Path:
    return beside.with_name(PARTIAL_FILES.replace("*", secrets.token_hex(8)))


def _move_over(new: Path, target: Path) -> None:
    try:
        new.replace(target)
    except PermissionError:
        if sys.platform != "win32" or (target.exists() and not os.access(target, os.W_OK)):
            raise
        # Windows replaces no open file, but one that `reading` has opened can be moved aside.
        old = _unused_name(target)
        with contextlib.suppress(FileNotFoundError):
            _rename_patiently(target, old)
        try:
            _rename_patiently(new, target)
        except BaseException:
            with contextlib.suppress(FileNotFoundError):
                old.rename(target)
            raise
        old.unlink(missing_ok=True)


def _rename_patiently(source: Path, target: Path) -> None:
    """On Windows, a virus scanner holds a new file for a moment."""
    for pause in (0.01, 0.03, 0.1, 0.3, 0.6):
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    raise PermissionError(errno.EACCES, "a program has the file open. Close it there", str(source))


@contextlib.contextmanager
def _interrupt_kept_in(file: PatientFile) -> Iterator[None]:
    """Ctrl-C would otherwise be raised inside a write, and look to HDF5 like a failure."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *details: setattr(file, "error", KeyboardInterrupt()))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _sync_folder(folder: Path) -> None:
    """Make the new name survive a power cut, on systems that can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
