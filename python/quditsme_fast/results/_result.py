"""The base of every result, and its way to and from an xarray Dataset."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from .._errors import NotKeptError
from .._typing import Dataset, Figure
from .._version import __version__
from ..storage import codec, netcdf

T = TypeVar("T")

# Every result class, by the name that stands in its files.
KINDS: dict[str, type[Result]] = {}


class Layout(NamedTuple):
    """The axes of an array, and its units. Axes past the array's last are ignored."""

    dims: tuple[str, ...]
    units: str = "1"


def variable(*dims: str, units: str = "1", name: str | None = None, **options: Any) -> Any:
    """Declare a field of a result that becomes a variable of its Dataset, unless it is ``None``.

    The variable has the field's name without a leading underscore, or else ``name``.
    """
    return dataclasses.field(metadata={"layout": Layout(dims, units), "name": name}, **options)


def kept(value: T | None, attribute: str, keep: str) -> T:
    """An array that exists only if ``keep`` named it."""
    if value is None:
        raise NotKeptError(f"{attribute} was not kept. Run again with keep={keep!r}.")
    return value


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What every result can do.

    Attributes:
        inputs: The arguments that made it, by name.
    """

    inputs: Mapping[str, Any]

    # Properties that the Dataset shows too, where they are available. They are not read back.
    derived: ClassVar[Mapping[str, Layout]] = {}

    # A kind raises this when it gains something that earlier releases would refuse or misread.
    _format_version: ClassVar[int] = 1

    def __init_subclass__(cls) -> None:
        KINDS.setdefault(cls.__name__, cls)

    def plot(self) -> Figure:
        """Draw the result, and return the Matplotlib figure."""
        raise NotImplementedError

    def variables(self) -> Iterator[tuple[str, Layout, np.ndarray]]:
        """Each array of the Dataset, with its name and layout."""
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Result):
                for name, layout, array in value.variables():
                    yield f"{field.name}_{name}", layout, array
            elif "layout" in field.metadata and value is not None:
                yield _laid_out(_stored_name(field), field.metadata["layout"], value)
        for name, layout in self.derived.items():
            if (value := getattr(self, name, None)) is not None:
                yield _laid_out(name, layout, value)

    def to_xarray(self) -> Dataset:
        """The arrays with named axes and units, and the inputs as attributes."""
        import xarray

        inputs, fields = codec.dumps(self.inputs), codec.dumps(self._other_fields())
        version = max(self._version_needed(), codec.version_of(inputs, fields))
        dataset = xarray.Dataset(
            {
                name: (layout.dims, array, {"units": layout.units})
                for name, layout, array in self.variables()
            },
            attrs={
                **netcdf.header(type(self).__name__, __version__, version),
                "inputs": inputs,
                "fields": fields,
            },
        )
        # For people who read the file without us. Text holds all 64 bits of a seed in any reader.
        for name in ("seed", "model"):
            if (value := getattr(self, name, None)) is not None:
                dataset.attrs[name] = str(value)
        return dataset

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF4 file that ``qs.load`` reads. It appears whole, or not at all."""
        netcdf.write(self.to_xarray(), path)

    def _version_needed(self) -> int:
        values = (getattr(self, field.name) for field in dataclasses.fields(self))
        nested = [value._version_needed() for value in values if isinstance(value, Result)]
        # A reader of version 1 would take these shots for a linear resonator's.
        return max(
            [self._format_version, *nested, 1 + (self.inputs.get("model") == "semiclassical")]
        )

    def _other_fields(self) -> dict[str, Any]:
        others: dict[str, Any] = {}
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Result):
                nested = {"inputs": value.inputs, **value._other_fields()}
                others[field.name] = {"result": type(value).__name__, "fields": nested}
            elif "layout" not in field.metadata and field.name != "inputs":
                others[field.name] = value
        return others

    @classmethod
    def from_xarray(cls, dataset: Dataset) -> Self:
        """The result whose ``to_xarray`` gave this Dataset."""
        others = codec.loads(dataset.attrs["fields"])
        return cls._rebuild(dataset, {**others, "inputs": codec.loads(dataset.attrs["inputs"])}, "")

    @classmethod
    def _rebuild(cls, dataset: Dataset, others: dict[str, Any], prefix: str) -> Self:
        values = dict(others)
        for field in dataclasses.fields(cls):
            name = prefix + _stored_name(field)
            other = others.get(field.name)
            if isinstance(other, dict) and other.keys() == {"result", "fields"}:
                values[field.name] = KINDS[other["result"]]._rebuild(
                    dataset, other["fields"], f"{name}_"
                )
            elif "layout" in field.metadata and name in dataset.variables:
                array = np.array(dataset[name].values, copy=None)
                values[field.name] = array.item() if array.ndim == 0 else array
        return cls(**values)


def _stored_name(field: dataclasses.Field[Any]) -> str:
    return str(field.metadata.get("name") or field.name.lstrip("_"))


def _laid_out(name: str, layout: Layout, value: object) -> tuple[str, Layout, np.ndarray]:
    array = np.asarray(value)
    return name, layout._replace(dims=layout.dims[: array.ndim]), array
