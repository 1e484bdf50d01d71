import dataclasses
import functools

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us
from support.paper import paper_device, paper_readout

READOUT = paper_readout(duration=200 * ns)
SHARED = {"resonator_frequency": 7 * GHz, "kappa": 2 * MHz, "levels": 2, "t1": 30 * us}
QUBIT = {"frequency": 5 * GHz, "anharmonicity": -200 * MHz, **SHARED}
COUPLINGS = np.diag([80, 110], k=-1) * MHz
transmon = functools.partial(qs.Device.from_transmon, **QUBIT, g=80 * MHz)
measured = functools.partial(qs.Device.from_measured, **QUBIT, chi=-0.6 * MHz, method="linear")
coupled = functools.partial(
    qs.Device.from_couplings, energies=[0, 5 * GHz, 9.8 * GHz], couplings=COUPLINGS, **SHARED
)


def sweep(function, device, over, **options):
    return qs.sweep(function, device, READOUT, over, **{"threads": 1} | options)


def fields(device, readout):
    names = ("chi", "kappa", "t1", "resonator_frequency", "n_crit", "lamb_shifts")
    return {name: getattr(device, name) for name in names}


@pytest.mark.parametrize(
    ("make", "over"),
    [
        (transmon, {"resonator_frequency": [6 * GHz, 8 * GHz]}),
        (transmon, {"g": [50 * MHz, 90 * MHz], "kappa": [MHz], "frequency": [4 * GHz, 5 * GHz]}),
        (transmon, {"t1": [us], "anharmonicity": [-300 * MHz], "offset_charge": [0, 0.5]}),
        (transmon, {"levels": [3], "method": ["exact", "linear"]}),
        (measured, {"resonator_frequency": [6.5 * GHz, 8 * GHz], "chi": [-0.3 * MHz, -MHz]}),
        (measured, {"frequency": [4.5 * GHz], "levels": [3]}),
        (coupled, {"resonator_frequency": [6.5 * GHz, 8 * GHz], "couplings": [COUPLINGS / 2]}),
        (coupled, {"energies": [[0, 4 * GHz, 7.7 * GHz]]}),
    ],
)
def test_each_point_has_the_device_that_the_constructor_gives(make, over):
    for keys in (list(over), list(over)[::-1]):
        swept = sweep(fields, make(), {key: over[key] for key in keys})
        for place in np.ndindex(*(len(over[key]) for key in keys)):
            places = dict(zip(keys, place, strict=True))
            direct = make(**{key: over[key][at] for key, at in places.items()})
            for name, value in fields(direct, READOUT).items():
                found = swept.get(f"result_{name}", swept[name]).isel(places)
                np.testing.assert_array_equal(found, value)


def test_worker_processes_rebuild_the_device_and_keep_what_was_replaced():
    device = dataclasses.replace(transmon(), kappa=3 * MHz, t1=us)
    swept = sweep(fields, device, {"g": [40 * MHz, 60 * MHz]}, threads=2)
    assert swept.chi[1].values.tolist() == transmon(g=60 * MHz).chi.tolist()
    assert (swept.kappa[1], swept.t1[1], swept.g.units) == (3 * MHz, us, "Hz")


@pytest.mark.parametrize(
    ("make", "key", "value", "function"),
    [
        (transmon, "g", 3, lambda device, readout, g: [device.chi[1], g]),
        (transmon, "g", 3, lambda device, readout, **more: [device.chi[1], more["g"]]),
        (measured, "chi", 3, lambda device, readout, chi: [device.chi[1], chi]),
        (
            transmon,
            "resonator_frequency",
            6 * GHz,
            lambda device, readout, resonator_frequency: [
                device.chi[1],
                device.resonator_frequency,
            ],
        ),
    ],
)
def test_a_functions_own_argument_wins(make, key, value, function):
    swept = sweep(function, make(), {key: [value, value]})
    assert swept.value[0].values.tolist() == [make().chi[1], value]


@pytest.mark.parametrize("make", [transmon, measured, coupled])
def test_lists_of_chi_replace_the_field(make):
    swept = sweep(fields, make(), {"chi": [[0, MHz], [0, 2 * MHz]]})
    assert swept.result_chi[:, 1].values.tolist() == [MHz, 2 * MHz]
    with pytest.raises(ValueError, match="list of chi replaces the shifts that levels"):
        sweep(fields, make(), {"chi": [[0, MHz]], "levels": [2]})


def test_a_resonator_frequency_that_moves_nothing_warns():
    over = {"resonator_frequency": [6 * GHz, 8 * GHz]}
    for device, more in [(paper_device(), {}), (transmon(), {"chi": [[0, MHz]]})]:
        with pytest.warns(qs.AccuracyWarning, match="changes no shift"):
            sweep(qs.pointer_states, device, over | more)
    sweep(lambda device, readout, resonator_frequency: 1, paper_device(), over)


def test_a_key_of_another_constructor_is_refused():
    for device, maker in [(paper_device(), "no circuit"), (measured(), "from_measured")]:
        with pytest.raises(ValueError, match=f"'g' is not an argument.*{maker}"):
            sweep(qs.assess, device, {"g": [MHz]})


def test_a_store_tells_equal_devices_of_different_origins_apart(tmp_path):
    device = measured()
    twin = transmon(**vars(device.origin.transmon), method="linear")
    assert twin == device
    run = functools.partial(sweep, qs.pointer_states, store=tmp_path)
    run(device, {"resonator_frequency": [8 * GHz]})
    with pytest.raises(ValueError, match="differ in the device's circuit"):
        run(twin, {"resonator_frequency": [8 * GHz]})
