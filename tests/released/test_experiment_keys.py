"""Every key of version 1 of the experiment file is still read, and means the same."""

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.cli.experiment_file import read_experiment

SHARED = 'kappa = "2 MHz"\nresonator_frequency = "7 GHz"\n'
TRANSMON = """frequency = "5 GHz"
anharmonicity = "-0.2 GHz"
levels = 2
method = "second_order"
offset_charge = 0.25
t1 = "32 us"
"""
MODEL = {"levels": 2, "method": "second_order", "offset_charge": 0.25, "t1": 32e-6}
PLAIN = {"resonator_frequency": 7e9, "kappa": 2e6}
DEVICES = {
    'chi = [0, "1 MHz"]': qs.Device([0, 1e6], **PLAIN),
    """chi = [0, 1e6]
    t1 = { "1->0" = "32 us" }
    t2 = { "0,1" = "16 us" }
    n_thermal = 0.5
    kerr = "-20 kHz"
    kappa_ext = "1 MHz"
    lamb_shifts = [0, "3 MHz"]
    n_crit = 40""": qs.Device(
        [0, 1e6],
        t1={(1, 0): 32e-6},
        t2={(0, 1): 16e-6},
        n_thermal=0.5,
        kerr=-2e4,
        kappa_ext=1e6,
        lamb_shifts=[0, 3e6],
        n_crit=40,
        **PLAIN,
    ),
    'chi = [0, 1e6]\ntphi = "8 us"': qs.Device([0, 1e6], tphi=8e-6, **PLAIN),
    f'from = "transmon"\ng = "80 MHz"\n{TRANSMON}': qs.Device.from_transmon(
        5e9, -2e8, 8e7, **PLAIN, **MODEL
    ),
    f'from = "measured"\nchi = "-1 MHz"\n{TRANSMON}': qs.Device.from_measured(
        5e9, -2e8, -1e6, **PLAIN, **MODEL
    ),
    """from = "couplings"
    levels = 2
    energies = [0, "5 GHz", "9.8 GHz"]
    couplings = [[0, 0, 0], [5e7, 0, 0], [0, 7e7, 0]]""": qs.Device.from_couplings(
        [0, 5e9, 9.8e9], np.diag([5e7, 7e7], -1), levels=2, **PLAIN
    ),
}

SQUARE = qs.Pulse.square(2e6, 1e-6)
PULSE = 'pulse = { amplitude = "2 MHz", duration = "1 us" }'
READOUTS = {
    f"""{PULSE}
    detuning = "1 MHz"
    eta = "25 %"
    phase = "180 deg"
    detection = "homodyne"
    geometry = "notch"
    """: qs.Readout(
        SQUARE, detuning=1e6, eta=0.25, phase=np.pi, detection="homodyne", geometry="notch"
    ),
    "pulse = { amplitude = 2e6, duration = 1e-6, rise = 2e-8 }": qs.Readout(
        qs.Pulse.flat_top(2e6, 1e-6, 2e-8)
    ),
    'pulse.steps = [["2 MHz", "1 us"]]': qs.Readout(SQUARE),
    'pulse.steps = [{ amplitude = "2 MHz", duration = "1 us" }]': qs.Readout(SQUARE),
    'pulse = { samples = ["2 MHz"], dt = "1 us" }': qs.Readout(SQUARE),
}

# What a file says for each key of [run], and the argument that it stands for.
VALUES = {
    "state": ('[1, "1j"]', [1, 1j]),
    "times": ('{ start = 0, stop = "1 us", count = 3 }', [0, 5e-7, 1e-6]),
    "dt": ('"2 ns"', 2e-9),
    "keep": ('["records"]', ["records"]),
    "model": ('"composite"', "composite"),
    "progress": ("false", False),
    "weights": ('"matched"', "matched"),
    "records": ('"records.npy"', [[1j, 2]]),
    "preparation_error": ('{ "1->0" = "2 %" }', {(1, 0): 0.02}),
    "vary": (
        '{ detuning = [0, "1 MHz"], amplitude = [0, 1e6], duration = [1e-7, "1 us"], shape = 4 }',
        {"detuning": [0, 1e6], "amplitude": [0, 1e6], "duration": [1e-7, 1e-6], "shape": 4},
    ),
}
DRAWN = "state trajectories dt times seed keep model fock threads progress first_trajectory"
RATED = "weights shots dt seed preparation_error threads progress"
SOLVERS = {
    "solve_sme": DRAWN,
    "solve_sse": DRAWN,
    "solve_me": "state times model fock keep progress",
    "filter_records": "state records dt times keep model fock threads progress",
    "pointer_states": "times",
    "sample_shots": "state shots weights dt seed keep threads progress first_shot",
    "assess": RATED,
    "optimize": f"vary max_photons max_residual_photons {RATED}",
}
SWEPT = {
    "chi": ('[0, "1 MHz"]', [0, 1e6]),
    "lamb_shifts": ('[0, "1 MHz"]', [0, 1e6]),
    "pulse": (PULSE.partition("=")[2], SQUARE),
    "detection": ('"homodyne"', "homodyne"),
    "geometry": ('"notch"', "notch"),
    "drives": (f"[{{ transition = [0, 1], {PULSE} }}]", [qs.Drive((0, 1), SQUARE)]),
    **dict.fromkeys(["kappa", "kappa_ext", "kerr", "resonator_frequency"], ('"1 MHz"', 1e6)),
    **dict.fromkeys(["detuning", "amplitude"], ('"1 MHz"', 1e6)),
    **dict.fromkeys(["t1", "t2", "tphi", "duration", "dt"], ('"1 us"', 1e-6)),
    **dict.fromkeys(["n_thermal", "n_crit", "eta", "phase"], ("0.25", 0.25)),
    **dict.fromkeys(["state", "trajectories", "fock", "seed"], ("1", 1)),
}


@pytest.fixture
def read(tmp_path):
    def read(device="chi = [0, 1e6]", readout=PULSE, run="state = 0", more=""):
        text = f"format_version = 1\n[device]\n{SHARED}{device}\n[readout]\n{readout}\n[run]\n{run}"
        np.save(tmp_path / "records.npy", VALUES["records"][1])
        (tmp_path / "experiment.toml").write_text(f"{text}\n{more}")
        return read_experiment(tmp_path / "experiment.toml")

    return read


@pytest.mark.parametrize("keys", DEVICES, ids=range(len(DEVICES)))
def test_the_keys_of_a_device(keys, read):
    assert read(device=keys).device == DEVICES[keys]


@pytest.mark.parametrize("keys", READOUTS, ids=range(len(READOUTS)))
def test_the_keys_of_a_readout(keys, read):
    assert read(readout=keys).readout == READOUTS[keys]


def test_the_keys_of_a_drive(read):
    experiment = read(more=f'[[drives]]\ntransition = "0,1"\ndetuning = "1 MHz"\n{PULSE}')
    assert experiment.arguments["drives"] == [qs.Drive((0, 1), SQUARE, detuning=1e6)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_keys_of_each_solver(solver, read):
    keys = {key: VALUES.get(key, ("3", 3)) for key in SOLVERS[solver].split()}
    lines = [f'solver = "{solver}"', *(f"{key} = {text}" for key, (text, _) in keys.items())]
    experiment = read(run="\n".join(lines))
    assert experiment.solver is getattr(qs, solver)
    np.testing.assert_equal(experiment.arguments, {key: value for key, (_, value) in keys.items()})


@pytest.mark.parametrize("key", SWEPT)
def test_the_keys_of_a_sweep(key, read):
    text, value = SWEPT[key]
    experiment = read(more=f'[sweep]\n{key} = [{text}]\nselect = ["iq"]')
    assert (experiment.over, experiment.select) == ({key: [value]}, ["iq"])


def test_the_keys_of_a_range(read):
    sweep = '[sweep]\nkappa = { start = "1 MHz", stop = "4 MHz", count = 3, spacing = "log" }'
    np.testing.assert_allclose(read(more=sweep).over["kappa"], [1e6, 2e6, 4e6])
