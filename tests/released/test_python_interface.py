"""Every released name, argument and flag is still there, and means the same."""

import json
from pathlib import Path

import pytest

import quditsme_fast as qs
from support.interface import flags, module, python_names

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text(encoding="utf-8"))


def breaks(released, current):
    """The ways in which a call that suits the released parameters could fail or change."""

    def accepts(old, new):
        # A parameter may gain a default, and one that needed its name may gain a place.
        return {old, old.removeprefix("*")} & {new, new.split("=")[0]}

    placed = [parameter for parameter in released if not parameter.startswith("*")]
    faults = [
        f"{old} has moved"
        for place, old in enumerate(placed)
        if place >= len(current) or not accepts(old, current[place])
    ]
    faults += [
        f"{old} is gone, or has another default"
        for old in released
        if old not in placed and not any(accepts(old, new) for new in current)
    ]
    return faults + [
        f"{new} is newly required"
        for new in current
        if "=" not in new
        and not new.startswith(("**", "..."))
        and not any(accepts(old, new) for old in released)
    ]


@pytest.mark.parametrize(
    ("current", "broken"),
    [
        (["a", "b=1", "*c=2"], False),
        (["a=0", "b=1", "c=2", "*d=None", "**more"], False),
        (["b=1", "a", "*c=2"], True),
        (["a", "*b=1", "*c=2"], True),
        (["a", "b=2", "*c=2"], True),
        (["a", "b", "*c=2"], True),
        (["a", "b=1"], True),
        (["a", "b=1", "*c=3"], True),
        (["a", "b=1", "*c=2", "*d"], True),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(current, broken):
    assert bool(breaks(["a", "b=1", "*c=2"], current)) == broken


def test_every_name_takes_the_released_arguments():
    current, faults = python_names(), {}
    for name, released in RELEASED["names"].items():
        if type(current.get(name)) is not type(released):
            faults[name] = "is gone, or is another kind of thing"
        elif isinstance(released, list) and (found := breaks(released, current[name])):
            faults[name] = found
    assert faults == {}


@pytest.mark.parametrize("name", RELEASED["modules"])
def test_each_subpackage_offers_its_released_names(name):
    subpackage = module(name)
    for public in RELEASED["modules"][name].split():
        assert public in subpackage.__all__
        assert name == "cli" or getattr(subpackage, public) is getattr(qs, public)
    assert name in ("", "cli") or getattr(qs, name) is subpackage


def test_the_units_keep_their_values():
    assert RELEASED["units"].items() <= vars(qs.units).items()


def test_every_flag_is_still_there():
    assert dict(RELEASED["flags"].items() - flags().items()) == {}
