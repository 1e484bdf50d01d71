"""A sweep's folder: its inputs, its points as they come, and in the end its Dataset."""

import contextlib
import errno
import os
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from . import atomic, netcdf
from ._blocks import Block, Column, read_blocks, unstack, write_blocks
from ._grid_table import GridTable

if TYPE_CHECKING:
    import xarray

SWEEP = "Sweep"

# A small sweep is read whole, so that it does not depend on its file any more.
_MOST_EAGER_BYTES = 2**22

# The system's locks tell processes apart, but not threads.
_claims: set[tuple[int, int, int]] = set()
_claiming = threading.Lock()


def opened_sweep(dataset: "xarray.Dataset", path: Path) -> "xarray.Dataset":
    """A sweep's open file as users get it: lazy unless it is small."""
    return dataset if dataset.nbytes > _MOST_EAGER_BYTES else netcdf.in_memory(dataset, path)


class Store:
    """Every file in it appears whole or not at all, so it is valid wherever a sweep stops."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self._lock_file = self.folder / ".lock"
        self._inputs = self.folder / "inputs.nc"
        self._result = self.folder / "sweep.nc"
        self._spans: dict[Path, range] = {}

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Make the folder if need be, and keep any other sweep from running in it."""
        if self.folder.exists() and not self._inputs.exists():
            names = os.listdir(self.folder) if self.folder.is_dir() else ["a file"]
            if any(not name.startswith(".") for name in names):
                raise ValueError(
                    f"store={str(self.folder)!r} holds something that is not a sweep's store. "
                    "Name a new or empty folder."
                )
        self.folder.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as held:
            status = self.folder.stat()
            claim = os.getpid(), status.st_dev, status.st_ino
            with _claiming:
                # Only the claimant opens the file, since closing it anywhere would end the lock.
                if is_free := claim not in _claims:
                    _claims.add(claim)
                    held.callback(_claims.remove, claim)
            if not is_free or not _lock(held.enter_context(self._lock_file.open("ab")).fileno()):
                raise ValueError(
                    f"store={str(self.folder)!r} is in use by a running sweep. Wait for its end, "
                    "or name another store."
                )
            for leftover in self.folder.glob(atomic.PARTIAL_FILES):
                # Windows may list a deleted file while it is open, and refuses to delete it again.
                with contextlib.suppress(PermissionError):
                    leftover.unlink()
            yield

    def read_frame(self) -> "xarray.Dataset | None":
        """The grid and the inputs of the sweep that was begun here, if one was."""
        if not self._inputs.exists():
            return None
        frame = netcdf.in_memory(netcdf.open_lazily(self._inputs), self._inputs)
        if not {"swept", "fingerprint"} <= frame.attrs.keys():
            raise ValueError(f"{self._inputs} is not the inputs of a sweep.")
        return frame

    def write_frame(self, frame: "xarray.Dataset") -> None:
        """Say what sweep this is."""
        netcdf.write(frame, self._inputs)

    def _parts(self) -> list[Path]:
        return sorted(self.folder.glob("points-*.npz"))

    @property
    def has_points(self) -> bool:
        """Whether anything would be lost with this folder."""
        return self._result.exists() or bool(self._parts())

    def append(self, blocks: list[Block]) -> None:
        """Keep finished points."""
        first = min(int(block.indices[0]) for block in blocks)
        write_blocks(blocks, self.folder / f"points-{first:09}.npz")

    def blocks(self) -> Iterator[Block]:
        """The points that were kept, read a few at a time."""
        for part in self._parts():
            yield from read_blocks(part)

    def recall(self, table: GridTable) -> None:
        """Tell a table of the points that were kept, and discard any that are damaged."""
        for part in self._parts():
            try:
                blocks = read_blocks(part)
            except ValueError as error:
                warnings.warn(f"{error}. Its points are computed again.", stacklevel=2)
                atomic.remove(part)
                continue
            for block in blocks:
                table.add(block)
            ends = [
                int(end) for block in blocks for end in (block.indices.min(), block.indices.max())
            ]
            self._spans[part] = range(min(ends), max(ends) + 1)

    def point(self, index: int) -> dict[str, Column]:
        """One of the points that were recalled."""
        parts = (part for part, span in self._spans.items() if index in span)
        return next(
            point for part in parts for i, point in unstack(read_blocks(part)) if i == index
        )

    def finished(self) -> "xarray.Dataset | None":
        """The Dataset, if every point has succeeded. It then replaces the single points."""
        if not self._result.exists():
            return None
        dataset = opened_sweep(netcdf.open_lazily(self._result), self._result)
        if not dataset.attrs.get("failed_points"):
            for part in self._parts():
                atomic.remove(part)
            return dataset
        dataset.close()
        return None

    def reopen(self) -> None:
        """Drop a Dataset with failed points. Its other points are still kept beside it."""
        if self._parts():
            atomic.remove(self._result)

    def finish(self, table: GridTable, blocks: Iterable[Block]) -> "xarray.Dataset":
        """Write the Dataset, and open it."""
        table.write(blocks, self._result)
        finished = self.finished()
        return self.load() if finished is None else finished

    def load(self) -> "xarray.Dataset":
        """The Dataset. That of an unfinished sweep has NaN at the points that are to come."""
        if self._result.exists():
            return opened_sweep(netcdf.open_lazily(self._result), self._result)
        if (frame := self.read_frame()) is None:
            raise ValueError(f"{self.folder} is a folder, and not the store of a sweep.")
        table, parts = GridTable(frame), self._parts()
        del frame.attrs["fingerprint"]
        frame.attrs.pop("instruction_set", None)
        # The same files twice, though a running sweep may add more meanwhile.
        for part in parts:
            for block in read_blocks(part):
                table.add(block)
        frame.attrs["unfinished_points"] = int((~table.filled).sum())
        return table.in_memory(block for part in parts for block in read_blocks(part))


def _lock(descriptor: int) -> bool:
    """Whether no other process holds the lock. It ends with this process, however that ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network file systems have no locks, which must not stop a sweep.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
