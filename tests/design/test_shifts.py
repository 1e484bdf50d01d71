"""Dispersive shifts against QuTiP's diagonalisation, and against the paper's formula."""

import numpy as np
import pytest
import qutip
import scipy.optimize

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, us

PAPER = (4.48 * GHz, -280 * MHz, 80 * MHz, 6.7835 * GHz)
KAPPA = 2.7 * MHz


def dressed_energies(qudit, interaction, resonator, levels, fock=8):
    """[level, photons] for 0 and 1 photons. `interaction` multiplies a†; all is in GHz."""
    a = qutip.destroy(fock)
    coupling = interaction & a.dag()
    alone = (qudit & qutip.qeye(fock)) + resonator * (qutip.qeye_like(qudit) & a.dag() * a)
    energies, states = (alone + coupling + coupling.dag()).eigenstates()
    vectors = np.hstack([state.full() for state in states])
    bare = qudit.eigenstates()[1][:levels]
    kets = [[(ket & qutip.basis(fock, n)).full().ravel() for n in (0, 1)] for ket in bare]
    return energies[np.abs(np.conj(kets) @ vectors).argmax(axis=-1)]


def charge_basis_reference(frequency, anharmonicity, g, resonator, offset, levels):
    """The same for a junction in its whole charge basis, and its bare energies, in Hz."""
    charge = qutip.charge(14) - offset

    def junction(josephson, charging):
        return 4 * charging * charge**2 - josephson / 2 * qutip.tunneling(29)

    def misfit(energies):
        first, second = np.diff(junction(*energies).eigenenergies()[:3])
        return [first - frequency / GHz, second - first - anharmonicity / GHz]

    charging = -0.9 * anharmonicity / GHz
    guess = [(frequency / GHz + charging) ** 2 / (8 * charging), charging]
    qudit = junction(*scipy.optimize.fsolve(misfit, guess, xtol=1e-11))
    bare, states = qudit.eigenstates()
    interaction = g / GHz * charge / abs(charge.matrix_element(states[0], states[1]))
    return GHz * dressed_energies(qudit, interaction, resonator / GHz, levels), GHz * bare[:levels]


@pytest.mark.parametrize(
    ("bare", "offset"),
    [
        (PAPER, 0),
        (PAPER, 0.3),
        ((7.2 * GHz, -200 * MHz, 60 * MHz, 5.5 * GHz), 0),
        ((5 * GHz, -330 * MHz, 15 * MHz, 4.85 * GHz), -0.5),
    ],
    ids=["paper", "offset charge", "above the resonator", "straddling"],
)
def test_exact_shifts_match_an_independent_diagonalisation(bare, offset):
    device = qs.Device.from_transmon(*bare, KAPPA, levels=4, offset_charge=offset, t1=3 * us)
    dressed, alone = charge_basis_reference(*bare, offset, 4)
    resonances = dressed[:, 1] - dressed[:, 0]
    np.testing.assert_allclose(device.chi, resonances - resonances[0], rtol=1e-5)
    np.testing.assert_allclose(device.lamb_shifts, dressed[:, 0] - alone, rtol=1e-5)
    assert device.resonator_frequency == pytest.approx(resonances[0], abs=10)
    assert (device.chi[0], device.kerr, device.t1) == (0, 0, 3 * us)


def test_second_order_matches_the_diagonalisation_of_any_weakly_coupled_qudit():
    energies = np.array([0, 0.7, 4.1, 5.9, 9.3, 12.4])
    couplings = 0.002 * (np.random.default_rng(1).normal(size=(6, 6, 2)) @ [1, 1j])
    device = qs.Device.from_couplings(GHz * energies, GHz * couplings, 7.3 * GHz, KAPPA, levels=4)
    dressed = GHz * dressed_energies(qutip.qdiags(energies, 0), qutip.Qobj(couplings.T), 7.3, 4)
    resonances = dressed[:, 1] - dressed[:, 0]
    np.testing.assert_allclose(device.chi, resonances - resonances[0], rtol=1e-3)
    np.testing.assert_allclose(device.lamb_shifts, dressed[:, 0] - GHz * energies[:4], rtol=1e-3)
    assert device.resonator_frequency - 7.3 * GHz == pytest.approx(
        resonances[0] - 7.3 * GHz, rel=1e-3
    )


def test_the_ladder_gives_the_papers_formula():
    frequency, alpha, g, resonator = PAPER
    delta = frequency - resonator
    shift = 2 * alpha * g**2 / (delta * (delta + alpha))
    linear = qs.Device.from_transmon(*PAPER, KAPPA, levels=4, method="linear")
    np.testing.assert_allclose(linear.chi, shift * np.arange(4))
    ladder = qs.Device.from_transmon(*PAPER, KAPPA, method="second_order")
    lamb = np.arange(4) * g**2 / (delta + alpha * (np.arange(4) - 1))
    np.testing.assert_allclose(ladder.lamb_shifts, lamb[:3])
    np.testing.assert_allclose(ladder.chi, [0, shift, lamb[2] - lamb[3] + lamb[1]])
    assert ladder.resonator_frequency == pytest.approx(resonator - g**2 / delta, abs=1)
    # The pair (3, 2) counts, though level 3 is not kept.
    assert ladder.n_crit == pytest.approx((delta + 2 * alpha) ** 2 / (12 * g**2))


@pytest.mark.parametrize("method", ["exact", "second_order", "linear"])
def test_no_coupling_gives_no_shift(method):
    device = qs.Device.from_transmon(5 * GHz, -0.3 * GHz, 0, 5 * GHz, KAPPA, method=method)
    assert not device.chi.any()
    assert (device.n_crit, device.resonator_frequency) == (np.inf, 5 * GHz)


@pytest.mark.parametrize("transition", [5 * GHz, 4.7 * GHz])
def test_labels_stay_one_to_one_through_a_resonance(transition):
    for resonator in transition + MHz * np.array([-40, -5, -0.1, 0, 0.1, 5, 40]):
        with pytest.warns(qs.AccuracyWarning, match="near a resonance"):
            device = qs.Device.from_transmon(5 * GHz, -0.3 * GHz, 20 * MHz, resonator, KAPPA)
        # Within each number of excitations, the dressed energies must all differ.
        empty = np.array([0, 5 * GHz, 9.7 * GHz]) + device.lamb_shifts
        with_photon = empty + device.resonator_frequency + device.chi
        assert np.abs(with_photon[:2] - empty[1:]).min() > 20 * MHz


def test_second_order_warns_near_a_resonance_and_refuses_one():
    with pytest.warns(qs.AccuracyWarning, match="transition 1-2 at 4.7 GHz"):
        qs.Device.from_transmon(5 * GHz, -0.3 * GHz, 20 * MHz, 4.71 * GHz, KAPPA, method="linear")
    with pytest.raises(ValueError, match="transition 0-1 at 5 GHz is exactly resonant"):
        qs.Device.from_transmon(5 * GHz, -0.3 * GHz, 20 * MHz, 5 * GHz, KAPPA, method="linear")


def test_a_missing_level_above_warns():
    with pytest.warns(qs.AccuracyWarning, match="no level above"):
        device = qs.Device.from_couplings([0, 5e9], [[0, 0], [5e7, 0]], 6e9, KAPPA, levels=2)
    assert device.chi[1] == pytest.approx(2 * 5e7**2 / -1e9)


def test_solvers_warn_above_half_of_n_crit():
    device = qs.Device.from_transmon(*PAPER, KAPPA)
    readout = qs.Readout(qs.Pulse.square(device.amplitude_for(0.6 * device.n_crit, 0), 1 * us))
    with pytest.warns(qs.AccuracyWarning, match="n_crit"):
        qs.assess(device, readout, shots=1)


@pytest.mark.parametrize(
    "bare", [PAPER, (6 * GHz, -0.2 * GHz, 100 * MHz, 7 * GHz), (5 * GHz, -330e6, 15e6, 4.85 * GHz)]
)
def test_measured_values_give_back_the_bare_ones(bare):
    dressed, _ = charge_basis_reference(*bare, 0, 3)
    first, second = np.diff(dressed[:, 0])
    resonances = dressed[:, 1] - dressed[:, 0]
    measured = (first, second - first, resonances[1] - resonances[0], resonances[0])
    found = qs.Transmon.from_measured(*measured)
    values = (found.frequency, found.anharmonicity, found.g, found.resonator_frequency)
    np.testing.assert_allclose(values, bare, rtol=1e-6)
    device = qs.Device.from_measured(*measured, KAPPA)
    np.testing.assert_allclose(device.chi, resonances - resonances[0], rtol=1e-5)


def test_measured_values_that_no_transmon_gives_are_refused():
    with pytest.raises(ValueError, match=r"wrong sign.*pass chi=-600000"):
        qs.Device.from_measured(4.48 * GHz, -280 * MHz, 0.6 * MHz, 6.7835 * GHz, KAPPA)
    with pytest.raises(ValueError, match="No dispersively coupled"):
        qs.Device.from_measured(4.48 * GHz, -280 * MHz, -0.6 * GHz, 6.7835 * GHz, KAPPA)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"anharmonicity": 280 * MHz}, "must be negative"),
        ({"anharmonicity": -280 * GHz}, "Both are in Hz"),
        ({"anharmonicity": -280}, "No transmon"),
        ({"anharmonicity": -1.5 * GHz, "offset_charge": 0.5}, "No transmon"),
        ({"resonator_frequency": 6.78}, "write 7 . GHz"),
        ({"g": np.nan}, "g=nan"),
        ({"levels": 1}, "levels=1"),
        ({"levels": 20, "method": "linear"}, "stops rising"),
        ({"method": "second order"}, "Did you mean 'second_order'"),
    ],
)
def test_bad_transmons_are_named(changes, message):
    given = dict(
        zip(("frequency", "anharmonicity", "g", "resonator_frequency"), PAPER, strict=True)
    )
    with pytest.raises(ValueError, match=message):
        qs.Device.from_transmon(**given | changes, kappa=KAPPA)


def test_bad_couplings_are_named():
    with pytest.raises(ValueError, match="3 by 3"):
        qs.Device.from_couplings([0, 5e9, 9e9], [1e7, 1e7], 7e9, KAPPA, levels=2)
    with pytest.raises(ValueError, match="levels=4 must be at most 3"):
        qs.Device.from_couplings([0, 5e9, 9e9], np.ones((3, 3)), 7e9, KAPPA, levels=4)


def test_fewer_levels_are_advised_only_where_that_helps():
    with pytest.warns(qs.AccuracyWarning, match="transition 2-3.*or keep levels=2"):
        qs.Device.from_transmon(7.6e9, -3e8, 3e7, 6.97e9, 2e6, method="second_order")
    qs.Device.from_transmon(7.6e9, -3e8, 3e7, 6.97e9, 2e6, method="second_order", levels=2)
    with pytest.warns(qs.AccuracyWarning, match=r"transition 0-1.*weaken the coupling\.$"):
        qs.Device.from_transmon(7e9, -3e8, 3e7, 6.97e9, 2e6, method="second_order")
