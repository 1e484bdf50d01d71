import functools

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import ns
from support.paper import paper_device, paper_readout

ASKED = [100 * ns, 228.57 * ns, 357.14 * ns]


def sweep(function, over=None, **options):
    call = function, paper_device(), paper_readout(), {"duration": ASKED} | (over or {})
    return qs.sweep(*call, **{"threads": 1, "seed": 1} | options)


def records(device, readout, dt=ns):
    return qs.mean_records(device, readout, dt=dt)[0]


def with_its_own_error(device, readout):
    try:
        return records(device, readout, dt=ns / 1.8)
    except ValueError:
        raise RuntimeError("No records.") from None


@pytest.mark.parametrize(
    ("function", "options", "expected"),
    [
        (qs.mean_records, {}, [100, 229, 357]),
        (qs.mean_records, {"dt": 16 * ns}, [96, 224, 352]),
        (functools.partial(qs.mean_records, dt=4 * ns), {}, [100, 228, 356]),
        (qs.mean_records, {"over": {"dt": [ns, 4 * ns]}}, [100, 228, 356]),
        (records, {}, [100, 229, 357]),
        (records, {"threads": 2}, [100, 229, 357]),
        (records, {"dt": ns / 1.8}, [100, 411 / 1.8, 643 / 1.8]),
        (records, {"over": {"dt": [ns, 4 * ns]}}, [100, 228, 356]),
        (lambda device, readout: records(device, readout, dt=10 * ns), {}, [100, 230, 360]),
        (with_its_own_error, {}, [100, 411 / 1.8, 643 / 1.8]),
    ],
)
def test_refused_durations_go_to_whole_samples(function, options, expected):
    swept = sweep(function, **options)
    np.testing.assert_allclose(swept.duration / ns, expected, rtol=1e-12)
    over = options.get("over", {}) | {"duration": swept.duration.values}
    assert swept.equals(sweep(function, **options | {"over": over, "threads": 1}))


@pytest.mark.parametrize(
    "function", [qs.pointer_states, lambda device, readout, dt=ns: readout.pulse.duration]
)
def test_durations_that_run_stay_as_they_are(function):
    assert sweep(function).duration.values.tolist() == ASKED


def test_a_first_point_that_fails_otherwise_does_not_stop_the_rounding():
    with pytest.warns(qs.AccuracyWarning, match="3 of 6 points failed"):
        swept = sweep(records, {"eta": [2, 0.3]})
    np.testing.assert_allclose(swept.duration / ns, [100, 229, 357], rtol=1e-12)


def test_durations_that_become_equal_warn():
    with pytest.warns(qs.AccuracyWarning, match="makes some of them equal"):
        sweep(qs.mean_records, dt=200 * ns)


def test_a_store_of_rounded_durations_is_used_again(tmp_path):
    assert sweep(records, store=tmp_path).identical(sweep(records, store=tmp_path))
