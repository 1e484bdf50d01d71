"""Exact statistics of a weighted record, from QuTiP's composite Liouvillian.

For Y = ∫Re(k* V) dt and c = √(ηκ) exp(-iφ) k* a, the mean of exp(sY) is the trace of the solution
of dρ/dt = Lρ + s(cρ + ρc†) + s²|k|²ρ/2. Its derivatives in s give the moments.
"""

import itertools

import numpy as np
import qutip
import scipy.sparse
from scipy.sparse.linalg import expm_multiply

from support.qutip_reference import US, Composite


class WeightedRecord:
    """Y = Σ Re(conj(weights[n]) V[n]) in transmission, for a qudit that starts in `state`."""

    def __init__(self, device, readout, state, weights, dt, *, fock):
        model = Composite(device, readout, fock)
        # Coherences between the qudit's levels never reach the record.
        level = np.arange(model.levels * fock) // fock
        needed = np.flatnonzero(level[:, None] == level)

        def matrix(superoperator):
            return superoperator.to("csr").data.as_scipy()[needed][:, needed]

        self.start = qutip.stack_columns(model.initial(state).full()).ravel()[needed]
        self.trace = np.eye(len(level)).ravel()[needed]
        self.stretches = []
        edges = np.unique(np.round([*model.edges(), *(dt * np.arange(len(weights)))], 15))
        for start, end in itertools.pairwise(edges):
            middle = (start + end) / 2
            k = weights[int(middle / dt)] / (dt / US) / np.sqrt(US)
            c = np.sqrt(readout.eta * model.kappa) * np.exp(-1j * readout.phase) * np.conj(k)
            liouvillian = qutip.liouvillian(model.hamiltonian(middle)(0), model.losses())
            measured = qutip.spre(c * model.a) + qutip.spost((c * model.a).dag())
            noise = abs(k) ** 2 * scipy.sparse.identity(len(needed))
            length = (end - start) / US
            self.stretches.append((length, matrix(liouvillian), matrix(measured), noise))

    def _solve(self, generator, blocks):
        vector = np.concatenate([self.start, np.zeros((blocks - 1) * len(self.start))])
        for length, *terms in self.stretches:
            vector = expm_multiply(length * generator(*terms).tocsc(), vector)
        return vector.reshape(blocks, -1) @ self.trace

    def mean_and_variance(self):
        def generator(free, measured, noise):
            rows = [[free, None, None], [measured, free, None], [noise, 2 * measured, free]]
            return scipy.sparse.bmat(rows)

        _, first, second = self._solve(generator, 3).real
        return first, second - first**2

    def characteristic_function(self, q):
        """The mean of exp(iqY)."""
        return self._solve(
            lambda free, measured, noise: free + 1j * q * measured - q**2 / 2 * noise, 1
        )[0]
