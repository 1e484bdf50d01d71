"""How much sooner a readout ends, at the same fidelity, if it stops once the filter is sure.

The fixed readout is as good as any of its length: it takes the filter's likeliest initial level.
"""

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us

DT = 10 * ns
FIXED = 1.5 * us
SHOTS = 20_000
PRIOR = np.eye(3) / 3

device = qs.Device(chi=[0, 0.6 * MHz, 1.2 * MHz], kappa=2.7 * MHz, t1=70 * us)
# A doubtful shot may go on for longer than the fixed readout does.
readout = qs.Readout(qs.Pulse.square(2.5 * MHz, 2 * FIXED), detuning=0.6 * MHz, eta=0.4)


def read(shots: qs.Shots, limit: float, confidence: float | None = None) -> tuple[float, float]:
    """The fidelity, and the mean time that a shot takes."""
    tracker = qs.Filter(device, readout, PRIOR, dt=DT, confidence=confidence)
    levels, times = [], []
    for record in shots.records[:, : round(limit / DT)]:
        tracker.reset()
        # A decision holds the sample at which it was made, so one chunk does as well as many.
        decision = tracker.update(record)
        levels.append(decision.level if decision else tracker.initial_probabilities.argmax())
        times.append(decision.time if decision else limit)
    return float(np.mean(levels == shots.initial_level)), float(np.mean(times))


def draw(seed: int) -> qs.Shots:
    return qs.sample_shots(device, readout, PRIOR, shots=SHOTS, dt=DT, seed=seed, keep="records")


def main() -> None:
    # The confidence is chosen on one set of shots, and judged on another.
    shots = draw(seed=1)
    target, _ = read(shots, FIXED)
    candidates = (0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99)
    confidence = next(c for c in candidates if read(shots, 2 * FIXED, c)[0] >= target)

    shots = draw(seed=2)
    fixed, _ = read(shots, FIXED)
    early, time = read(shots, 2 * FIXED, confidence)
    error = np.sqrt(fixed * (1 - fixed) / SHOTS)
    print(f"fixed length: fidelity {fixed:.4f} ± {error:.4f} in {FIXED / ns:.0f} ns")
    print(f"stopping at {confidence}: fidelity {early:.4f} in {time / ns:.0f} ns on average")
    print(f"time saved: {1 - time / FIXED:.0%}")


if __name__ == "__main__":
    main()
