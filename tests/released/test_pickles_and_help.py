"""What moving code between modules could spoil."""

import inspect
import pickle
import re

import pytest

import quditsme_fast as qs

# Where the first release's pickles look for each class of input.
RELEASED_HOMES = {
    "Device": "experiment._device",
    "Digitizer": "streaming._digitizer",
    "Drive": "experiment._drive",
    "FrozenDict": "experiment._frozen",
    "InstrumentWeights": "streaming._instrument_weights",
    "Pulse": "experiment._pulse",
    "Readout": "experiment._readout",
    "Transmon": "experiment._transmon",
}


@pytest.mark.parametrize(("name", "home"), RELEASED_HOMES.items())
def test_old_pickles_find_their_classes(name, home):
    found = pickle.loads(f"cquditsme_fast.{home}\n{name}\n.".encode())
    assert found.__name__ == name
    assert found is getattr(qs, name, found)


def public_callables():
    for name in qs.__all__:
        value = getattr(qs, name)
        if inspect.isfunction(value):
            yield value
        elif inspect.isclass(value) and not issubclass(value, BaseException):
            yield value
            yield from (
                m for key, m in inspect.getmembers(value, inspect.isfunction) if key[0] != "_"
            )


def test_help_shows_types_by_their_short_names():
    spelled_out = re.compile(r"numpy\.|collections\.abc|quditsme_fast\.")
    signatures = {f.__qualname__: str(inspect.signature(f)) for f in public_callables()}
    assert len(signatures) > 100
    assert not {name for name, text in signatures.items() if spelled_out.search(text)}
