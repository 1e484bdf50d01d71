"""Labber's logs, as one variable for each channel.

``Data/Data`` is ``[innermost step, channel, other steps]``. A channel of vectors is in ``Traces``,
as ``[point, real or imaginary part, entry]``, with an entry for each step, the innermost fastest.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._memory import require_memory
from ._folding import unfolded
from ._netcdf import as_text
from ._variable import Index, Variable


def labber_channels(items: Mapping[str, Any]) -> Iterator[Variable]:
    """The channels of each log among a file's groups and datasets, if it has any."""
    for path in items:
        log = path.removesuffix("Data/Channel names")
        if log == path or f"{log}Data/Data" not in items:
            continue

        def listed(table: str, field: str, log: str = log) -> list[str]:
            found = items.get(log + table, items.get(table))
            has_field = found is not None and field in (found.dtype.names or ())
            return [as_text(entry) for entry in found[field]] if has_field else []

        units = dict(zip(listed("Channels", "name"), listed("Channels", "unitPhys"), strict=False))
        stepped = listed("Step list", "channel_name")
        data = items[f"{log}Data/Data"]
        require_memory(24 * data.size, "this log", "Export a part of it.")
        columns: dict[str, NDArray[Any]] = {}
        for (name, part), values in zip(
            items[path][()].tolist(),
            data[()].transpose(1, 2, 0),
            strict=True,
        ):
            column = values.ravel() * 1j if as_text(part) == "Imaginary" else values.ravel()
            columns[as_text(name)] = columns.get(as_text(name), 0) + column
        channels = [
            Variable.of(
                log + name,
                values,
                dims=("row",),
                units=units.get(name, ""),
                is_setting=name in stepped,
            )
            for name, values in columns.items()
        ]
        yield from channels
        steps = [channel for channel in channels if channel.is_setting or not stepped]
        for name, traces in items.items():
            channel = name.removeprefix(f"{log}Traces/")
            if channel != name and f"{name}_t0dt" in items:
                spacing, lengths = items[f"{name}_t0dt"][()], items.get(f"{name}_N")
                signal, *axes = _traces(log + channel, traces, spacing, lengths, steps)
                yield dataclasses.replace(signal, units=units.get(channel, ""))
                yield from axes


def _traces(
    name: str, stored: Any, spacing: NDArray[Any], lengths: Any, steps: Sequence[Variable]
) -> list[Variable]:
    """A channel of vectors, with an axis for each step, and then the values along its axes."""
    _, parts, entries = stored.shape
    is_complex = bool(stored.attrs.get("complex", parts > 1))
    points = np.unique(stored.shape[0] if lengths is None else lengths[:entries])
    if (
        parts != 1 + is_complex
        or len(np.unique(spacing[:entries], axis=0)) != 1
        or len(points) != 1
    ):
        reason = f"has traces that do not share one even axis. Its numbers are in {stored.name!r}."
        return [Variable.unreadable(name, reason)]
    axis = as_text(stored.attrs.get("x, name")).replace("/", " ") or "x"
    along = spacing[0, 0] + spacing[0, 1] * np.arange(points[0])
    units = as_text(stored.attrs.get("x, unit"))
    axes = [*_grid(name, steps), Variable.of(f"{name}/{axis}", along, dims=(axis,), units=units)]
    grid = [each.size for each in axes[:-1]]
    if math.prod(grid) < entries:
        axes, grid = axes[-1:], []
    rows = math.prod(grid) if grid else max([entries, *(step.size for step in steps)])

    def read(index: Index) -> NDArray[Any]:
        row, point = (*index, slice(None), slice(None))[:2]
        point = slice(*point.indices(len(along))) if isinstance(point, slice) else point
        real = stored[point, 0, row]
        return np.asarray(real + 1j * stored[point, 1, row] if is_complex else real).T

    flat = Variable(name, (entries, len(along)), "c" if is_complex else "f", read, ("row", axis))
    flat = flat.padded((rows, len(along)))  # An aborted run has fewer traces than steps.
    if not grid:
        return [flat, *axes]
    dims = tuple(each.dims[0] for each in axes)
    return [dataclasses.replace(unfolded(flat, [grid, [len(along)]]), dims=dims), *axes]


def _grid(group: str, steps: Sequence[Variable]) -> list[Variable]:
    """The values of each step that varies, outermost first; or none, if they form no grid."""
    by_stride: dict[int, Variable] = {}
    for step in steps:
        values = step.read(())
        if (changes := np.flatnonzero(values != values[:1])).size:
            by_stride.setdefault(int(changes[0]), step)
    axes = []
    span = steps[0].size if steps else 1
    for stride, step in sorted(by_stride.items(), reverse=True):
        values = step.read(())
        if not stride or span % stride:
            return []
        own = values[:span:stride]
        if not np.array_equal(np.resize(np.repeat(own, stride), len(values)), values):
            return []
        dim = step.name.rsplit("/", 1)[-1]
        axes.append(Variable.of(f"{group}/{dim}", own, dims=(dim,), units=step.units))
        span = stride
    return axes if span == 1 else []
