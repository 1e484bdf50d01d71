"""The readers of shots, records and spectra."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._typing import IntArray, RealArray, SignalArray
from .._records import Records, as_records, joined
from ._contents import Name, in_si_units
from ._data import MeasuredShots, Spectra
from ._layout import Layout, Options


def read_shots(source: object, **options: Unpack[Options]) -> MeasuredShots:
    """Read integrated shots, and the level that was prepared for each.

    The layout is taken from the usual names and from the shape, where only one layout fits.
    Otherwise the error lists what the source holds, and names the option that settles it.

    Args:
        source: The path of an npy, npz, CSV, TSV, HDF5, netCDF or MATLAB file; or an xarray
            object, a dictionary of arrays, or an array.
        **options: See below.

    Keyword Args:
        iq: The variable or column with the signal, or two as ``("I", "Q")``. A column may go by its
            number, from 0.
        prepared: The variable or column with the labels: 0, 1, 2, … or g, e, f, h.
        levels: In place of ``iq``, the signal of each level, as ``[("Ig", "Qg"), ("Ie", "Qe")]``.
        axes: A name for each axis, such as ``"level, shot, iq"``. ``tone`` keeps several tones or
            weights. An axis with any other name needs ``select`` or ``where``.
        select: ``{axis: index}``, to take one entry along an axis.
        where: ``{column or axis: value}``, to take the rows or the entry with that value. For a
            column, a list takes several values and ``"*"`` takes all.
        decimal: A table's decimal mark, ``"."`` or ``","``, where its numbers do not tell.
    """
    with _naming(source):
        layout = Layout(source, "tone", options)
        values = layout.read_all()
    return MeasuredShots(
        inputs=_inputs(source, options),
        iq=values if "tone" in layout.blocks[0].roles else values[:, 0],
        prepared=layout.prepared,
        selected=layout.selected,
    )


def read_records(
    source: object,
    *,
    dt: float | None = None,
    times: Name | None = None,
    **options: Unpack[Options],
) -> Records:
    """Open a file of records. Those in npy, npz, HDF5 and netCDF files are read in chunks.

    Args:
        source: As for ``read_shots``. A table has a row for each sample, with columns for the time
            and the shot; or, with ``axes="shot, sample"``, a row for each record.
        dt: The sampling interval in seconds. By default it is that of times with units.
        times: The variable or column with the samples' times, if its name is not a usual one.
        **options: Those of ``read_shots``. The axes are ``level``, ``shot``, ``sample`` and ``iq``.
    """
    dt = None if dt is None else _checks.positive("dt", dt)
    with _naming(source):
        layout = Layout(source, "sample", options, times)
        along = layout.coordinate("sample")
        has_units = along is not None and along.stated_units
        instants = None if along is None else in_si_units(along, "s")
        if layout.is_flat:
            if instants is None:
                raise layout.contents.ask(
                    "Which holds each sample's time? Name it with times='name'. If each row is a "
                    "record, pass axes='shot, sample'."
                )
            shots = layout.coordinate("shot")
            instants, values, prepared = _pivot(layout, instants, shots.read(()) if shots else None)
            parts = [as_records("records", values)]
        else:
            if not layout.rows.all():
                raise ValueError("where cannot pick among records. Use select, along an axis.")
            samples, prepared = layout.blocks[0].size("sample"), layout.prepared
            parts = [Records((block.size("shot"), samples), block.read) for block in layout.blocks]
        if dt is None and has_units and instants is not None:
            dt = _even_step(instants)
    return joined(parts, prepared, dt)


def read_spectra(
    source: object, *, frequencies: Name | None = None, **options: Unpack[Options]
) -> Spectra:
    """Read the resonator's response for each level, against the drive's frequency.

    Args:
        source: As for ``read_shots``. A table has a row for each level and frequency; or, with
            ``levels``, columns for each level.
        frequencies: The variable or column with the frequencies, if its name is not a usual one.
            They are taken as Hz unless the file gives their units.
        **options: Those of ``read_shots``. The axes are ``level``, ``frequency`` and ``iq``.
    """
    with _naming(source):
        layout = Layout(source, "frequency", options, frequencies)
        along = layout.coordinate("frequency")
        length = layout.blocks[0].size("shot" if layout.is_flat else "frequency")
        if along is None or along.shape != (length,):
            raise layout.contents.ask(
                f"Which holds the {length:,} frequencies? Name it with frequencies='name'."
            )
        hertz = in_si_units(along, "Hz")
        if layout.is_flat:
            hertz, response, levels = _pivot(layout, hertz, None)
        else:
            response, levels = layout.read_all(), layout.prepared
    return Spectra(
        inputs=_inputs(source, {"frequencies": frequencies, **options}),
        frequencies=hertz,
        response=response if levels is None else response[np.argsort(levels)],
    )


@contextlib.contextmanager
def _naming(source: object) -> Iterator[None]:
    """Put the file's name before every complaint about it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{_name(source)}: {error}") from error.__cause__


def _name(source: object) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else f"The {type(source).__name__}"


def _inputs(source: object, options: Any) -> dict[str, Any]:
    return {"source": _name(source), **options}


def _pivot(
    layout: Layout, along: NDArray[Any], shots: NDArray[Any] | None
) -> tuple[RealArray, SignalArray, IntArray | None]:
    """A table of one number a row, as its points, ``[level and shot, point]`` and levels."""
    values = layout.read_all()[:, 0]

    def column(entries: NDArray[Any]) -> NDArray[Any]:
        if len(entries) * len(layout.blocks) != len(layout.rows):
            raise layout.contents.ask("Its vectors are of unequal length.")
        return np.tile(entries, len(layout.blocks))[layout.rows]

    points, point = np.unique(column(along), return_inverse=True)
    shot = np.unique(column(shots), return_inverse=True)[1] if shots is not None else 0 * point
    level = 0 * point if layout.prepared is None else layout.prepared
    keys, row = np.unique(level * (shot.max() + 1) + shot, return_inverse=True)
    if len(values) != len(keys) * len(points) or np.bincount(row * len(points) + point).max() > 1:
        raise ValueError(
            f"Its {len(values):,} rows do not give each of {len(keys):,} curves one value at "
            f"each of {len(points):,} points. Rows are missing or repeated, or the table lacks a "
            "column for the level or the shot."
        )
    table = np.empty((len(keys), len(points)), values.dtype.str)
    table[row, point] = values
    return points, table, None if layout.prepared is None else keys // (shot.max() + 1)


def _even_step(times: RealArray) -> float:
    step = float(times[-1] - times[0]) / max(len(times) - 1, 1)
    if step <= 0 or np.abs(np.diff(times) - step).max() > 0.1 * step:
        raise ValueError("Its times do not rise in even steps. Pass dt to set them aside.")
    return step
