"""What ``save`` and ``plot`` are to other results, for the xarray Dataset of a sweep."""

import os

from .. import _checks
from .._typing import Dataset, Figure
from ..storage import SWEEP, netcdf


def save_sweep(dataset: Dataset, path: str | os.PathLike[str]) -> None:
    """Write a sweep, or a part of one, as a netCDF4 file that ``qs.load`` reads.

    Unlike ``to_netcdf``, it always takes complex arrays, and the file appears whole or not at all.
    """
    netcdf.write(_checked(dataset), path)


def plot_sweep(dataset: Dataset, variable: str | None = None) -> Figure:
    """Draw a variable: as lines over one swept parameter, or as heat maps over two.

    Arrays are shown at their last time and averaged over trajectories or shots, and density
    matrices as their populations.

    Args:
        dataset: A sweep. Bring one of more parameters down to two with its ``sel`` or ``isel``.
        variable: By default the fidelity, if there is one, or else the first variable.
    """
    from .plots import plot_variable, plottable

    names = plottable(_checked(dataset))
    default = "fidelity" if "fidelity" in names else next(iter(names), "")
    return plot_variable(dataset, _checks.choice("variable", variable or default, names))


def _checked(dataset: Dataset) -> Dataset:
    import xarray

    if _checks.instance("dataset", dataset, xarray.Dataset).attrs.get("kind") != SWEEP:
        raise ValueError(
            "dataset lacks the attributes of a sweep. If a calculation has dropped them, put them "
            "back with dataset.assign_attrs(sweep.attrs)."
        )
    return dataset
