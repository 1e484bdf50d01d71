"""The figure of a leakage."""

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns


def test_a_level_that_does_not_leak_is_labelled_instead_of_left_blank():
    device = qs.Device.from_transmon(5.1 * GHz, -220 * MHz, 120 * MHz, 6.9 * GHz, 4 * MHz, levels=2)
    found = qs.leakage(device, qs.Readout(qs.Pulse.square(1 * MHz, 100 * ns)))
    labels = [(text.xy[0], text.get_text()) for text in found.plot().axes[0].texts]
    assert labels == [(0, "below 1e-08"), (1, "below 1e-08")]
