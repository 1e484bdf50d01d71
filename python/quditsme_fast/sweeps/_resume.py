"""Whether a store belongs to this call."""

import contextlib
import json
from collections.abc import Callable, Iterator

from .. import _core
from .._errors import warn_accuracy
from .._typing import Dataset, IntArray
from .._version import __version__
from ..storage import Store
from ._fingerprint import fingerprint, is_complete
from ._job import Job
from ._recheck import OTHER_PROCESSOR, ROUNDING, Point, Recheck, chosen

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
        self._digests |= {label: digest for label, digest in stored.items() if digest == _CHANGES}
        different = [k for k in self._digests | stored if self._digests.get(k) != stored.get(k)]
        if seed not in (None, self.seed):
            different.insert(0, "seed")
        if different:
            raise self._refusal(f"they differ in {', '.join(different[:5])}")

    def _refusal(self, reason: str) -> ValueError:
        folder = str(self._store.folder)
        return ValueError(
            f"store={folder!r} holds a sweep with other inputs: {reason}. Name another store, or "
            f"delete this one to start anew. qs.load({folder!r}) reads it as it is."
        )

    def require_same_release(self) -> None:
        """Points of two releases must not be mixed."""
        if self._earlier is None:
            return
        if (version := self._earlier.attrs["library_version"]) != __version__:
            raise ValueError(
                f"store={str(self._store.folder)!r} was begun by quditsme_fast {version}, whose "
                f"numbers may differ from those of {__version__}. Finish it with that release."
            )

    def require_same_numbers(
        self, recheck: Recheck, indices: IntArray, stored: Callable[[int, Point], Point]
    ) -> None:
        """Compute a few of the stored points again, and refuse the store if they have changed."""
        if self._earlier is None or not len(indices):
            return
        instructions = self._earlier.attrs.get("instruction_set")
        is_older = instructions is None or self._earlier.attrs["library_version"] != __version__
        if is_complete(self._job) and not is_older:
            return
        tolerance = ROUNDING if instructions in (None, _core.instruction_set()) else OTHER_PROCESSOR
        # Results gain variables from one release to the next.
        verdict = recheck.verdict(chosen(indices), stored, tolerance, may_gain=is_older)
        if verdict.changed:
            where = next(iter(verdict.changed.values()))
            raise self._refusal(f"{self._job.name} was called again, and {where}")
        if verdict.unrepeatable:
            warn_accuracy(
                f"{self._job.name} is not repeatable: {', '.join(verdict.unrepeatable[:5])} "
                f"differs from call to call. The points in store={str(self._store.folder)!r} are "
                "used, though a change to what it reads may have gone unseen. For a store that can "
                "be checked, let it take the argument seed, and draw all noise from that."
            )

    @contextlib.contextmanager
    def running(self, frame: Dataset) -> Iterator[None]:
        """Ready the store for points, and afterwards note which inputs the function changed."""
        if self._earlier is None:
            frame = frame.assign_attrs(instruction_set=_core.instruction_set())
        else:
            frame = frame.assign_attrs(self._earlier.attrs)
        if self._earlier is None or not frame.equals(self._earlier):
            self._write(frame, self._digests)
        try:
            yield
        finally:
            after = fingerprint(self._job)
            marked = {k: d if after.get(k) == d else _CHANGES for k, d in self._digests.items()}
            if marked != self._digests:
                with contextlib.suppress(OSError):
                    self._write(frame, marked)

    def _write(self, frame: Dataset, digests: dict[str, str]) -> None:
        self._store.write_frame(frame.assign_attrs(fingerprint=json.dumps(digests)))
