"""Calibration from records: whether its errors hold, and how its time grows."""

import dataclasses
import functools

import numpy as np
import pytest

import quditsme_fast as qs
from harness.timing import best_in_turns
from quditsme_fast.units import MHz, us
from support.measured import exact_records
from support.spoiled_records import DEVICE, DT, FAULTS, GUESS, TRUE, pulls, spoiled_records

SEEDS = 30
CASES = [(), *((fault,) for fault in FAULTS), FAULTS]


@pytest.mark.filterwarnings("ignore:Of 3,000 records, the fit set aside")
@pytest.mark.filterwarnings("ignore:The records share a baseline")
@pytest.mark.parametrize("faults", CASES, ids=lambda faults: " and ".join(faults) or "no fault")
def test_the_coverage_of_calibrate(faults, figures):
    seeds = (SEEDS * CASES.index(faults) + np.arange(SEEDS)).tolist()
    fits = [qs.calibrate(spoiled_records(faults, 1000, seed), GUESS, dt=DT) for seed in seeds]
    found = np.array([np.hstack(list(pulls(fit, faults).values())) for fit in fits])
    within = [np.mean(np.abs(found) < errors) for errors in (1, 2)]
    bias = np.abs(found.mean(axis=0)).max()
    alarms = sum(bool(fit.set_aside) for fit in fits)
    figures[f"calibrate with {' and '.join(faults) or 'no fault'}"] = (
        f"{within[0]:.1%} and {within[1]:.1%} within one and two errors, biases up to {bias:.2f} "
        f"errors, {alarms} of {SEEDS} fits set records aside, "
        f"{sum(fit.baseline is not None for fit in fits)} found a baseline"
    )
    # Three standard errors, where the correlated pulls of one fit count as six.
    for share, normal in zip(within, (0.683, 0.954), strict=True):
        assert abs(share - normal) < 3 * np.sqrt(normal * (1 - normal) / (6 * SEEDS))
    assert bias < 4 / np.sqrt(SEEDS)
    assert alarms == SEEDS * bool(set(faults) - {"preparation", "baseline"})
    assert all(fit.fits for fit in fits)


@pytest.mark.filterwarnings("ignore:Of 3,000 records, the fit set aside")
@pytest.mark.filterwarnings("ignore:The records share a baseline")
@pytest.mark.parametrize("faults", [(), FAULTS], ids=["no fault", "all faults"])
def test_the_errors_behind_an_amplifier(faults, figures):
    amplifier = qs.Amplifier(10 * MHz, detuning=1 * MHz, later_noise=0.1)
    true, rough = (dataclasses.replace(TRUE, amplifier=a) for a in (amplifier, qs.Amplifier(3e7)))
    fits = [
        qs.calibrate(spoiled_records(faults, 1000, seed, true), rough, dt=DT) for seed in range(16)
    ]
    found = np.array([np.hstack(list(pulls(fit, faults, true).values())) for fit in fits])
    spread, bias = np.sqrt(np.mean(found**2)), np.abs(found.mean(axis=0)).max()
    figures[f"calibrate behind an amplifier, {len(faults)} faults"] = (
        f"pulls {spread:.2f} rms, biases up to {bias:.2f} errors"
    )
    # Three standard errors, where the correlated pulls of one fit count as six.
    assert spread == pytest.approx(1, abs=3 / np.sqrt(2 * 6 * len(fits)))
    assert bias < 4 / np.sqrt(len(fits))
    assert all(fit.fits for fit in fits)


@pytest.mark.filterwarnings("ignore:The data cannot determine")
def test_homodyne_is_right_or_says_that_it_is_unsure(figures):
    unsure = wrong = 0
    for seed, phase in enumerate(np.linspace(0, np.pi, 32, endpoint=False)):
        readout = dataclasses.replace(TRUE, detection="homodyne", phase=phase)
        fit = qs.calibrate(
            exact_records(DEVICE, readout, 1000, DT, seed), readout, dt=DT, shift_sign=-1
        )
        misses = np.abs(fit.device.chi - DEVICE.chi) / fit.uncertainties["chi"]
        assert fit.fits
        unsure += bool(fit.undetermined)
        wrong += not fit.undetermined and misses.max() > 4
    figures["calibrate in homodyne at 32 phases"] = f"{unsure} unsure, {wrong} wrong in silence"
    assert not wrong
    assert unsure < 16


def test_the_time_grows_no_faster_than_the_square_of_the_levels(one_core, figures):
    def calibration(levels):
        chi = np.linspace(0, -1.2 * MHz * (levels - 1) ** 0.7, levels)
        readout = dataclasses.replace(TRUE, detuning=1.1 * chi.mean())
        records = exact_records(qs.Device(chi, 2.5 * MHz, t1=60 * us), readout, 1000, DT)
        return functools.partial(qs.calibrate, records, readout, dt=DT)

    sizes = np.array([4, 8, 16, 32])
    seconds = np.array(best_in_turns(*map(calibration, sizes.tolist()), rounds=2))
    power = np.polyfit(np.log(sizes), np.log(seconds), 1)[0]
    times = ", ".join(f"{t:.2g} s for {n}" for n, t in zip(sizes, seconds, strict=True))
    figures["calibrate against the number of levels"] = f"{times}: the power {power:.2f}"
    assert power < 2
    assert seconds[-1] / seconds[1] < (sizes[-1] / sizes[1]) ** 2
