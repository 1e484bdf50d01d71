"""Records and spectra in a table that has a row for each of their points."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._memory import require_memory
from ..._typing import IntArray, RealArray, SignalArray
from ._advice import missing_values, option
from ._labels import NO_LEVEL
from ._layout import Layout
from ._variable import Variable


def pivot(layout: Layout, along: RealArray) -> tuple[RealArray, SignalArray, IntArray | None]:
    """The points, ``[level and shot, point]`` with NaN in its gaps, and each curve's level."""
    values, places = layout.read_all()[:, 0], _wanted(layout, along)
    level = np.zeros(len(values), np.int64) if layout.prepared is None else layout.prepared
    if not layout.drop_missing and (bad := ~np.isfinite(values) | ~np.isfinite(places)).any():
        raise missing_values(layout.describe_gaps(bad))
    if not (placed := np.isfinite(places) & (level != NO_LEVEL)).any():
        raise ValueError("None of its rows is complete.")
    values, level = values[placed], level[placed]
    points, point = np.unique(places[placed], return_inverse=True)
    shot = np.zeros_like(point)
    if layout.inner == "sample":
        if numbers := layout.column("shot", layout.blocks[0].parts[0]):
            shot = np.unique(_wanted(layout, numbers.read(()))[placed], return_inverse=True)[1]
        else:
            shot = _shots_in_turn(level, point)
    keys, row = np.unique(level * (shot.max() + 1) + shot, return_inverse=True)
    cells = len(keys) * len(points)
    is_repeated = len(np.unique(row * len(points) + point)) < len(values)
    if is_repeated or len(values) < cells:
        problem = (
            f"Its {len(values):,} rows do not give each of {len(keys):,} curves one value at each "
            f"of {len(points):,} points. Rows are missing or repeated."
        )
        # An incomplete record is dropped, and so is an incomplete frequency. Would any be left?
        counts = np.bincount(row if layout.inner == "sample" else point)
        if is_repeated or counts.max() * len(counts) < cells:
            raise ValueError(f"{problem} {_remedy(layout, places, len(points), is_repeated)}")
        if not layout.drop_missing:
            raise missing_values(problem)
    require_memory(16 * cells, "These curves", "Pick some with where.")
    table = np.full((len(keys), len(points)), np.nan, values.dtype.str)
    table[row, point] = values
    return points, table, None if layout.prepared is None else keys // (shot.max() + 1)


def ask_for_coordinate(layout: Layout, keyword: str, length: int) -> ValueError:
    """Ask for the times or the frequencies, and suggest a vector that mostly rises."""

    def rise(vector: Variable) -> tuple[bool, float]:
        values = vector.read(())
        return vector.meaning == layout.inner, float((values[1:] > values[:-1]).sum())

    used = [layout.labels, *(part for block in layout.blocks for part in block.parts)]
    vectors = [
        v
        for v in layout.contents.variables
        if v.shape == (length,) and v.kind in "iuf"
        if v not in used
    ]
    if vectors:
        likeliest = layout.contents.key(max(vectors, key=rise))
        remedy = f"Name it, as in {option(**{keyword: likeliest})}"
    elif keyword == "times":
        remedy = f"If it is one record with none, pass {option(axes='sample')}"
    else:
        example = f"numpy.linspace(7e9, 7.1e9, {length})"
        remedy = f"Pass the values themselves, as in frequencies={example}"
    return layout.contents.ask(f"Which holds the {length:,} {keyword}? {remedy}.")


def _wanted(layout: Layout, entries: NDArray[Any]) -> NDArray[Any]:
    """A column's entries in the wanted rows."""
    if len(entries) * len(layout.blocks) != len(layout.rows):
        raise layout.contents.ask("Its vectors are of unequal length.")
    return np.tile(entries, len(layout.blocks))[layout.rows]


def _shots_in_turn(level: IntArray, point: IntArray) -> IntArray:
    """Where no column counts the records, one ends when the time starts again."""
    order = np.argsort(level, kind="stable")
    steps = np.diff(point[order], prepend=-1)
    if not ((steps > 0) | (point[order] == 0)).all():
        return np.zeros_like(point)
    return np.asarray(np.cumsum(steps <= 0)[np.argsort(order)])


def _remedy(layout: Layout, places: RealArray, points: int, is_repeated: bool) -> str:
    """Options that leave curves with the same points, if there are any."""
    contents = layout.contents
    counters = [v for v in contents.variables if v.meaning == "shot" and is_repeated]
    for column in counters if is_repeated else filter(None, [layout.labels]):
        if column.size * len(layout.blocks) == len(layout.rows):
            entries = _wanted(layout, column.as_written())
            if 1 < (entries == entries[0]).sum() < len(entries):
                where = {**layout.where, contents.key(column): entries[0].item()}
                return f"To read one {column.name!r} alone, pass {option(where=where)}."
    is_whole = layout.rows.all() and layout.prepared is None and not len(places) % points
    if is_whole and (places.reshape(-1, points) == places[:points]).all():
        outer = "level" if layout.inner == "frequency" else "shot"
        axes = f"({outer} {layout.inner}={points})"
        return f"If each pass through the points is a {outer}, pass {option(axes=axes)}."
    return "Give the table a column for the level or the shot, or remove the repeated rows."
