"""A disk that fills up."""

import contextlib
import errno
import io
import sys
from unittest import mock

from quditsme_fast.storage import atomic


def full_disk(room):
    """Any write past `room` bytes of a file is refused, as it is on a full disk."""
    return _limited_by_hand(room) if sys.platform == "win32" else _limited_by_the_kernel(room)


@contextlib.contextmanager
def _limited_by_the_kernel(room):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def _limited_by_hand(room):
    class Limited(io.FileIO):
        def write(self, data):
            if self.tell() >= room:
                raise OSError(errno.EFBIG, "File too large")
            return super().write(data[: room - self.tell()])

    return mock.patch.object(atomic, "PatientFile", type("File", (atomic.PatientFile, Limited), {}))
