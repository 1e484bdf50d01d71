"""Experiments that leave no term of the composite model out."""

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us


def everything_at_once(**readout_changes):
    """A device, a readout and drives with Kerr, thermal photons, T1 both ways and dephasing."""
    device = qs.Device(
        [0.2 * MHz, 1.5 * MHz, 2.4 * MHz],
        3 * MHz,
        t1={(1, 0): 1.5 * us, (2, 1): 0.9 * us, (2, 0): 6 * us, (0, 1): 8 * us},
        tphi={(0, 1): 2 * us, (1, 2): 1.5 * us, (0, 2): 1 * us},
        kerr=-0.25 * MHz,
        n_thermal=0.06,
        kappa_ext=2.2 * MHz,
    )
    pulse = qs.Pulse.steps([(2.2 * MHz, 160 * ns), ((1 - 1.5j) * MHz, 90 * ns), (0, 50 * ns)])
    fields = {"detuning": 0.9 * MHz, "eta": 0.3, "phase": 0.4} | readout_changes
    drives = [
        qs.Drive((0, 1), qs.Pulse.square((2 + 1j) * MHz, 210 * ns), detuning=1.1 * MHz),
        qs.Drive((1, 2), qs.Pulse.steps([(0, 40 * ns), (-1.5j * MHz, 400 * ns)]), detuning=-MHz),
    ]
    return device, qs.Readout(pulse, **fields), drives
