"""The examples of feedback run, and find what theory expects."""

import runpy
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parents[2] / "examples"


def run_example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_reset_until_success_leaves_what_heating_adds_after_the_last_look():
    found = run_example("reset_until_success")
    # The latency, and up to the whole last pulse, at a rate of 1 / 200 µs.
    assert 0.2 / 200 < found["level_then"].mean() < 0.6 / 200 + 4e-4
    assert 1.5e-6 < found["finished_at"].mean() < 1.7e-6


def test_feedback_keeps_rabi_oscillations_in_step_at_a_moderate_gain():
    example = run_example("stabilised_rabi")
    found, error = example["found"], 0.7 / np.sqrt(64)
    assert min(found) < example["best"] < max(found)
    assert found[example["best"]] > max(found[0], found[max(found)]) + 3 * error


def test_feedback_leaves_only_the_dephasing_that_was_not_detected():
    found, beta = run_example("undo_phase_back_action"), 0.72593
    assert abs(found["before"] - np.exp(-beta) / 2) < 4 * 0.2 / np.sqrt(200)
    assert abs(found["after"] - np.exp(-0.4 * beta) / 2) < 2e-3
