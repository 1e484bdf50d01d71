"""Digests of a sweep's inputs, by which a store knows its own sweep again."""

import dataclasses
import functools
import hashlib
import os
import types
from collections.abc import Iterable, Mapping, Set
from numbers import Number
from typing import Any

import numpy as np

from .._frozen import Frozen
from ._job import Job
from ._user_code import is_ours, is_users, outside

_DEEPEST = 12


def fingerprint(job: Job) -> dict[str, str]:
    """A digest for each input, and for each outside value that the user's functions name."""
    inputs: dict[str, object] = {
        "function": job.function,
        "device": job.device,
        "readout": job.readout,
        "over": list(job.asked.items()),
        "select": job.select,
        "reduce": job.reduce,
        **{f"the argument {name}": value for name, value in job.arguments.items()},
    }
    for index, member in enumerate(getattr(job.device, "devices", [job.device])):
        if job.circuit_keys and (origin := member.origin):
            label = f"the circuit of device {index}" if index else "the device's circuit"
            inputs[label] = origin.constructor, origin.arguments
    digests, waiting = {}, list(inputs.items())
    visited: set[types.FunctionType] = set()
    while waiting:
        label, value = waiting.pop(0)
        found: list[types.FunctionType] = []
        digests[label] = _digest(value, found)
        for function in found:
            if function not in visited:
                visited.add(function)
                # The count tells apart closures of one function, and lambdas.
                owner = f"{function.__name__} (function {len(visited)})"
                waiting += [(f"{name} in {owner}", used) for name, used in outside(function)]
    return digests


def is_complete(job: Job) -> bool:
    """Whether the digests see all that the numbers depend on, apart from this library."""
    seen = (str, list, tuple, Mapping, Set, np.ndarray)
    containers = (value for value in job.arguments.values() if isinstance(value, Iterable))
    return job.is_ours and job.reduce is None and all(isinstance(c, seen) for c in containers)


def _digest(value: Any, found: list[types.FunctionType], outer: tuple[int, ...] = ()) -> str:
    """``outer`` identifies the values that hold this one, which may refer back to them."""
    digest = hashlib.sha256()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Number | str | bytes | os.PathLike | range | None):
        digest.update(repr(value).encode())
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
    elif id(value) not in outer and len(outer) < _DEEPEST:
        parts = [_digest(part, found, (*outer, id(value))) for part in _parts(value, found)]
        if isinstance(value, Mapping | Set):
            parts.sort()
        digest.update("".join(parts).encode())
    return digest.hexdigest()[:16]


def _parts(value: Any, found: list[types.FunctionType]) -> Any:
    """The smaller values that make up a value. Installed code counts by its name alone."""
    match value:
        case Mapping():
            return value.items()
        case list() | tuple() | Set():
            return value
        case types.ModuleType():
            return [value.__name__]
        case types.CodeType():
            return value.co_code, value.co_consts, value.co_names
        case types.MethodType():
            return value.__func__, value.__self__
        case functools.partial():
            return value.func, value.args, value.keywords
        case types.FunctionType() if is_users(value):
            found.append(value)
            return value.__code__, value.__defaults__, value.__kwdefaults__
        case type() if is_users(value):
            members = vars(value).items()
            return [m for m in members if m[0] == "__call__" or not m[0].startswith("__")]
        case np.random.Generator():
            return [value.bit_generator.state]
    if hasattr(value, "__qualname__"):
        return value.__qualname__, getattr(value, "__wrapped__", None)
    if isinstance(value, Frozen):
        return type(value), list(value._stored_fields().values())
    if dataclasses.is_dataclass(value):
        return type(value), [getattr(value, field.name) for field in dataclasses.fields(value)]
    if hasattr(value, "full") and hasattr(value, "dims"):  # a Qobj
        return [value.full()]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return array.tolist() if array.dtype.hasobject else [array]
    state = getattr(value, "__dict__", {})
    if not (is_users(type(value)) or is_ours(type(value))):
        # The insides of another library's object may change as it is used; its data does not.
        plain = Number | str | np.ndarray
        state = {name: part for name, part in state.items() if isinstance(part, plain)}
    return type(value), state
