"""A transmon and its resonator as dense matrices, and two devices with known crossings."""

import numpy as np
from scipy.linalg import eigh, expm
from scipy.optimize import fsolve

import quditsme_fast as qs

# The resonator lies above the first qudit and below the second.
ABOVE = qs.Device.from_transmon(5.87e9, -280e6, 150e6, 7e9, 8e6, levels=2)
BELOW = qs.Device.from_transmon(6.07e9, -300e6, 100e6, 4.75e9, 7e6, levels=2, offset_charge=0.2)


def ringing_down(device, tone, amplitude, **fields):
    pulse = qs.Pulse([amplitude, 0], [100e-9, 60e-9])
    return qs.Readout(pulse, detuning=tone - device.resonator_frequency, **fields)


def bare_matrices(transmon, levels=20):
    """The energies, and the coupling to the resonator's a + a†."""
    charges = np.arange(-35, 36) - transmon.offset_charge
    hopping = np.eye(71, k=1) + np.eye(71, k=-1)

    def solved(logarithms):
        charging, josephson = np.exp(logarithms)
        energies, states = eigh(np.diag(4 * charging * charges**2) - josephson / 2 * hopping)
        return energies[:levels] - energies[0], states[:, :levels]

    def misses(logarithms):
        first, second = np.diff(solved(logarithms)[0][:3])
        return [first / transmon.frequency - 1, (second - first) / transmon.anharmonicity - 1]

    charging = -0.9 * transmon.anharmonicity
    guess = np.log([charging, (transmon.frequency + charging) ** 2 / (8 * charging)])
    energies, states = solved(fsolve(misses, guess, xtol=1e-11))
    charge = states.T @ (charges[:, None] * states)
    return energies, transmon.g * charge / abs(charge[0, 1])


def random_transmon(seed):
    """With the resonator above or below, at a symmetric offset charge or any."""
    random = np.random.default_rng(seed)
    frequency = random.uniform(4e9, 6.5e9)
    apart = random.uniform(0.8e9, 2.5e9) if seed % 3 else -random.uniform(0.7e9, 1.5e9)
    offset = (0, 0.5, 1e-4, *random.uniform(0, 0.5, 2))[seed % 5]
    return qs.Transmon(
        frequency,
        -frequency * random.uniform(0.038, 0.06),
        abs(apart) * random.uniform(0.03, 0.11),
        frequency + apart,
        offset_charge=offset,
    )


class DenseSpectrum:
    """All dressed states with up to `photons` photons, and the ladders that a† climbs."""

    def __init__(self, transmon, photons, levels=20):
        self.resonator, self.photons, self.fock = (
            transmon.resonator_frequency,
            photons,
            photons + 14,
        )
        bare, coupling = bare_matrices(transmon, levels)
        a = np.diag(np.sqrt(np.arange(1, self.fock)), 1)
        diagonal = np.add.outer(bare, self.resonator * np.arange(self.fock)).ravel()
        self.energies, self.states = eigh(np.diag(diagonal) + np.kron(coupling, a + a.T))
        self.raising = np.kron(np.eye(levels), np.eye(self.fock, k=-1))

    def ladder(self, level):
        """Its energies less the bare photons, for as long as each next state is beyond doubt."""
        found, wanted = [], np.eye(len(self.energies))[level * self.fock]
        for n in range(self.photons + 1):
            overlaps = (wanted @ self.states) ** 2
            if overlaps.max() < 0.97 and n > 1:
                break
            found.append(self.energies[overlaps.argmax()] - n * self.resonator)
            wanted = self.raising @ self.states[:, overlaps.argmax()]
        return np.array(found)

    def distances(self, energy, photons):
        """From all dressed states, for an energy less that many bare photons."""
        return self.energies - photons * self.resonator - energy


def compare_branches(transmon, photons):
    """How many pulls and crossings agree with the dense spectrum. It asserts that all do."""
    device = qs.Device.from_transmon(**vars(transmon), kappa=5e6, levels=2)
    found, dense = qs.branches(device, max_photons=photons + 24), DenseSpectrum(transmon, photons)
    pulls = crossings = 0
    for level in range(2):
        ladder = dense.ladder(level)
        own = [crossing for crossing in found.crossings if crossing.level == level]
        # Where a ladder goes around a crossing and the branch changes sides, they part ways.
        wide = [int(crossing.photons) for crossing in own if crossing.gap > abs(crossing.slope)]
        ladder = ladder[: max(min(wide, default=photons), 1) + 1]
        pull = found.pull[level] + device.resonator_frequency - transmon.resonator_frequency
        n = np.arange(len(ladder) - 1)
        # The pull leaves out each crossing's repulsion, which the dense energies hold.
        allowed = 200 + sum(
            np.abs(np.diff(_repulsion(crossing, np.arange(len(ladder))))) * 1.01
            + 1e4 * (np.abs(n + 0.5 - crossing.photons) < 2)
            for crossing in own
        )
        misses = np.abs(np.diff(ladder) - pull[n])
        assert np.all(misses < allowed + 5e3), f"level {level} at {misses.argmax()} photons"
        assert np.median(misses - allowed) < 0
        pulls += len(n)
        for crossing in own:
            if (near := round(crossing.photons)) < len(ladder):
                apart = crossing.slope * (near - crossing.photons)
                spacing = np.copysign(np.hypot(crossing.gap, apart), apart)
                miss = np.abs(dense.distances(ladder[near], near) - spacing).min()
                assert miss < 0.03 * abs(spacing) + 0.02 * abs(crossing.slope), crossing
                crossings += 1
    return pulls, crossings


def _repulsion(crossing, photons):
    apart = crossing.slope * (photons - crossing.photons)
    return np.sign(apart) * (np.hypot(apart, crossing.gap) - np.abs(apart)) / 2


def floquet_quasienergies(transmon, frequency, photons, steps=150):
    """By Magnus steps of fourth order, with a matrix exponential for each."""
    energies, coupling = bare_matrices(transmon)
    step, period = 1 / (frequency * steps), np.eye(len(energies))
    for index in range(steps):
        phases = 2 * np.pi * (index + 0.5 + np.array([-1, 1]) / np.sqrt(12)) / steps
        first, second = (
            -2j * np.pi * step * (np.diag(energies) + 2 * np.sqrt(photons) * np.cos(x) * coupling)
            for x in phases
        )
        period = expm((first + second) / 2 + (second @ first - first @ second) / 48**0.5) @ period
    return -np.angle(np.linalg.eigvals(period)) * frequency / (2 * np.pi)
