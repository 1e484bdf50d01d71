"""The photons in an assessment's printout."""

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns


def test_it_says_why_more_photons_are_left_than_at_the_peak():
    device = qs.Device([0, -2 * MHz], 0, purcell_filter=qs.PurcellFilter(8 * MHz, 60 * MHz))
    readout = qs.Readout(qs.Pulse.square(20 * MHz, 500 * ns), detuning=-1 * MHz)
    filtered = qs.assess(device, readout, shots=10)
    assert filtered.residual_photons > filtered.peak_photons
    assert "left in the resonator and its filter" in repr(filtered)
    assert "filter" not in repr(qs.assess(qs.Device([0, -2 * MHz], 4 * MHz), readout, shots=10))
