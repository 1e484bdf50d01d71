"""What the frozen inputs share: equality, hashing and pickling with read-only arrays."""

import dataclasses
from collections.abc import Iterable
from typing import Any, ClassVar, NoReturn, TypeVar

import numpy as np

K = TypeVar("K")
V = TypeVar("V")


class FrozenDict(dict[K, V]):
    """A dictionary that cannot change, so that what was validated stays valid."""

    def _refuse(self, *arguments: object, **keywords: object) -> NoReturn:
        raise TypeError("This mapping is read-only. Use dataclasses.replace to change an input.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Frozen:
    """The base of the inputs."""

    # Fields that the first release did not have. While they are None, files and the digests of
    # stores leave them out, so that they stay those of that release.
    _later_fields: ClassVar[tuple[str, ...]] = ()

    def _stored_fields(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {k: v for k, v in values.items() if v is not None or k not in self._later_fields}

    def _set(self, **values: object) -> None:
        for value in values.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(values)

    def _key(self, names: Iterable[str] = ()) -> tuple[object, ...]:
        names = names or (field.name for field in dataclasses.fields(self))
        values = (getattr(self, name) for name in names)
        return tuple(tuple(v.tolist()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Frozen) or type(other) is not type(self):
            return NotImplemented
        return self is other or self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __setstate__(self, state: dict[str, object]) -> None:
        self._set(**state)
