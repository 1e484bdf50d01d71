"""What recent steps have prepared, so that a repeated step need not do it again."""

import operator
import weakref
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import numpy as np

from .._typing import ComplexArray

T = TypeVar("T")

_KEPT = 16


class Recent(Generic[T]):
    """The last few values that were used, by the arguments that made them."""

    def __init__(self) -> None:
        self._values: dict[Hashable, T] = {}
        self._last: tuple[tuple[Any, ...], T] | None = None

    def get(self, arguments: tuple[Any, ...], make: Callable[[], T]) -> T:
        """The value for these arguments, which are hashable or arrays."""
        key = tuple((a.shape, a.tobytes()) if isinstance(a, np.ndarray) else a for a in arguments)
        # Hashing a device takes as long as a small step, so the last key is tried by identity.
        last = self._last
        if last and all(map(operator.is_, last[0], key)):
            return last[1]
        value = self._values.pop(key, None)
        self._values[key] = value = make() if value is None else value
        for oldest in list(self._values)[:-_KEPT]:
            self._values.pop(oldest, None)
        self._last = (key, value)
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


class Spare:
    """The memory of the last array that was dropped. Fresh memory costs as much as a whole step."""

    def __init__(self) -> None:
        self._memory: dict[tuple[int, ...], ComplexArray] = {}

    def array(self, shape: tuple[int, ...]) -> ComplexArray:
        """An unfilled one. No slice of it may outlive it."""
        memory = self._memory.pop(shape, None)
        memory = np.empty(shape, np.complex128) if memory is None else memory
        lent = memory.view()
        weakref.finalize(lent, self._memory.__setitem__, shape, memory)
        return lent

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()
