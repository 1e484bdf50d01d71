"""Jobs of shots, records, lines, sequences and design, each as a race."""

import dataclasses
import functools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import quditsme_fast as qs
from quditsme_fast.units import MHz, kHz, ns, us
from support import designs
from support.line_brute_force import comb
from support.measured import gaussian_shots

from .experiment import PROBLEM
from .race import Entry, Race

SEEDED = {"seed": 1, "threads": 1, "progress": False}
MILLION = 1_000_000
QUBIT = qs.Device(
    [0, -2 * MHz], 3 * MHz, t1={(1, 0): 10 * us, (0, 1): 200 * us}, resonator_frequency=7e9
)


def _shots(*problem: object, name: str = "", count: int = MILLION, **options: object) -> Entry:
    draw = functools.partial(qs.sample_shots, *problem, shots=count, **SEEDED, **options)
    return Entry(draw, count, name)


def recorded_shots() -> Race:
    solve = functools.partial(qs.solve_sme, *PROBLEM, trajectories=1000, keep="records", **SEEDED)
    ours = _shots(*PROBLEM, count=1000, keep="records")
    return Race("Shots with their records", "a shot", ours, Entry(solve, 1000, "`solve_sme`"), 20)


def _against_filtering(title: str, solver: object, *problem: object) -> Race:
    records = _shots(*PROBLEM, count=4000, keep="records").run().records
    ours, standard = (
        functools.partial(call, *given, records, dt=ns, threads=1)
        for call, given in ((solver, problem), (qs.filter_records, PROBLEM))
    )
    rival = Entry(standard, records.size, "`filter_records`")
    return Race(title, "a sample", Entry(ours, records.size), rival, 8)


def classifying() -> Race:
    return _against_filtering("Classifying those records", qs.classify_records, *PROBLEM[:2])


def smoothing() -> Race:
    return _against_filtering("Smoothing them", qs.smooth_records, *PROBLEM)


def write_csv(path: Path, iq: np.ndarray, prepared: np.ndarray) -> None:
    rows = zip(iq.real.tolist(), iq.imag.tolist(), prepared.tolist(), strict=True)
    path.write_text("I,Q,state\n" + "".join(f"{i:.6f},{q:.6f},{j}\n" for i, q, j in rows))


def reading_csv() -> Race:
    folder = tempfile.TemporaryDirectory()  # it lasts as long as the calls below

    def path() -> Path:
        return Path(folder.name, "shots.csv")

    write_csv(path(), *gaussian_shots(count=333_334))
    rival = Entry(lambda: pd.read_csv(path()), name="`pandas.read_csv`")
    return Race(
        "A million shots from CSV", "a file", Entry(lambda: qs.read_shots(path())), rival, 7
    )


def round_of_reset(
    device: qs.Device | qs.Line = QUBIT, duration: float = 400 * ns, weights: str | None = None
) -> Race:
    readout = qs.Readout(qs.Pulse.square(4 * MHz, duration), detuning=-1 * MHz, eta=0.25)
    state, swap = np.eye(2) / 2, qs.rotation(2, (0, 1), np.pi)
    if isinstance(device, qs.Line):
        readout, state = [readout] * 2, [state] * 2
    start = qs.Ensemble(device, state, MILLION, **SEEDED)

    def one_round() -> None:
        run = start.copy()  # so that half of the members can decay in every round
        shots = run.measure(readout, weights=weights)
        run.wait(200 * ns)
        run.gate(swap, where=shots.iq.reshape(MILLION, -1)[:, 0].real < 0, on=0)

    rival = _shots(device, readout, state, name="a lone shot", weights=weights)
    return Race("A round of active reset", "a member", Entry(one_round, MILLION), rival, 5)


def _comb(count: int, *, filters: bool = True) -> tuple[qs.Line, list[qs.Readout]]:
    return comb(count, 160 * MHz, filters=filters)


def filtered_shots() -> Race:
    filtered, plain = (
        _shots(line.devices[0], readouts[0], [1, 1, 1], name="without the filter")
        for line, readouts in (_comb(1), _comb(1, filters=False))
    )
    return Race("Shots behind a Purcell filter", "a shot", filtered, plain, 9)


def line_shots() -> Race:
    line, readouts = _comb(10)
    each = [_shots(*own, [1, 1, 1]) for own in zip(line.devices, readouts, strict=True)]
    rival = Entry(lambda: [alone.run().seed for alone in each], MILLION, "each of them alone")
    ours = _shots(line, readouts, [[1, 1, 1]] * 10)
    return Race("Ten filtered qutrits on a line", "a shot", ours, rival, 2)


def semiclassical_shots() -> Race:
    kerr = dataclasses.replace(PROBLEM[0], kerr=-20 * kHz)
    ours = _shots(kerr, *PROBLEM[1:], model="semiclassical")
    return Race(
        "Semiclassical shots with Kerr", "a shot", ours, _shots(*PROBLEM, name="linear ones")
    )


def shaped_pulse() -> Race:
    options = {"vary": {"shape": 200}, **designs.LIMITS, **SEEDED}
    search = functools.partial(qs.optimize, designs.FILTERED, designs.READOUT, **options)
    return Race("The best pulse of 200 samples", "a search", Entry(search))


def line_design() -> Race:
    vary = {"detuning": (-10 * MHz, 5 * MHz), "amplitude": (0, 50 * MHz)}
    vary |= {"duration": (150 * ns, 1 * us)}
    options = {"vary": vary, "max_photons": 4, "max_dephasing": 2e-3, **SEEDED}
    search = functools.partial(qs.optimize, *designs.filtered_line(5), **options)
    return Race("The best tones for five filtered qubits", "a search", Entry(search), rounds=1)
