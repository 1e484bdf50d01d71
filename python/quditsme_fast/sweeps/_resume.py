"""Whether a store belongs to this call."""

import contextlib
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .._version import __version__
from ..results._store import Store
from ._fingerprint import fingerprint
from ._job import Job

if TYPE_CHECKING:
    import xarray

# The digest of a variable that the sweep itself changes, such as a counter: it is not an input.
_CHANGES = "changes"


class Resumption:
    """What an earlier run left in a store. It is refused if its inputs were others.

    Attributes:
        seed: That of the earlier run, or else the one that was given.
    """

    def __init__(self, store: Store, job: Job, seed: int | None) -> None:
        self._store, self._job = store, job
        self._digests = fingerprint(job)
        self._earlier = store.read_frame() if store.has_points else None
        self.seed = seed
        if self._earlier is None:
            return
        stored = json.loads(self._earlier.attrs["fingerprint"])
        self.seed = int(self._earlier.attrs["seed"])
        now = self._digests | {label: d for label, d in stored.items() if d == _CHANGES}
        different = [label for label in now | stored if now.get(label) != stored.get(label)]
        if seed not in (None, self.seed):
            different.insert(0, "seed")
        if different:
            raise ValueError(
                f"store={str(store.folder)!r} holds a sweep with other inputs: they differ in "
                f"{', '.join(different[:5])}. Name another store, or delete this one to start anew."
            )

    @contextlib.contextmanager
    def running(self, frame: "xarray.Dataset") -> Iterator[None]:
        """Ready the store for points."""
        if self._earlier is None:
            self._write(frame, self._digests)
        elif (version := self._earlier.attrs["library_version"]) != __version__:
            raise ValueError(
                f"store={str(self._store.folder)!r} was begun by quditsme_fast {version}, whose "
                f"numbers may differ from those of {__version__}. Finish it with that release."
            )
        try:
            yield
        finally:
            after = fingerprint(self._job)
            marked = {k: d if after.get(k) == d else _CHANGES for k, d in self._digests.items()}
            if self._earlier is None and marked != self._digests:
                with contextlib.suppress(OSError):
                    self._write(frame, marked)

    def _write(self, frame: "xarray.Dataset", digests: dict[str, str]) -> None:
        self._store.write_frame(frame.assign_attrs(fingerprint=json.dumps(digests)))
