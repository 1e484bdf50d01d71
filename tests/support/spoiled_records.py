"""Records of a known qutrit with the faults of real ones, and a calibration's pulls on them."""

import dataclasses

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us

DT = 16 * ns
GAIN, OFFSET = 4e-7, 0.02 - 0.01j
DEVICE = qs.Device([0, -1.5 * MHz, -2.6 * MHz], 2.5 * MHz, t1=30 * us)
LEAKY = qs.Device([*DEVICE.chi, -3.8 * MHz], DEVICE.kappa, t1=30 * us)
GUESS = qs.Readout(qs.Pulse.steps([(6 * MHz, 0.64 * us), (0, 0.384 * us)]), detuning=-1.2 * MHz)
TRUE = dataclasses.replace(GUESS, eta=0.2, phase=2.1)
PREPARATION = np.array([[0.98, 0.02, 0], [0.04, 0.96, 0], [0.02, 0.05, 0.93]])
FAULTS = ("glitches", "dropped", "strays", "preparation", "baseline")


def spoiled_records(faults, count, seed, readout=TRUE):
    """``[level, n, sample]`` in an instrument's units. Each fault hits records at random."""
    random = np.random.default_rng(seed)
    chances = np.pad(PREPARATION if "preparation" in faults else np.eye(3), [(0, 0), (0, 1)])
    if "strays" in faults:
        chances[2] = 0.96 * chances[2] + [0, 0, 0, 0.04]
    actual = np.concatenate([random.choice(4, count, p=row) for row in chances])
    records = np.empty((3 * count, 64), complex)
    for level in np.unique(actual).tolist():
        options = {"dt": DT, "keep": "records", "seed": seed, "first_shot": 3 * count * level}
        rows = actual == level
        records[rows] = qs.sample_shots(LEAKY, readout, level, shots=rows.sum(), **options).records
    noise = GAIN / np.sqrt(DT)
    records = GAIN * records + OFFSET
    if "baseline" in faults:  # About as large as the fit can just see, which is the hardest.
        tilt, spur = noise * random.normal(size=(2, 2)) @ [1, 1j] * [0.03, 0.01]
        times = np.linspace(-0.5, 0.5, 64)
        records += tilt * times + spur * np.exp(2j * np.pi * random.uniform(1, 12) * times)
    kinds = random.integers(100, size=len(records))
    for row in np.flatnonzero(kinds < 6):
        record, start = records[row], random.integers(56)
        match kinds[row], "glitches" in faults, "dropped" in faults:
            case 0, True, _:
                record[start] += noise * 10 ** random.uniform(1, 3)
            case 1, True, _:
                record[start : start + 8] += 10 * noise * random.normal(size=(8, 2)) @ [1, 1j]
            case 2, True, _:
                record[start : start + 8] += 15j * noise
            case 3, _, True:
                record[:] = 0
            case 4, _, True:
                record[start:] = record[start]
            case 5, _, True:
                record.real[start : start + 8] = OFFSET.real + 4 * noise
    return records.reshape(3, count, -1)


def pulls(found, faults, readout=TRUE):
    """Each parameter's miss over its stated error, by name."""
    misses = {
        "chi": found.device.chi - DEVICE.chi,
        "kappa": found.device.kappa - DEVICE.kappa,
        "eta": found.readout.eta - readout.eta,
        "phase": found.readout.phase - readout.phase,
        "gain": found.gain - GAIN,
        "delay": found.delay,
    }
    if readout.amplifier:
        for name in ("bandwidth", "detuning", "later_noise"):
            fitted, true = (getattr(each.amplifier, name) for each in (found.readout, readout))
            misses[f"amplifier.{name}"] = fitted - true
    named = {name: np.ravel(miss / found.uncertainties[name]) for name, miss in misses.items()}
    rates = found.decay_rates - DEVICE.transition_rates.sum(axis=1)
    named["decay_rates"] = rates[1:] / found.uncertainties["decay_rates"][1:]
    if "preparation" in faults:
        wrong = (PREPARATION > 0) & (PREPARATION < 0.5)
        errors = found.uncertainties["preparation"][wrong]
        named["preparation"] = (found.preparation - PREPARATION)[wrong] / errors
    return named
