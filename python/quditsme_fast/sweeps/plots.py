"""Line plots and heat maps of a sweep."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .._format import si
from ..plots import level_colour, new_figure

if TYPE_CHECKING:
    import xarray

_MOST_ENTRIES = 6
_MOST_BYTES = 2**28
_MEMBERS = {"trajectory": "mean of the trajectories", "shot": "mean of the shots"}


class _Axis(NamedTuple):
    """A swept parameter, with its values in increasing order."""

    order: NDArray[Any]
    places: NDArray[Any]
    label: str
    words: list[str] | None = None
    is_log: bool = False


def swept(dataset: "xarray.Dataset") -> list[str]:
    """The swept parameters that still have more than one value."""
    return [name for name in dataset.attrs["swept"].split() if dataset.sizes.get(name, 0) > 1]


def plottable(dataset: "xarray.Dataset") -> list[str]:
    """The variables that are numbers, and are neither whole records nor too large to read."""
    return [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.dtype.kind in "biufc"
        and name not in ("point_seed", "times")
        and "sample" not in array.dims
        and 0 < array.nbytes <= _MOST_BYTES * array.sizes.get("time", 1)
    ]


def plot_variable(dataset: "xarray.Dataset", name: str) -> Figure:
    """A line for each entry of a variable over one parameter, or a heat map for each over two."""
    dims = swept(dataset)
    if not dims:
        raise ValueError("A plot needs a parameter with several values, and this sweep has none.")
    if len(dims) > 2:
        raise ValueError(
            f"A plot needs one or two swept parameters, and this sweep has {len(dims)}: {dims}. "
            "Choose values for the others with sel or isel."
        )
    array, title = _condensed(dataset, name)
    entries = _entries(array.transpose(*dims, ...), len(dims))
    axes = [_axis(dataset, dim) for dim in dims]
    scale, label = _scaled(name, array)
    if len(dims) == 1:
        figure, panel = new_figure(figsize=(5.6, 4))
        for number, (entry, values) in enumerate(entries.items()):
            style = "o" if axes[0].words else ".-" if len(values) <= 60 else "-"
            colour = level_colour(number, len(entries))
            panel.plot(axes[0].places, values[axes[0].order] / scale, style, c=colour, label=entry)
        _label(panel, "x", axes[0])
        panel.set_ylabel(label)
        if any(entries):
            panel.legend()
    else:
        figure = _heat_maps(
            axes,
            {entry: v / scale for entry, v in entries.items()},
            label,
            name.endswith(("fidelity", "fidelities")) and "cross" not in name,
        )
    figure.suptitle(_literal(title))
    return figure


def _heat_maps(
    axes: list[_Axis], entries: dict[str, NDArray[Any]], label: str, is_fidelity: bool
) -> Figure:
    columns = min(len(entries), 3)
    rows = math.ceil(len(entries) / columns)
    figure, panels = new_figure(rows, columns, squeeze=False, figsize=(5 * columns, 3.8 * rows))
    x, y = axes
    for panel, (entry, values) in zip(panels.flat, entries.items(), strict=False):
        ordered = values[np.ix_(x.order, y.order)]
        if is_fidelity and (ordered < 1).any():
            _draw_errors(panel, axes, 1 - ordered, label)
        else:
            mesh = panel.pcolormesh(_edges(x), _edges(y), ordered.T)
            figure.colorbar(mesh, ax=panel, label=label)
        panel.set_title(entry)
        _label(panel, "x", x)
        _label(panel, "y", y)
    for panel in panels.flat[len(entries) :]:
        panel.remove()
    return figure


def _draw_errors(panel: Axes, axes: list[_Axis], errors: NDArray[Any], label: str) -> None:
    """On a logarithmic scale, with the least marked. A point with no error lies below the scale."""
    x, y = axes
    seen = errors[errors > 0]
    has_none = (errors <= 0).any()
    low = seen.min() / (2 if has_none or seen.min() == seen.max() else 1)
    shown = np.where(errors <= 0, low, errors).T
    mesh = panel.pcolormesh(
        _edges(x), _edges(y), shown, norm=LogNorm(low, seen.max()), cmap="viridis_r"
    )
    panel.figure.colorbar(
        mesh, ax=panel, label=f"1 − {label}", extend="min" if has_none else "neither"
    )
    # Of equally good points, such as those without any error, the middle one is the safest.
    ties = np.argwhere(errors == np.nanmin(errors))
    i, j = ties[np.linalg.norm(ties - ties.mean(axis=0), axis=1).argmin()]
    style: dict[str, Any] = {
        "markersize": 13,
        "color": "white",
        "markeredgecolor": "black",
        "clip_on": False,
    }
    panel.plot(x.places[i], y.places[j], "*", label=f"best: {1 - errors[i, j]:.5f}", **style)
    panel.legend(fontsize="small", loc="lower right", bbox_to_anchor=(1, 1), frameon=False)


def _condensed(dataset: "xarray.Dataset", name: str) -> tuple["xarray.DataArray", str]:
    """The variable without its long axes, and words for what that leaves."""
    array, words = dataset[name], [name]
    array = array.isel({d: 0 for d in dataset.attrs["swept"].split() if array.sizes.get(d) == 1})
    if "time" in array.dims:
        is_padded = "times" in dataset.data_vars and dataset["times"].isnull().any()
        last = dataset["times"].squeeze().count("time") - 1 if is_padded else -1
        array = array.isel(time=last)
        words.append("at the last time")
    for dim in set(_MEMBERS) & set(array.dims):
        array = array.mean(dim, keep_attrs=True)
        words.append(_MEMBERS[dim])
    if name.endswith("states") and {"row", "column"} <= set(array.dims):
        levels = array["row"].rename(row="level").drop_vars("level", errors="ignore")
        array = array.isel(row=levels, column=levels).real
        words.append("populations")
    return array, ", ".join(words)


def _entries(array: "xarray.DataArray", rank: int) -> dict[str, NDArray[Any]]:
    """The first few real entries, less those of a matrix that are zero or mirror another."""
    values = array.values
    entries: dict[str, NDArray[Any]] = {}
    for index in np.ndindex(values.shape[rank:]):
        entry = values[(..., *index)]
        if array.dims[rank:] == ("row", "column") and index[0] >= index[1]:
            continue
        label = _literal(", ".join(map("{} {}".format, array.dims[rank:], index)))
        if np.iscomplexobj(entry):
            entries |= {f"Re {label}".strip(): entry.real, f"Im {label}".strip(): entry.imag}
        else:
            entries[label] = entry.astype(float)
        if len(entries) >= _MOST_ENTRIES:
            break
    return entries


def _axis(dataset: "xarray.Dataset", name: str) -> _Axis:
    coordinate = dataset.coords.get(f"{name}_label", dataset[name])
    values = coordinate.values
    is_numbers = values.dtype.kind in "iuf" and np.isfinite(values).all()
    if not is_numbers:
        count = np.arange(len(values))
        return _Axis(count, count, _literal(name), [_literal(str(v)[:30]) for v in values])
    scale, label = _scaled(name, coordinate)
    order = np.argsort(values)
    places = values[order] / scale
    ratios = places[1:] / places[:-1] if places[0] > 0 else np.ones(1)
    is_log = len(ratios) > 1 and ratios[0] > 1.01 and np.allclose(ratios, ratios[0], rtol=0.01)
    return _Axis(order, places, label, None, bool(is_log))


def _edges(axis: _Axis) -> NDArray[Any]:
    places = np.log(axis.places) if axis.is_log else axis.places
    middles = (places[1:] + places[:-1]) / 2
    edges = np.concatenate([[2 * places[0] - middles[0]], middles, [2 * places[-1] - middles[-1]]])
    return np.exp(edges) if axis.is_log else edges


def _scaled(name: str, array: "xarray.DataArray") -> tuple[float, str]:
    """The size of a unit that suits these values, and a label with that unit."""
    scale, units = 1.0, str(array.attrs.get("units", "1"))
    sizes = np.abs(array.values[np.isfinite(array.values)].astype(complex))
    if units in ("Hz", "s") and sizes.any():
        number, units = si(sizes.max(), units, 15).split()
        scale = sizes.max() / float(number)
    return scale, _literal(name if units == "1" else f"{name} ({units})")


def _label(panel: Axes, which: str, axis: _Axis) -> None:
    panel.set(**{f"{which}label": axis.label, f"{which}scale": "log" if axis.is_log else "linear"})
    if axis.words:
        step = math.ceil(len(axis.words) / 12)
        getattr(panel, f"set_{which}ticks")(axis.places[::step], axis.words[::step])


def _literal(text: str) -> str:
    """Users' words, kept from being read as mathematics."""
    return text.replace("$", r"\$")
