"""Inputs as JSON text and back. Only the types listed here are ever built from a file."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import held_warnings
from .._frozen import Frozen
from ..experiment import (
    Amplifier,
    Device,
    Drive,
    Line,
    Origin,
    Pulse,
    PurcellFilter,
    Readout,
    Transmon,
)

_FIRST_INPUTS = (Device, Pulse, Readout, Drive)
_INPUTS = {
    kind.__name__: kind for kind in (*_FIRST_INPUTS, PurcellFilter, Amplifier, Line, Transmon)
}
# Marks an input that a reader of version 1 does not know. Inside a string, quotes are escaped.
_VERSION_2 = '"$version": 2'


def dumps(value: object) -> str:
    """Strict JSON for numbers, text, arrays, containers and the experiment's own types."""
    return json.dumps(_encode(value), allow_nan=False)


def loads(text: str) -> Any:
    """The value that ``dumps`` wrote."""
    # Doubts about the inputs were raised when they were first made.
    with held_warnings():
        return _decode(json.loads(text))


def version_of(*texts: str) -> int:
    """The least version of the file format that can hold what ``dumps`` wrote."""
    return 2 if any(_VERSION_2 in text for text in texts) else 1


def _encode(value: object) -> Any:
    match value:
        case np.generic():
            return _encode(value.item())
        case float() if not math.isfinite(value):
            return {"$": "float", "value": repr(value)}
        case None | bool() | int() | float() | str():
            return value
        case complex():
            return {"$": "complex", "value": _encode([value.real, value.imag])}
        case list():
            return [_encode(item) for item in value]
        case tuple():
            return {"$": "tuple", "value": _encode(list(value))}
        case np.ndarray() if value.dtype.kind in "biufcU":
            flat = value.ravel()
            entries = flat.view(flat.real.dtype) if value.dtype.kind == "c" else flat
            layout = {"dtype": str(value.dtype), "shape": list(value.shape)}
            return {"$": "array", **layout, "value": _encode(entries.tolist())}
        case Mapping() if all(isinstance(key, str) and key != "$" for key in value):
            return {key: _encode(item) for key, item in value.items()}
        case Mapping():
            return {"$": "dict", "value": [_encode(list(pair)) for pair in value.items()]}
        case Frozen() if type(value).__name__ in _INPUTS:
            fields = value._stored_fields()
            encoded = {"$": type(value).__name__, "value": _encode(fields)}
            if not isinstance(value, _FIRST_INPUTS) or fields.keys() & value._later_fields:
                encoded["$version"] = 2
            if isinstance(value, Device) and (origin := value.origin):
                # Beside the fields, where a reader that knows no origin passes over it.
                encoded["origin"] = [origin.constructor, _encode(origin.arguments)]
            return encoded
    raise TypeError(f"A {type(value).__name__} cannot be stored. Use numbers, text and arrays.")


def _decode(data: Any) -> Any:
    if isinstance(data, list):
        return [_decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    if "$" not in data:
        return {key: _decode(item) for key, item in data.items()}
    value = _decode(data["value"])
    match data["$"]:
        case "float":
            return float(value)
        case "complex":
            return complex(*value)
        case "tuple":
            return tuple(value)
        case "dict":
            return dict(value)
        case "array" if (dtype := np.dtype(data["dtype"])).kind in "biufcU":
            stored = np.finfo(dtype).dtype if dtype.kind == "c" else dtype
            return np.array(value, dtype=stored).view(dtype).reshape(data["shape"])
        case "Device" if "origin" in data:
            return Device._made_from(Origin(*_decode(data["origin"])), value)
        case kind if kind in _INPUTS:
            return _INPUTS[kind](**value)
    raise ValueError(f"unknown type {data['$']!r}")
