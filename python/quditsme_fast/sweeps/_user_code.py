"""Telling the user's own code from installed code, and sending it to other processes."""

import contextlib
import dis
import functools
import pickle
import sys
import sysconfig
import threading
import types
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

_PACKAGE = __name__.partition(".")[0]
_MOST_KEPT_BYTES = 2**20
# Cloudpickle has one list of the modules to send by value, for all threads.
_packing = threading.RLock()


def _module_name(function: object) -> str:
    return str(getattr(getattr(function, "func", function), "__module__", None))


def is_ours(function: object) -> bool:
    """Whether a function belongs to this library."""
    return str(getattr(function, "__module__", None)).partition(".")[0] == _PACKAGE


def is_users(function: object) -> bool:
    """Whether a function or class comes from a script, a notebook or a module of the user's."""
    name = _module_name(function)
    if name.partition(".")[0] in (_PACKAGE, *sys.builtin_module_names):
        return False
    if (file := getattr(sys.modules.get(name), "__file__", None)) is None or name == "__main__":
        return True
    is_installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return not is_installed and not Path(file).is_relative_to(sysconfig.get_path("stdlib"))


def outside(function: types.FunctionType) -> Iterator[tuple[str, object]]:
    """The variables of enclosing functions, and the globals, that a function names."""
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if cell != types.CellType():  # An empty cell is a variable that is not yet assigned.
            yield name, cell.cell_contents
    for name in sorted(_global_names(function.__code__) & function.__globals__.keys()):
        yield name, function.__globals__[name]


def _global_names(code: types.CodeType) -> set[str]:
    loads = (step for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    inner = (_global_names(const) for const in code.co_consts if isinstance(const, types.CodeType))
    return {step.argval for step in loads}.union(*inner)


class TravelError(TypeError):
    """The call cannot be sent to another process, or cannot be unpacked there."""


class Parcel:
    """A job on its way to a worker. It is packed at most once, and lambdas can travel in it."""

    def __init__(self, contents: Any, functions: Iterable[object]) -> None:
        self._contents = contents
        self._modules = {_module_name(function) for function in functions if is_users(function)}
        self._packed: bytes | None = None
        self._token = uuid.uuid4().int

    def pack(self) -> bytes:
        """The contents as bytes."""
        if self._packed is None:
            try:
                # By value if possible: workers may not find the user's module, or find another.
                self._packed = _dumps(self._contents, self._modules)
            except TravelError:
                self._packed = _dumps(self._contents, ())
        return self._packed

    def open(self) -> Any:
        """The contents. These bytes come from the sweep's own process, never from a file."""
        if self._contents is None:
            try:
                unpack = _unpacked if len(self.pack()) < _MOST_KEPT_BYTES else _unpacked.__wrapped__
                self._contents = unpack(self._token, self.pack())
            except Exception as error:
                raise TravelError(f"A worker cannot unpack the call: {error!r}.") from None
        return self._contents

    def __getstate__(self) -> dict[str, Any]:
        return {"_contents": None, "_packed": self.pack(), "_token": self._token}


@functools.lru_cache(maxsize=1)
def _unpacked(token: int, packed: bytes) -> Any:
    """A worker keeps a small job from one batch to the next, with the devices that it has made."""
    return pickle.loads(packed)


def _dumps(contents: object, by_value: Iterable[str]) -> bytes:
    import cloudpickle

    with _packing, contextlib.ExitStack() as registered:
        for name in (
            set(by_value) & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
        ):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return bytes(cloudpickle.dumps(contents))
        except Exception as error:
            raise TravelError(f"The call cannot be sent to a worker: {error!r}.") from None
