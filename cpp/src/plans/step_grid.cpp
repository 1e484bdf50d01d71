// The linear resonator is stepped exactly. What limits a step is all that is split off from it, the
// length of its series, and the way in which the record is drawn. Each of these gives a rate, which
// is divided by the largest angle that one step may cover at that rate.
#include "plans/step_grid.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/matrix_plan.hpp"

namespace quditsme {
namespace {

class StepLimits {
 public:
  StepLimits(const System& system, const Frame& frame)
      : system_(&system),
        bounds_(frame.start().bounds),
        kappa_(system.damping(0, 0).real()),
        monitored_(system.channels().monitored),
        turning_(std::hypot(kappa_ / 2, bounds_.detuning)),
        photons_(bounds_.distance * bounds_.distance + system.n_thermal) {
    for (const std::size_t j : frame.levels()) {
      jumping_ = std::max(jumping_, system.rates.out_of(j));
      for (const std::size_t k : frame.levels()) {
        pull_ = std::max(pull_, system.pull[j] - system.pull[k]);
        decoherence_ = std::max(decoherence_, system.rates.decoherence(j, k));
      }
    }
    const double origin = bounds_.origin;
    const double reach = std::sqrt(photons_) + 0.5;
    kerr_ = std::abs(system.kerr()) * (origin * origin + 3 * origin * reach + 2 * reach * reach);
  }

  [[nodiscard]] double step_rate() const {
    return std::max({turning_ / 0.5, series(), jumps(), drives(), warmth(), kerr(), mixtures()});
  }

  // A tick must resolve how the levels' records part, and how the field moves.
  [[nodiscard]] double tick_rate() const {
    return std::max(monitored_ * bounds_.spread * bounds_.spread / 0.03,
                    bounds_.force * std::sqrt(monitored_ / kappa_) / 0.05);
  }

  // The Kerr effect and the warm bath change what the detector sees at once, so a step of several
  // samples loses a little of what they tell. It must lose less than a sample itself hides.
  [[nodiscard]] double most_samples() const {
    return std::min(10.0, 0.5 * turning_ / (kerr_ + 3 * kappa_ * system_->n_thermal));
  }

 private:
  [[nodiscard]] double series() const {
    const double reach = std::sqrt(photons_) + 2;
    return std::max({(bounds_.force + monitored_ * bounds_.distance) * reach / 2,
                     monitored_ * reach * reach / 1.4, kappa_ * (photons_ + 1) / 1.5});
  }

  // Jumps happen only between steps, which misplaces the field that they leave.
  [[nodiscard]] double jumps() const {
    const double misplaced = pull_ * std::max(bounds_.field, std::sqrt(photons_));
    return std::max(jumping_ / 0.02,
                    std::sqrt(std::min(1.0, jumping_ / kappa_) * misplaced * turning_) / 0.03);
  }

  [[nodiscard]] double drives() const {
    if (system_->drives.empty()) return 0;
    double rabi = 0;
    double detuning = 0;
    for (const Drive& drive : system_->drives) {
      double peak = 0;
      for (const Complex amplitude : drive.pulse.amplitudes)
        peak = std::max(peak, std::abs(amplitude));
      rabi += kTwoPi * peak;
      detuning = std::max(detuning, kTwoPi * std::abs(drive.detuning));
    }
    // The frame's own Stark shift acts together with the drives. The rest of it does not, and its
    // error adds up over many periods.
    detuning += pull_ * bounds_.origin * bounds_.origin;
    const double stark = pull_ * photons_;
    const double parting = pull_ * bounds_.field;
    const double dephasing = std::min(parting, 2 * parting * parting / kappa_) + decoherence_;
    return std::max({std::hypot(rabi, detuning, dephasing) / 0.08,
                     std::sqrt(30 * stark * (stark + detuning)) / 0.07,
                     pull_ * std::sqrt(std::min(1.0, photons_)) / 0.07});
  }

  [[nodiscard]] double warmth() const {
    const double thermal = system_->n_thermal;
    return std::max(kappa_ * thermal / 0.02,
                    std::hypot(2 * turning_, pull_) * std::sqrt(std::min(thermal, 0.5)) / 0.025);
  }

  [[nodiscard]] double kerr() const {
    const double force = kerr_ * (std::sqrt(photons_) + 0.5);
    return std::max(force / 0.09,
                    (turning_ + kerr_) * std::sqrt(std::min(1.0, force / kappa_)) / 0.035);
  }

  // The field within one level is drawn as a Gaussian. It is a mixture after a gate, a drive or a
  // jump, until the detector has told its parts from one another.
  [[nodiscard]] double mixtures() const {
    if (monitored_ == 0) return 0;
    const double unresolved = std::min(bounds_.spread * bounds_.spread,
                                       std::pow(pull_ * bounds_.field / monitored_, 2.0 / 3));
    const double chance =
        system_->drives.empty() ? std::min(1.0, jumping_ * system_->pulse->duration()) : 1;
    const double variance =
        system_->n_thermal + std::min(1.0, kerr_ / kappa_) +
        std::max(bounds_.first_spread * bounds_.first_spread, std::sqrt(chance) * unresolved);
    return monitored_ * variance / 0.05;
  }

  const System* system_;
  FrameBounds bounds_;
  double kappa_;
  double monitored_;
  double turning_;          // the rate at which a field turns or decays
  double photons_;          // the most, counted from the frame's origin
  double pull_ = 0;         // the largest difference between two levels' shifts
  double jumping_ = 0;      // the fastest T1 rate
  double decoherence_ = 0;  // the fastest T2 rate
  double kerr_;             // how fast the Kerr effect deforms a pointer state
};

}  // namespace

double longest_step(const System& system, const Frame& frame) {
  return 1 / StepLimits(system, frame).step_rate();
}

TickGrid choose_steps(const System& system, const Frame& frame, double dt) {
  const StepLimits limits(system, frame);
  const double ticks = std::max(1.0, std::ceil(limits.tick_rate() * dt));
  const double steps = std::max(limits.step_rate() * dt, ticks / kMaxTicks);
  require(std::max(ticks, steps) <= 1e9, "The composite model is too large: it would take ",
          std::max(ticks, steps), " steps in a sample. Check the units of dt and the frequencies.");
  const auto whole = [](double count) { return static_cast<std::size_t>(count); };
  if (steps > 0.5) {
    const std::size_t ticks_per_step = whole(std::ceil(ticks / std::ceil(steps)));
    return {dt, ticks_per_step * whole(std::ceil(steps)), ticks_per_step};
  }
  // A stop within a step costs an extra one, and most stops lie at multiples of ten samples.
  std::size_t samples = whole(std::max(1.0, std::min(1 / steps, limits.most_samples())));
  if (samples < 10) samples = std::min<std::size_t>(samples, 5);
  return {dt, whole(ticks), samples * whole(ticks)};
}

}  // namespace quditsme
