"""From blocks of points, in any order, to arrays over the whole grid: in memory or in a file."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._memory import require_memory
from .._typing import Dataset
from . import netcdf
from ._blocks import OWN, Block, Column

_BYTES_AT_ONCE = 2**22
_BLANKS = {"f": math.nan, "c": complex(math.nan, math.nan), "O": ""}


@dataclasses.dataclass
class _Seen:
    """What the points so far have given for one variable."""

    dims: tuple[str, ...]
    units: str | None
    dtype: np.dtype[Any]
    shapes: set[tuple[int, ...]] = dataclasses.field(default_factory=set)
    points: int = 0
    # The labels of an axis, for as long as all points agree on them.
    labels: NDArray[Any] | None = None


class GridTable:
    """Learns the variables from each block as it comes, and then lays all blocks out.

    Attributes:
        frame: The grid's coordinates and the attributes. Its ``swept`` names the grid's axes.
        filled: Which points of the flattened grid have come.
    """

    def __init__(self, frame: Dataset) -> None:
        self.frame = frame
        self._grid = {name: frame.sizes[name] for name in frame.attrs["swept"].split()}
        self.filled = np.zeros(math.prod(self._grid.values()), bool)
        self._seen: dict[str, _Seen] = {}

    def add(self, block: Block) -> None:
        """Take note of a block's shapes and types, and keep none of its values."""
        self.filled[block.indices] = True
        for name, (dims, units, values) in block.columns.items():
            dtype = np.dtype(object) if values.dtype.kind == "U" else values.dtype
            labels = values[0].copy() if dims == (name,) else None
            seen = self._seen.setdefault(name, _Seen(dims, units, dtype, labels=labels))
            seen.dims = max(seen.dims, dims, key=len)
            seen.dtype = np.promote_types(seen.dtype, dtype)
            seen.shapes.add(values.shape[1:])
            seen.points += len(values)
            if (known := seen.labels) is not None:
                agree = values.shape[1:] == known.shape and (values == known).all()
                seen.labels = known if agree else None

    @property
    def nbytes(self) -> int:
        """The size of the whole grid, as far as the points so far tell."""
        return sum(blank.values.nbytes for blank in self._blanks().values()) * len(self.filled)

    def in_memory(self, blocks: Iterable[Block]) -> Dataset:
        """The whole Dataset. Gaps are NaN, or empty text."""
        require_memory(self.nbytes, "The sweep's Dataset", "Let the sweep finish with store=.")
        dataset = self._frame_with_labels()
        arrays = {}
        for name, blank in self._blanks().items():
            arrays[name] = np.empty((*self._grid.values(), *blank.values.shape), blank.values.dtype)
        self._fill(arrays, blocks, lambda: None)
        for name, blank in self._blanks().items():
            dataset[self._variable_name(name)] = (self._dims(blank), arrays[name], _units(blank))
        return dataset

    def write(self, blocks: Iterable[Block], path: Path) -> None:
        """Write that Dataset to a file, holding only one block at a time."""
        import h5py

        with netcdf.creating(self._frame_with_labels(), path) as (file, raw):
            arrays = {}
            for name, blank in self._blanks().items():
                dims, shape = self._dims(blank), (*self._grid.values(), *blank.values.shape)
                for dim, size in zip(dims, shape, strict=True):
                    if dim not in file.dimensions:
                        file.dimensions[dim] = size
                dtype = blank.values.dtype
                stored = {"O": h5py.string_dtype(), "b": np.dtype("i1")}.get(dtype.kind, dtype)
                arrays[name] = file.create_variable(
                    self._variable_name(name), dims, stored, **netcdf.layout(shape, dtype)
                )
                arrays[name].attrs.update(
                    _units(blank), **({"dtype": "bool"} if dtype.kind == "b" else {})
                )
            self._fill(arrays, blocks, raw.check)

    def _blanks(self) -> dict[str, Column]:
        """For each variable, one point at full size with nothing in it."""
        sizes: dict[str, int] = {}
        for seen in self._seen.values():
            for shape in seen.shapes:
                for dim, size in itertools.zip_longest(seen.dims, shape, fillvalue=1):
                    sizes[str(dim)] = max(sizes.get(str(dim), 0), int(size))
        blanks = {}
        for name, seen in self._seen.items():
            shape = tuple(sizes[dim] for dim in seen.dims)
            if seen.labels is not None and seen.shapes == {shape}:
                continue
            dtype = seen.dtype
            if dtype.kind in "biu" and (seen.points < len(self.filled) or seen.shapes != {shape}):
                dtype = np.dtype(float)
            blank = np.broadcast_to(np.array(_BLANKS.get(dtype.kind, 0), dtype), shape)
            blanks[name] = Column(seen.dims, seen.units, blank)
        return blanks

    def _frame_with_labels(self) -> Dataset:
        dataset, blanks = self.frame.copy(), self._blanks()
        for name, seen in self._seen.items():
            if name not in blanks:
                dim = self._axis_name(name)
                dataset.coords[dim] = (dim, seen.labels, _units(seen))
        return dataset

    def _axis_name(self, dim: str) -> str:
        return self._prefixed(dim) if dim in self.frame.variables else dim

    def _dims(self, blank: Column) -> tuple[str, ...]:
        return (*self._grid, *map(self._axis_name, blank.dims))

    def _variable_name(self, name: str) -> str:
        """No variable may have the name of an axis, or of anything in the frame."""
        if self._seen[name].dims == (name,):  # labels that differ from point to point
            name = _name_of_labels(name)
            is_taken = name in self._seen
        else:
            is_taken = any(name in seen.dims for seen in self._seen.values())
        return self._prefixed(name) if is_taken or name in self.frame.variables else name

    def _prefixed(self, name: str) -> str:
        name = f"result_{name}"
        return self._prefixed(name) if name in self._seen or name in self.frame.variables else name

    def point_in(
        self, dataset: Dataset, index: int, like: Mapping[str, Column]
    ) -> dict[str, Column]:
        """A point of the finished Dataset, with its padding, and named as ``like`` is."""
        place = np.unravel_index(index, tuple(self._grid.values()))
        point = dataset.isel(dict(zip(self._grid, place, strict=True)))
        left = [str(name) for name in point.variables if name not in (*self.frame.variables, *OWN)]
        names = {}
        for name, column in like.items():
            is_labels = column.dims == (name,)
            stems = (name, _name_of_labels(name)) if is_labels else (name,)
            options = [prefix * "result_" + stem for stem in stems for prefix in range(3)]
            for option in options:
                is_another = (option != name and option in like) or (
                    option in point.dims and not is_labels
                )
                if option in left and not is_another:
                    names[name] = option
                    left.remove(option)
                    break
        names |= {name: name for name in left if name not in point.dims}
        return {name: Column((), None, point[stored].values) for name, stored in names.items()}

    def _fill(
        self, arrays: dict[str, Any], blocks: Iterable[Block], check: Callable[[], None]
    ) -> None:
        blanks, grid = self._blanks(), tuple(self._grid.values())
        most = max(1, _BYTES_AT_ONCE * len(self.filled) // max(1, self.nbytes))
        for indices, columns in itertools.chain(blocks, [Block(np.flatnonzero(~self.filled), {})]):
            for rows in _runs(indices, most):
                start, count = int(indices[rows.start]), rows.stop - rows.start
                boxes = list(_boxes(start, start + count, grid))
                for name, blank in blanks.items():
                    given = columns[name].values[rows] if name in columns else None
                    values = _padded(given, blank.values, count)
                    for where, shape in boxes if values.size else ():
                        part, values = np.split(values, [math.prod(shape)])
                        arrays[name][(*where, ...)] = part.reshape(shape + blank.values.shape)
                check()


def _name_of_labels(dim: str) -> str:
    return "times" if dim == "time" else f"{dim}_values"


def _units(column: Column | _Seen) -> dict[str, str]:
    return {} if column.units is None else {"units": column.units}


def _padded(given: NDArray[Any] | None, blank: NDArray[Any], count: int) -> NDArray[Any]:
    shape = (count, *blank.shape)
    if given is not None and given.shape == shape and blank.dtype != object:
        return given.astype(blank.dtype, copy=False)
    values = np.broadcast_to(blank, shape).copy()
    if given is not None:
        given = given.reshape(given.shape + (1,) * (len(shape) - given.ndim))
        values[tuple(map(slice, given.shape))] = (
            given.astype(str) if blank.dtype == object else given
        )
    return values


def _runs(indices: NDArray[Any], most: int) -> Iterator[slice]:
    """The stretches in which the indices count up by one, each no longer than ``most``."""
    edges = [0, *(np.flatnonzero(np.diff(indices) != 1) + 1).tolist(), len(indices)]
    for start, stop in itertools.pairwise(edges):
        for first in range(start, stop, most):
            yield slice(first, min(first + most, stop))


def _boxes(
    start: int, stop: int, grid: tuple[int, ...]
) -> Iterator[tuple[tuple[int | slice, ...], tuple[int, ...]]]:
    """A stretch of the flattened grid as a few boxes, in order: the index and shape of each."""
    if not grid:
        yield (), ()
        return
    stride = math.prod(grid[1:])
    while start < stop:
        row, offset = divmod(start, stride)
        if offset == 0 and (rows := (stop - start) // stride):
            yield (slice(row, row + rows),), (rows, *grid[1:])
            start += rows * stride
        else:
            end = min(stop - row * stride, stride)
            yield from (((row, *where), shape) for where, shape in _boxes(offset, end, grid[1:]))
            start += end - offset
