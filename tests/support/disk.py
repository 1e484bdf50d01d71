"""A disk that fills up."""

import contextlib
import resource


@contextlib.contextmanager
def full_disk(room):
    """The kernel refuses any write past `room` bytes of a file, as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
