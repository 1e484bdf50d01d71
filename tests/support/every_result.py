"""A small result of every kind.

`python -m support.every_result storage`, in tests/, saves each in the folder of its format version,
to be kept as the file of a new version or a new kind. It replaces no file.
"""

import sys
from pathlib import Path

import numpy as np

import quditsme_fast as qs

from . import spoiled_records, spoiled_spectra
from .crowded_line import crowded_shots
from .measured import spoiled_shots

DEVICE = qs.Device(np.array([0, 2e6]), np.float32(4e6), t1={(1, 0): 2e-5, (0, 1): np.inf}, t2=1e-5)
READOUT = qs.Readout(qs.Pulse.square(np.float64(6e6), 4e-7), detuning=1e6, eta=0.4)
SETUP = (DEVICE, READOUT)
LINE = (qs.Line(DEVICE.rebuilt(resonator_frequency=f) for f in (7e9, 7.01e9)), (READOUT, READOUT))
DT = 2e-8
AMPLITUDES = np.linspace(0.2, 1, 5)


def shots(amplitude=6e6):
    readout = qs.Readout(READOUT.pulse.scaled(amplitude=amplitude), detuning=1e6, eta=0.4)
    iq = [qs.sample_shots(DEVICE, readout, level, shots=60, seed=level).iq for level in (0, 1)]
    return np.concatenate(iq), np.repeat([0, 1], 60)


def records(level, count):
    return qs.sample_shots(*SETUP, level, shots=count, dt=DT, seed=level, keep="records").records


def spectra():
    detunings = np.linspace(-1e7, 1e7, 41)
    noise = np.random.default_rng(1).normal(0, 0.003, (2, 41))
    return 7e9 + detunings, qs.steady_state(DEVICE, 2e6, detunings).T + noise


def stark_fit():
    return qs.fit_stark_shift(
        DEVICE, AMPLITUDES, 1e6 * AMPLITUDES**2 + [0, 9, 0, 9, 0], detuning=1e6
    )


TRANSMON = qs.Device.from_transmon(5.87e9, -280e6, 150e6, 7e9, 8e6, levels=2)

MAKERS = {
    "Repetition": lambda: qs.assess_repetition(*SETUP, gap=1e-7, shots=100, dt=DT, seed=1),
    "Reset": lambda: qs.active_reset(
        *LINE, [1, 0], rounds=2, latency=1e-7, shots=99, dt=DT, seed=1
    ),
    "Branches": lambda: qs.branches(TRANSMON, max_photons=20),
    "TransitionMap": lambda: qs.transition_map(TRANSMON, [7e9, 7.1e9], [0, 5, 17]),
    "Leakage": lambda: qs.leakage(TRANSMON, SETUP[1]),
    "LineSpectrum": lambda: qs.spectrum(SETUP[0], [-1e6, 0, 2e6]),
    "PointerStates": lambda: qs.pointer_states(*SETUP, [0, 1e-7]),
    "MeanEvolution": lambda: qs.solve_me(
        *SETUP, [1, 1j], times=[1e-8], drives=[qs.Drive((0, 1), qs.Pulse.square(1e6, 1e-8))]
    ),
    "Trajectories": lambda: qs.solve_sse(
        *SETUP,
        1,
        trajectories=np.int32(2),
        dt=DT,
        times=[DT],
        seed=np.uint64(2**64 - 1),
        keep=("states", "records", "kets"),
    ),
    "SmoothedLevels": lambda: qs.smooth_records(*SETUP, [1, 1], records(1, 2), dt=DT),
    "Shots": lambda: qs.sample_shots(*SETUP, 1, shots=3, dt=DT, weights=np.eye(2, 20), seed=1),
    "Assessment": lambda: qs.assess(*SETUP, shots=50, seed=1, preparation_error={(1, 0): 0.01}),
    "LineShots": lambda: qs.sample_shots(*LINE, [1, [1, 1]], shots=3, weights="matched", seed=1),
    "LineAssessment": lambda: qs.assess(*LINE, shots=50, seed=1, preparation_error=[0.01, None]),
    "Optimum": lambda: qs.optimize(
        *SETUP, vary={"detuning": (0, 2e6)}, max_photons=20, shots=50, dt=DT, seed=1
    ),
    "InstrumentWeights": lambda: qs.export_weights(
        *SETUP, "qick", sample_rate=5e7, shots=50, seed=1
    ),
    "MeasuredShots": lambda: qs.read_shots(shots()[0]),
    "Spectra": lambda: qs.Spectra(inputs={}, frequencies=spectra()[0], response=spectra()[1]),
    "Discriminator": lambda: qs.Discriminator.fit(*shots()),
    "Evaluation": lambda: qs.cross_validate(*shots()),
    "LineDiscriminator": lambda: qs.LineDiscriminator.fit(*crowded_shots(2, 200, 0)),
    "LineEvaluation": lambda: MAKERS["LineDiscriminator"]().evaluate(*crowded_shots(2, 200, 1)),
    "RecordLevels": lambda: qs.classify_records(*SETUP, records(1, 3), dt=DT),
    "RecordFit": lambda: qs.fit_records(
        *SETUP, 1, records(1, 20), dt=DT, vary=["t1[1, 0]", "chi[1]", "eta"]
    ),
    "Comparison": lambda: qs.compare_shots(*SETUP, *shots(), dt=DT, seed=1),
    "Calibration": lambda: qs.calibrate(
        [records(0, 300), records(1, 300)], READOUT, dt=DT, t1=None
    ),
    "SpectroscopyFit": lambda: qs.fit_spectroscopy(*spectra(), geometry="transmission"),
    "StarkFit": stark_fit,
    "EfficiencyFit": lambda: qs.fit_efficiency(
        AMPLITUDES, 2 * AMPLITUDES + [0, 0.01, 0, 0.01, 0], np.exp(-2 * AMPLITUDES**2)
    ),
    "AmplitudeScan": lambda: qs.fit_amplitude_scan(
        AMPLITUDES[2:], [shots(6e6 * size)[0] for size in AMPLITUDES[2:]], shots()[1]
    ),
}


def spoiled_discriminator():
    iq, prepared, _ = spoiled_shots("wide level", count=150)
    return qs.Discriminator.fit(np.where(np.arange(450) % 9, iq, iq[0] + 40 + iq / 9), prepared)


# Only faulty data give these kinds their stray clouds, shapes and baselines.
SPOILED = {
    "Discriminator-spoiled": spoiled_discriminator,
    "Calibration-spoiled": lambda: qs.calibrate(
        spoiled_records.spoiled_records(["dropped"], 200, 0) + np.linspace(0, 2e-3, 64),
        spoiled_records.GUESS,
        dt=spoiled_records.DT,
    ),
    "SpectroscopyFit-spoiled": lambda: qs.fit_spectroscopy(
        *spoiled_spectra.spectra("notch", spoiled_spectra.FAULTS, levels=1)[:2], geometry="notch"
    ),
}

_SEARCH = {"max_photons": 20, "shots": 50, "dt": DT, "seed": 1}
# These options give their kinds a later format, or further variables.
DESIGNED = {
    "Assessment-groups": lambda: qs.assess(
        DEVICE.rebuilt(chi=[0, 2e6, 3e6]),
        READOUT,
        groups=[[0], [2]],
        boundaries="best",
        shots=50,
        dt=DT,
        seed=1,
    ),
    "Optimum-circuit": lambda: qs.optimize(*SETUP, vary={"kappa": (1e6, 3e6)}, **_SEARCH),
    "Optimum-line": lambda: qs.optimize(*LINE, vary={"amplitude[1]": (0, 5e6)}, **_SEARCH),
    "InstrumentWeights-best": lambda: qs.export_weights(
        *SETUP, "qick", sample_rate=5e7, boundaries="best", shots=50, seed=1
    ),
}

if __name__ == "__main__":
    for name, make in (MAKERS | SPOILED | DESIGNED).items():
        result = make()
        folder = Path(sys.argv[1]) / f"format_{result.to_xarray().attrs['format_version']}"
        if not (path := folder / f"{name}.nc").exists():
            folder.mkdir(exist_ok=True)
            result.save(path)
