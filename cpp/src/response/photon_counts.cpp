#include "response/photon_counts.hpp"

#include <algorithm>
#include <cmath>

#include "response/propagator.hpp"

namespace quditsme {
namespace {

// One level's field under one piece of the pulse, probed four times for each radian that it turns.
template <std::size_t kModes>
class PeakSearch {
 public:
  PeakSearch(const Propagator<kModes>& propagator, Complex drive, std::size_t driven)
      : propagator_(&propagator), drive_(drive), driven_(driven) {}

  // The most photons in the resonator during `length`, or `peak` if that is more.
  double run(Column<kModes> alpha, double length, double peak, Progress& progress) const {
    const Square<kModes>& drift = propagator_->drift();
    if constexpr (kModes == 1) {
      // The field spirals in to its steady state, so no later turn reaches further than the first.
      const Complex rate = drift(0, 0);
      length = std::min({length, kTwoPi / std::abs(rate.imag()), 40 / rate.real()});
      const int count = static_cast<int>(4 * std::abs(rate) * length) + 1;
      return probe(alpha, propagator_->over(length / count), length / count, count, peak);
    } else {
      // The probes move apart as the faster of the two motions dies away.
      const Column<kModes> steady = propagator_->steady(drive_, driven_);
      Column<kModes> speed = drift * (steady - alpha);
      for (int rounds = 0; length > 0; ++rounds, progress.tick()) {
        const double bound = std::abs(steady[0]) + std::sqrt(squared_norm(alpha - steady));
        if (bound * bound <= peak * (1 + 1e-10) || !std::isnormal(squared_norm(speed))) break;
        if (rounds == kMostRounds) return bound * bound;
        const double rate = std::sqrt(squared_norm(drift * speed) / squared_norm(speed));
        const double stride = std::min(length, 0.25 / rate);
        const FieldStep<kModes> step = propagator_->over(stride);
        peak = probe(alpha, step, stride, 1, peak);
        speed = step.kept * speed;
        length -= stride;
      }
      return std::max(peak, std::norm(alpha[0]));
    }
  }

 private:
  // A mode that rings for longer than this is given the bound of its envelope.
  static constexpr int kMostRounds = 200'000;

  [[nodiscard]] double growth(const Column<kModes>& alpha) const {
    const Complex push = kModes == 1 || driven_ == 0 ? kI * drive_ : 0;
    return (std::conj(alpha[0]) * (push - (propagator_->drift() * alpha)[0])).real();
  }

  double probe(Column<kModes>& alpha, const FieldStep<kModes>& step, double stride, int count,
               double peak) const {
    for (; count > 0; --count) {
      const Column<kModes> next = step.end(alpha, drive_, driven_);
      if (growth(alpha) * stride > 1e-13 * std::norm(alpha[0]) && growth(next) < 0) {
        for (int halvings = 1; halvings <= 24; ++halvings) {
          const Column<kModes> ahead =
              propagator_->over(std::ldexp(stride, -halvings)).end(alpha, drive_, driven_);
          if (growth(ahead) > 0) alpha = ahead;
        }
      }
      peak = std::max({peak, std::norm(alpha[0]), std::norm(next[0])});
      alpha = next;
    }
    return peak;
  }

  const Propagator<kModes>* propagator_;
  Complex drive_;
  std::size_t driven_;
};

}  // namespace

PhotonCounts count_photons(const System& system, Progress& progress) {
  return with_device_modes(system, [&]<std::size_t kModes> {
    PhotonCounts most;
    const std::size_t driven = system.tones[0].driven;
    for (Propagator<kModes>& propagator : propagators_of<kModes>(system)) {
      Column<kModes> alpha = sized<kModes>(system.initial_field);
      for (std::size_t piece = 0; piece < system.pulse->durations.size(); ++piece) {
        const Complex drive = kTwoPi * system.pulse->amplitudes[piece];
        const double length = system.pulse->durations[piece];
        most.peak = PeakSearch(propagator, drive, driven).run(alpha, length, most.peak, progress);
        alpha = propagator.repeat(length).end(alpha, drive, driven);
        progress.tick();
      }
      most.residual = std::max(most.residual, squared_norm(alpha));
    }
    return most;
  });
}

}  // namespace quditsme
