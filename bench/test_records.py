"""Whole records: the speed of drawing, smoothing and classifying them, and the fits' pulls."""

import numpy as np
import pytest

import quditsme_fast as qs
from harness.experiment import PROBLEM
from harness.timing import best_in_turns
from quditsme_fast.units import MHz, ms, ns
from support.record_fits import CASES

DRAWN = {"seed": 1, "threads": 1, "keep": "records"}
GIVEN = {"dt": 1 * ns, "threads": 1}


def compare(figures, name, ours, standard, *, count, unit, rounds):
    own, other = (1e9 * time / count for time in best_in_turns(ours, standard, rounds=rounds))
    figures[name] = f"{own:.3g} against {other:.3g} ns a {unit}, {own / other:.2f} times"
    return own / other


def test_a_shot_with_its_record_costs_no_more_than_a_trajectory(one_core, figures):
    ratio = compare(
        figures,
        "shots with their records, against trajectories with theirs",
        lambda: qs.sample_shots(*PROBLEM, shots=1000, **DRAWN),
        lambda: qs.solve_sme(*PROBLEM, trajectories=1000, **DRAWN),
        count=1000 * 3000,
        unit="sample",
        rounds=20,
    )
    assert ratio <= 1


@pytest.mark.parametrize(
    ("call", "target"),
    [
        pytest.param(
            lambda x: qs.classify_records(*PROBLEM[:2], x, **GIVEN), 1.5, id="classifying"
        ),
        pytest.param(lambda x: qs.smooth_records(*PROBLEM, x, **GIVEN), 3, id="smoothing"),
    ],
)
def test_against_one_filtering(call, target, request, one_core, figures):
    records = qs.sample_shots(*PROBLEM, shots=4000, **DRAWN).records
    ratio = compare(
        figures,
        f"{request.node.callspec.id} 4,000 records, against filtering them",
        lambda: call(records),
        lambda: qs.filter_records(*PROBLEM, records, **GIVEN),
        count=records.size,
        unit="sample",
        rounds=8,
    )
    assert ratio <= target


def test_smoothing_the_longest_record(one_core, figures):
    device = qs.Device([0, -2 * MHz], 4 * MHz, t1={(1, 0): 20e-6, (0, 1): 80e-6})
    problem = (device, qs.Readout(qs.Pulse.square(2 * MHz, 20 * ms), detuning=-1 * MHz), 0)
    shots = qs.sample_shots(*problem, shots=1, **DRAWN)
    options = {"times": np.linspace(0, 20 * ms, 20_001), **GIVEN}
    found = []
    ratio = compare(
        figures,
        "smoothing one record of 20 million samples, against filtering it",
        lambda: found.append(qs.smooth_records(*problem, shots.records, **options)),
        lambda: qs.filter_records(*problem, shots.records, **options),
        count=shots.records.size,
        unit="sample",
        rounds=1,
    )
    assert np.mean(found[0].levels == shots.levels_at(found[0].times)) > 0.99
    assert ratio <= 3


def test_the_streaming_filter_in_a_later_pulse(one_core, figures):
    record = qs.sample_shots(*PROBLEM, shots=1, **DRAWN).records[0]
    first, later = (qs.Filter(*PROBLEM, dt=1 * ns) for _ in range(2))
    compare(
        figures,
        "the streaming filter in a later pulse, against the first",
        lambda: (later.reset(), later.next_pulse(), later.update(record)),
        lambda: (first.reset(), first.update(record)),
        count=len(record),
        unit="sample",
        rounds=200,
    )
    np.testing.assert_allclose(later.state, first.state, atol=1e-10)


@pytest.mark.filterwarnings("ignore::quditsme_fast.AccuracyWarning")
@pytest.mark.parametrize("name", CASES)
def test_the_errors_of_fits_are_honest(name, figures):
    case = CASES[name]
    fits = [case.fit(case.records(seed)) for seed in range(1, 1 + case.seeds)]
    pulls = np.array([case.pulls(fit) for fit in fits])
    rms, errors = np.sqrt(np.mean(pulls**2)), np.mean([fit.errors for fit in fits], axis=0)
    each = zip(fits[0].parameters, pulls.mean(axis=0), errors, strict=True)
    figures[f"pulls of {name}, in {case.seeds} fits"] = (
        f"{rms:.2f} rms; mean and error: "
        + ", ".join(f"{label} {mean:+.2f} of {error:.2g}" for label, mean, error in each)
        + f"; {sum(fit.fits for fit in fits)} fit"
    )
    assert abs(rms - 1) < 3 / np.sqrt(pulls.size)
    assert np.abs(pulls.mean(axis=0)).max() < 3.5 / np.sqrt(case.seeds)
    assert all(fit.fits for fit in fits)
