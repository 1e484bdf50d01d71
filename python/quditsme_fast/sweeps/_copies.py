"""Each point's own copy of the arguments, so that no point sees what another did to them."""

import functools
import io
import pickle
import re
import types
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._frozen import Frozen
from ._user_code import is_users, outside

# Copying this much takes a few milliseconds.
_MOST_COPIED_BYTES = 2**23
_MOST_SNAPSHOTS = 16
_REFUSED_WRITE = re.compile("read-?only|write?able", re.IGNORECASE)
_PLAIN = frozenset({int, float, complex, bool, str, bytes, type(None)})
_CONSTANT = (type, types.FunctionType, types.ModuleType, Frozen)
_FOR_SHARING = ("threading", "queue", "multiprocessing", "concurrent", "distributed")

_CopyArray = Callable[[NDArray[Any]], NDArray[Any]]


class Copies:
    """Calls a function on copies. Large arrays are lent read-only, until it tries to write one."""

    def __init__(self) -> None:
        self._snapshots: dict[tuple[int, ...], _Snapshot] = {}
        self._known: dict[int, object] | None = None
        self._lends = True

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()  # The snapshots are filed by addresses in this process.

    def call(self, function: Callable[..., Any], /, *given: Any, **named: Any) -> Any:
        """``function(*given, **named)``."""
        if type(function) is functools.partial:
            return self.call(function.func, *function.args, *given, **function.keywords | named)
        lent: list[NDArray[Any]] = []

        def array(original: NDArray[Any]) -> NDArray[Any]:
            if not self._lends or original.nbytes <= _MOST_COPIED_BYTES:
                return original.copy("K")
            lent.append(original)
            return _read_only(original)

        values = self._copies(function, [*given, *named.values()], array)
        try:
            return function(
                *values[: len(given)], **dict(zip(named, values[len(given) :], strict=True))
            )
        except Exception as error:
            if not lent or not _REFUSED_WRITE.search(str(error)):
                raise
        self._lends = False
        return self.call(function, *given, **named)

    def _copies(self, function: object, values: list[Any], array: _CopyArray) -> list[Any]:
        """They are copied together, so that an object which two of them hold is still one."""
        changeable = {
            id(v): v for v in values if type(v) not in _PLAIN and not isinstance(v, _CONSTANT)
        }
        if not changeable:
            return values
        if self._known is None:
            self._known = _known_to(function)
        if (snapshot := self._snapshots.get(tuple(changeable))) is None:
            if len(self._snapshots) >= _MOST_SNAPSHOTS:
                self._snapshots.clear()
            snapshot = self._snapshots[tuple(changeable)] = _Snapshot(changeable, self._known)
        copies = snapshot.copy(array)
        return [copies.get(id(value), value) for value in values]


def _known_to(function: object) -> dict[int, object]:
    """The user's objects that a function reaches by itself, and that no copy would equal."""
    seen: dict[int, object] = {}
    known: dict[int, object] = {}
    waiting: list[Any] = [function]
    while waiting:
        value = waiting.pop()
        if type(value) in _PLAIN or id(value) in seen:
            continue
        seen[id(value)] = value
        if isinstance(value, dict):
            waiting += [*value, *value.values()]
        elif isinstance(value, list | tuple | set | frozenset):
            waiting += value
        elif isinstance(value, types.FunctionType) and is_users(value):
            waiting += [value.__defaults__, *(used for _, used in outside(value))]
        elif is_users(type(value)) and value.__class__.__eq__ is object.__eq__:
            known[id(value)] = value
    return known


class _Snapshot:
    """Values pickled in memory, less their arrays, the ``shared`` and what cannot be copied.

    Unlike ``copy.deepcopy``, this gets past an open file or a lock inside an object.
    """

    def __init__(self, values: dict[int, Any], shared: dict[int, object]) -> None:
        self._values, self._shared = values, shared  # Their addresses stay taken.
        self._set_aside: dict[int, Any] = {}
        if not self._take(values):
            self._take({key: value for key, value in values.items() if self._take({key: value})})

    def _take(self, values: dict[int, Any]) -> bool:
        buffer = io.BytesIO()
        pickler = type("Pickler", (pickle.Pickler,), {"persistent_id": self._aside})(buffer, 5)
        try:
            pickler.dump(values)
            self._pickled = buffer.getvalue()
            self.copy(_read_only)
        except Exception:  # An object's own way to be pickled may fail with any error.
            return False
        return True

    def _aside(self, part: object) -> int | None:
        if type(part) in _PLAIN:
            return None
        if not (id(part) in self._shared or _is_array(part) or _is_shared(part)):
            return None
        self._set_aside[id(part)] = part
        return id(part)

    def copy(self, array: _CopyArray) -> dict[int, Any]:
        parts = {key: array(p) if _is_array(p) else p for key, p in self._set_aside.items()}
        copies: dict[int, Any] = _Unpickler(self._pickled, parts).load()
        return copies


class _Unpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, parts: dict[int, Any]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._parts = parts

    def persistent_load(self, key: int) -> Any:
        return self._parts[key]


def _is_array(part: object) -> bool:
    return isinstance(part, np.ndarray) and not part.dtype.hasobject and part is not np.ma.masked


def _is_shared(part: object) -> bool:
    """Whether a copy would be needless, impossible, or not the same thing."""
    kind = type(part)
    if kind in (list, tuple, dict, set):
        return False
    if isinstance(part, _CONSTANT) or kind is object or part is np.random.mtrand._rand:
        return True
    # The end of a copy could close what the original still needs.
    if hasattr(kind, "__del__") or kind.__module__.partition(".")[0] in _FOR_SHARING:
        return True
    try:
        return isinstance(part.__reduce_ex__(5), str)
    except Exception:
        return True


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    if isinstance(array, np.ma.MaskedArray):
        mask = np.ma.getmask(array).copy()
        return np.ma.array(_read_only(array.data), mask=mask, fill_value=array.fill_value)
    view = array.view()
    view.flags.writeable = False
    return view
