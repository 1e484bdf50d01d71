"""The arrays of a sweep's finished points, in blocks of points whose shapes agree."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._typing import IntArray
from . import atomic

# The variables that a sweep adds to the function's.
POINT_SEED, POINT_ERROR, POINT_WARNING = OWN = "point_seed", "point_error", "point_warning"


class Column(NamedTuple):
    """One variable. In a block its values have the points as one more axis, the first."""

    dims: tuple[str, ...]
    units: str | None
    values: NDArray[Any]


class Block(NamedTuple):
    """Some points, by their increasing places in the flattened grid."""

    indices: IntArray
    columns: dict[str, Column]


def stack(rows: dict[int, dict[str, Column]]) -> list[Block]:
    """Gather single points, given by their index, into as few blocks as can hold them."""
    groups: dict[object, list[int]] = {}
    for index, row in rows.items():
        form = tuple((name, c.dims, c.values.shape, c.values.dtype.char) for name, c in row.items())
        groups.setdefault(form, []).append(index)
    return [
        Block(
            np.array(indices, np.int64),
            {
                name: column._replace(values=np.array([rows[i][name].values for i in indices]))
                for name, column in rows[indices[0]].items()
            },
        )
        for indices in groups.values()
    ]


def unstack(blocks: Iterable[Block]) -> Iterator[tuple[int, dict[str, Column]]]:
    """Each point's index and variables."""
    for indices, columns in blocks:
        for row, index in enumerate(indices.tolist()):
            yield index, {n: c._replace(values=c.values[row, ...]) for n, c in columns.items()}


def write_blocks(blocks: list[Block], path: Path) -> None:
    """Write an archive of NumPy arrays, which costs a small part of what a netCDF file does."""
    names = [[(name, c.dims, c.units) for name, c in block.columns.items()] for block in blocks]
    arrays: dict[str, Any] = {"names": np.array(json.dumps(names))}
    for number, block in enumerate(blocks):
        arrays[f"{number}"] = block.indices
        arrays.update({f"{number}.{n}": c.values for n, c in enumerate(block.columns.values())})
    with atomic.replacing(path) as file:
        np.savez(file, **arrays)


def read_blocks(path: Path) -> list[Block]:
    """What ``write_blocks`` wrote. The archive's checksums reveal any damage."""
    with atomic.reading(path) as file:
        try:
            with np.load(file, allow_pickle=False) as arrays:
                return [
                    Block(
                        arrays[f"{number}"],
                        {
                            name: Column(tuple(dims), units, arrays[f"{number}.{n}"])
                            for n, (name, dims, units) in enumerate(names)
                        },
                    )
                    for number, names in enumerate(json.loads(arrays["names"].item()))
                ]
        except MemoryError:
            raise
        except Exception as error:  # The readers raise errors of every type for a broken file.
            raise ValueError(f"{path} is damaged: {error}") from error
