"""What a sweep's Dataset holds before any point has run: its grid, its seeds and its inputs."""

import numpy as np

from .._typing import Dataset, IntArray
from .._version import __version__
from ..storage import POINT_SEED, SWEEP, codec, netcdf
from ._job import Job

# Records to filter, for one, are too large to repeat in an attribute.
_LARGEST_INPUT = 100_000


def point_seeds(seed: int, points: int) -> IntArray:
    """A seed of 63 bits for each point, which depends on ``seed`` and its index alone."""
    return (np.random.SeedSequence(seed).generate_state(points, np.uint64) >> 1).astype(np.int64)


def make_frame(job: Job, seed: int, seeds: IntArray) -> Dataset:
    """The Dataset without the function's variables."""
    import xarray

    grid = job.grid
    inputs = {
        "device": job.device,
        "readout": job.readout,
        "over": {name: _storable(values) for name, values in grid.values.items()},
        "arguments": {name: _storable(value) for name, value in job.arguments.items()},
        "select": job.select,
        "reduce": job.reduce and _storable(job.reduce),
    }
    text = codec.dumps(inputs)
    return xarray.Dataset(
        {POINT_SEED: (tuple(grid.values), seeds.reshape(grid.shape))} if job.takes_seed else {},
        coords=grid.coordinates(),
        attrs={
            **netcdf.header(SWEEP, __version__, codec.version_of(text)),
            "function": job.name,
            "swept": " ".join(grid.values),
            "seed": str(seed),
            "device": repr(job.device),
            "readout": repr(job.readout),
            "inputs": text,
        },
    )


def _storable(value: object) -> object:
    """The value if it can be written as JSON, and otherwise words that describe it."""
    if isinstance(value, np.ndarray) and value.size > _LARGEST_INPUT:
        return f"<array of shape {value.shape}>"
    if isinstance(value, list) and len(value) > _LARGEST_INPUT:
        return f"<list of {len(value)} values>"
    try:
        codec.dumps(value)
    except TypeError:
        if isinstance(value, list):
            return [_storable(entry) for entry in value]
        if hasattr(value, "full") and hasattr(value, "dims"):  # a Qobj
            return _storable(value.full())
        return f"<{getattr(value, '__name__', type(value).__name__)}>"
    return value
