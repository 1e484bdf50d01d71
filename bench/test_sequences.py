"""Sequences with feedback, on one core."""

import sys

import pytest

import quditsme_fast as qs
from harness.memory import peak_growth
from harness.shot_jobs import QUBIT, round_of_reset
from quditsme_fast.units import MHz, ns, us

DEVICES = {
    "plain": QUBIT,
    "warm": QUBIT.rebuilt(n_thermal=0.1),
    "filter": QUBIT.rebuilt(purcell_filter=qs.PurcellFilter(5 * MHz, 20 * MHz)),
    "line of two": qs.Line([QUBIT, QUBIT.rebuilt(resonator_frequency=7.1e9)]),
}


@pytest.mark.parametrize(("duration", "weights"), [(400 * ns, None), (4 * us, "matched")])
@pytest.mark.parametrize("name", DEVICES)
def test_a_round_costs_at_most_four_lone_shots(name, duration, weights, one_core, figures):
    stepped, alone = round_of_reset(DEVICES[name], duration, weights).seconds()
    figure = f"{stepped * 1e9:.0f} ns a member, {stepped / alone:.1f} lone shots"
    figures[f"a round of reset, {name}, {duration / ns:.0f} ns"] = figure
    assert stepped <= 4 * alone


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("model", "size"), [("shots", 10_000), ("composite", 16)])
def test_memory_does_not_grow_with_the_steps(model, size, figures):
    setup = f"""
run = qs.Ensemble(qs.Device([0, -2e6], 3e6, t1=1e-5), 1, {size}, 1, model={model!r}, threads=1)
def steps(count):
    for n in range(count):
        run.measure(qs.Readout(qs.Pulse.square(1e6 + n, 1e-8)))
        run.wait(1e-8 + n * 1e-13)
steps(100)
"""
    growth = peak_growth("steps(2000)", setup)
    figures[f"memory of 4,000 further steps, {model}"] = f"{growth / 1e6:.1f} MB"
    assert growth < 3e6
