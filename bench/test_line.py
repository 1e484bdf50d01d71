"""Shots behind a filter and on a line, on one core."""

import sys

import pytest

import quditsme_fast as qs
from harness.memory import peak_growth
from harness.timing import best_in_turns
from quditsme_fast.units import MHz
from support.line_brute_force import comb

SHOTS = 1_000_000
MIXED = [1, 1, 1]
with_both_weights = pytest.mark.parametrize("weights", ["constant", "matched"])


def drawing(device, readout, weights):
    state = [MIXED] * len(readout) if isinstance(device, qs.Line) else MIXED
    options = {"shots": SHOTS, "weights": weights, "seed": 1, "threads": 1}
    return lambda: qs.sample_shots(device, readout, state, **options)


@with_both_weights
def test_a_filtered_shot_costs_at_most_twice_a_plain_one(weights, one_core, figures):
    lines = (comb(1, 0, filters=filters) for filters in (True, False))
    calls = [drawing(line.devices[0], readouts[0], weights) for line, readouts in lines]
    filtered, plain = best_in_turns(*calls, rounds=9)
    figures[f"filtered shots over plain ones, {weights}"] = f"{filtered / plain:.2f} times"
    assert filtered <= 2 * plain


@with_both_weights
@pytest.mark.parametrize("spacing", [160, 50])
def test_ten_qutrits_on_a_line_against_each_alone(spacing, weights, one_core, figures):
    line, readouts = comb(10, spacing * MHz)
    each = [drawing(*setup, weights) for setup in zip(line.devices, readouts, strict=True)]
    together, *alone = best_in_turns(drawing(line, readouts, weights), *each, rounds=3)
    ratio = together / sum(alone)
    name = f"a million shots of ten qutrits {spacing} MHz apart, {weights}"
    figures[name] = f"{together:.2f} s, {ratio:.0f} times theirs alone"
    assert ratio <= 30


@with_both_weights
def test_time_grows_no_faster_than_the_square_of_the_qudits(weights, one_core, figures):
    calls = [drawing(*comb(count, 160 * MHz), weights) for count in (4, 8, 16)]
    four, eight, sixteen = best_in_turns(*calls, rounds=3)
    figures[f"4, 8 and 16 qutrits, {weights}"] = f"{four:.2f}, {eight:.2f} and {sixteen:.2f} s"
    assert sixteen <= 16 * four


def test_assessing_ten_qutrits(benchmark, one_core, figures):
    setup = comb(10, 160 * MHz)
    benchmark.pedantic(lambda: qs.assess(*setup, seed=1, threads=1), rounds=2)
    figures["assess, ten qutrits"] = f"{benchmark.stats['min']:.1f} s"
    assert benchmark.stats["min"] < 10


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_grow_with_the_joint_levels(figures):
    setup = "from support.line_brute_force import comb"
    growth = peak_growth("qs.assess(*comb(16, 160e6), shots=10_000, threads=1)", setup)
    figures["memory to assess 16 qutrits"] = f"{growth / 1e6:.0f} MB"
    assert growth < 4 * 3**16
