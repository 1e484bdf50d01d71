"""A seed gives the numbers that it gave in the first release."""

from pathlib import Path

import numpy as np
import pytest

from support.seeded import arrays, cases

RELEASED = dict(np.load(Path(__file__).with_name("seeded.npz")))


def tolerance(case):
    """Rounding, except where a search or a choice of steps stops at an error of its own."""
    searched = ("optimize", "from_measured", "solve_me-displaced", "solve_me-fixed")
    return 1e-6 if case in searched else 1e-9


@pytest.mark.parametrize("case", sorted({key.split("/")[0] for key in RELEASED}))
def test_the_numbers_have_not_drifted(case):
    found = arrays(cases()[case]())
    for key in (key for key in RELEASED if key.startswith(f"{case}/")):
        expected = RELEASED[key]
        bound = tolerance(case) * np.abs(expected).max()
        value = np.asarray(found[key.split("/")[1]])
        np.testing.assert_allclose(value, expected, rtol=0, atol=bound, err_msg=key, strict=True)
