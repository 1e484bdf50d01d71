"""The readers of shots, records and spectra."""

from __future__ import annotations

import contextlib
import dataclasses
import os
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._errors import warn_accuracy
from ..._format import si
from ..._typing import RealArray
from .._records import Records, as_records, joined, subset
from ._advice import missing_values, option
from ._contents import Name
from ._curves import ask_for_coordinate, pivot
from ._data import MeasuredShots, Spectra
from ._doubts import doubts_about_spectra
from ._labels import NO_LEVEL
from ._layout import Layout, Options
from ._names import parse_unit
from ._netcdf import units_of
from ._variable import Variable


def read_shots(source: object, **options: Unpack[Options]) -> MeasuredShots:
    """Read integrated shots, and the level that was prepared for each.

    The layout is taken from the usual names and from the shape, where only one layout fits.
    Otherwise the error lists what the source holds, and shows options that settle it.

    Args:
        source: The path of an npy, npz, CSV, TSV, Touchstone, HDF5, netCDF or MATLAB file; or an
            xarray object, a DataFrame, a dictionary of arrays, or an array.
        **options: See below.

    Keyword Args:
        iq: The variable or column with the signal, or two as ``("I", "Q")``. A column may go by its
            number, from 0.
        prepared: The variable or column with the labels: 0, 1, 2, … or g, e, f, h. ``False`` says
            that there is none.
        levels: In place of ``iq``, the signal of each level, as ``[("Ig", "Qg"), ("Ie", "Qe")]``.
        axes: A name for each axis, such as ``"level, shot, iq"``. ``tone`` keeps several tones or
            weights. An axis with any other name needs ``select`` or ``where``. Brackets say that
            one axis holds several, the first slowest: ``"(level=3 shot), iq"``.
        select: ``{axis: index}``, to take one entry along an axis.
        where: ``{column or axis: value}``, to take the rows or the entry with that value. For a
            column, a list takes several values and ``"*"`` takes all.
        decimal: A table's decimal mark, ``"."`` or ``","``, where its numbers do not tell.
        polar: That the signal is a magnitude and a phase, and their units where the file has none:
            ``"db"`` or ``"linear"``, then ``"deg"`` or ``"rad"``, as in ``"db, deg"``.
        units: ``{variable: unit}``, for those to which the file gives none, as ``{"f": "GHz"}``.
        drop_missing: Whether to leave out what has a missing value, and not refuse it. The result's
            ``dropped`` counts it.
    """
    with _ErrorsNaming(source):
        layout = Layout(source, "tone", options)
        values, prepared = layout.read_all(), layout.prepared
        complete = np.asarray(np.isfinite(values).all(axis=1) & (prepared != NO_LEVEL))
        if not complete.all():
            _require_droppable(layout, complete.any(), layout.describe_gaps(~complete))
            values, prepared = values[complete], None if prepared is None else prepared[complete]
    return MeasuredShots(
        inputs={"source": _name(source), **options},
        iq=values if "tone" in layout.blocks[0].roles else values[:, 0],
        prepared=prepared,
        selected=layout.selected,
        dropped=len(complete) - len(values),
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
        dt: The sampling interval in seconds. By default it is that of times with units, which it
            must not contradict.
        times: The variable or column with the samples' times, if its name is not a usual one.
        **options: Those of ``read_shots``. The axes are ``level``, ``shot``, ``sample`` and ``iq``.
    """
    dt = None if dt is None else _checks.positive("dt", dt)
    with _ErrorsNaming(source):
        layout = Layout(source, "sample", options, times)
        along, block = layout.along, layout.blocks[0]
        has_units = along is not None and (along.unit or (along.stated_units and dt is None))
        instants = None
        if along is not None and has_units:
            instants = layout.contents.in_si_units(along, "s")
        if layout.is_flat:
            if along is None:
                raise ask_for_coordinate(layout, "times", block.size("shot"))
            places = along.numeric().read(()).ravel().real if instants is None else instants
            points, values, prepared = pivot(layout, places)
            instants = points if has_units else None
            records = joined([as_records("records", values)], prepared, None)
        else:
            samples = block.size("sample")
            parts = [Records((each.size("shot"), samples), each.read) for each in layout.blocks]
            records = subset(joined(parts, None, None), layout.rows, layout.prepared)
            # Times of another length are those of the shots, or of another signal.
            instants = instants if along and along.size == samples else None
        if instants is not None:
            dt = _sampling_interval(instants, dt)
        if layout.drop_missing:
            complete = records._complete() & (records.prepared != NO_LEVEL)
            _require_droppable(layout, complete.any(), "Every record has a missing value.")
            labels = None if records.prepared is None else records.prepared[complete]
            records = subset(records, complete, labels)
            return dataclasses.replace(records, dt=dt, dropped=len(complete) - len(records))
    return dataclasses.replace(records, dt=dt)


def read_spectra(
    source: object, *, frequencies: Name | ArrayLike | None = None, **options: Unpack[Options]
) -> Spectra:
    """Read the resonator's response for each level, against the drive's frequency.

    Args:
        source: As for ``read_shots``. A table has a row for each level and frequency; or, with
            ``levels``, columns for each level. Of two ports' S-parameters, S21 is the default.
        frequencies: The variable or column with the frequencies, if its name is not a usual one; or
            the values themselves. They are taken as Hz unless the file or ``units`` says otherwise.
        **options: Those of ``read_shots``. The axes are ``level``, ``frequency`` and ``iq``.
    """
    given: Name | Variable | None
    if frequencies is None or isinstance(frequencies, Name):
        given = frequencies
    else:
        own = units_of(frequencies)
        frequencies = _checks.real_array("frequencies", frequencies, ndim=1)
        given = Variable.of(
            "frequencies", frequencies, given_units=own if parse_unit(own) else "Hz"
        )
    with _ErrorsNaming(source):
        layout = Layout(source, "frequency", options, given)
        along = layout.along
        length = layout.blocks[0].size("shot" if layout.is_flat else "frequency")
        if along is None or along.size != length:
            raise ask_for_coordinate(layout, "frequencies", length)
        hertz = layout.contents.in_si_units(along, "Hz")
        if layout.is_flat:
            hertz, response, levels = pivot(layout, hertz)
        else:
            response, levels = layout.read_all(), layout.prepared
        count = int(layout.rows.sum()) * layout.blocks[0].size("frequency")
        if levels is not None:
            order = np.argsort(levels)[np.count_nonzero(levels == NO_LEVEL) :]
            response, levels = response[order], levels[order]
        found = np.isfinite(response) & np.isfinite(hertz)
        if not found.all():
            # An aborted run lacks its last levels. To drop any other would renumber the rest.
            reached = np.flatnonzero(found.any(axis=1)).max(initial=0) + 1
            complete = found[:reached].all(axis=0)
            level, place = np.argwhere(~found)[0]
            problem = (
                f"{np.count_nonzero(~found):,} of its points are missing or not finite, first in "
                f"curve {level}, at {along.place(place)}."
            )
            _require_droppable(layout, complete.any(), problem)
            hertz, response = hertz[complete], response[:reached, complete]
    for doubt in doubts_about_spectra(layout, along, hertz, response, levels):
        warn_accuracy(f"{_name(source)}: {doubt}")
    return Spectra(
        inputs={"source": _name(source), "frequencies": frequencies, **options},
        frequencies=hertz,
        response=response,
        dropped=count - response.size,
    )


class _ErrorsNaming(contextlib.AbstractContextManager["_ErrorsNaming"]):
    """Put the file's name before every complaint about it.

    A generator would keep the error in a cycle on Python 3.12, and with it the file open.
    """

    def __init__(self, source: object) -> None:
        self._name = _name(source)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ValueError):
            raise ValueError(f"{self._name}: {error}") from error.__cause__


def _name(source: object) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else f"The {type(source).__name__}"


def _require_droppable(layout: Layout, any_complete: bool | np.bool_, problem: str) -> None:
    if not any_complete:
        raise ValueError(f"{problem} Nothing in it is complete.")
    if not layout.drop_missing:
        raise missing_values(problem)


def _sampling_interval(times: RealArray, given: float | None) -> float:
    """The step of the file's times, or the ``dt`` that agrees with it or sets uneven ones aside."""
    written = np.flatnonzero(np.isfinite(times))
    steps = int(np.ptp(written)) if len(written) else 0
    step = float(times[written[-1]] - times[written[0]]) / steps if steps else 0.0
    rounding = np.abs(np.diff(times[written]) - step * np.diff(written)).max(initial=0)
    if step <= 0 or rounding > 0.1 * step:
        if given is None:
            raise ValueError(
                "Its times do not rise in even steps. To set them aside, give the interval in "
                f"seconds, as in {option(dt=float(f'{abs(step):.4g}') or 1e-9)}."
            )
    elif given and abs(given - step) > 1e-3 * step + 2 * rounding / steps:
        raise ValueError(
            f"dt={given:g}, but its times rise in steps of {si(step, 's')}. Leave dt out, or "
            "correct the file."
        )
    return given or step
