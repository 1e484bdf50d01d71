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

from ..experiment import Device, Drive, Pulse, Readout

# Copying this much takes a few milliseconds.
_MOST_COPIED_BYTES = 2**23
_REFUSED_WRITE = re.compile("read-?only|write?able", re.IGNORECASE)
_PLAIN = frozenset({int, float, complex, bool, str, bytes, type(None)})
_CONSTANT = (type, types.FunctionType, types.ModuleType, Device, Drive, Pulse, Readout)
_FOR_SHARING = ("threading", "queue", "multiprocessing", "concurrent", "distributed")


class Copies:
    """Calls a function on copies. Large arrays are lent read-only, until it tries to write one."""

    def __init__(self) -> None:
        self._snapshots: dict[int, _Snapshot] = {}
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

        try:
            return function(
                *(self._copy(value, array) for value in given),
                **{name: self._copy(value, array) for name, value in named.items()},
            )
        except Exception as error:
            if not lent or not _REFUSED_WRITE.search(str(error)):
                raise
        self._lends = False
        return self.call(function, *given, **named)

    def _copy(self, value: Any, array: Callable[[NDArray[Any]], NDArray[Any]]) -> Any:
        if type(value) in _PLAIN or isinstance(value, _CONSTANT):
            return value
        if id(value) not in self._snapshots:
            self._snapshots[id(value)] = _Snapshot(value)
        return self._snapshots[id(value)].copy(array)


class _Snapshot:
    """A value pickled in memory, less its arrays and the parts that cannot be copied.

    Unlike ``copy.deepcopy``, this gets past an open file or a lock inside an object.
    """

    def __init__(self, value: object) -> None:
        self._value = value
        self._set_aside: dict[int, Any] = {}
        buffer = io.BytesIO()
        pickler = type("Pickler", (pickle.Pickler,), {"persistent_id": self._aside})(buffer, 5)
        try:
            pickler.dump(value)
            self._pickled: bytes | None = buffer.getvalue()
            self.copy(_read_only)
        except Exception:  # An object's own way to be pickled may fail with any error.
            self._pickled = None

    def _aside(self, part: object) -> int | None:
        if type(part) in _PLAIN or not (_is_array(part) or _is_shared(part)):
            return None
        self._set_aside[id(part)] = part
        return id(part)

    def copy(self, array: Callable[[NDArray[Any]], NDArray[Any]]) -> Any:
        if self._pickled is None:
            return self._value
        parts = {key: array(p) if _is_array(p) else p for key, p in self._set_aside.items()}
        return _Unpickler(self._pickled, parts).load()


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
