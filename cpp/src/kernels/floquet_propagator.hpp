// The propagator U over one period of the drive, as a function of the drive's strength √n.
//
// It is smooth in √n, so it is computed at a few strengths and interpolated by Chebyshev's
// polynomials, which also give its derivative. The Hamiltonian is real and even in time, so U is
// symmetric: the propagator over half of a period, times its own transpose.
#pragma once

#include "kernels/floquet.hpp"
#include "kernels/math.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Hands out parts of a kernel's memory.
class Arena {
 public:
  explicit Arena(void* memory) : next_(static_cast<Real*>(memory)) {}

  template <class Entry>
  Entry* take(std::size_t count) {
    auto* taken = reinterpret_cast<Entry*>(next_);
    next_ = reinterpret_cast<Real*>(taken + count);
    return taken;
  }

 private:
  Real* next_;
};

// product[i] = Σ_k matrix[k * stride + i * step] vector[k], for `rows` of i rounded up to four.
template <class Entry>
QUDITSME_INLINE void multiply_real(const Entry* matrix, std::size_t stride, std::size_t step,
                                   const Pair* vector, std::size_t size, std::size_t rows,
                                   Pair* product) {
  for (std::size_t first = 0; first < rows; first += 4) {
    Pair sums[4]{};
    for (std::size_t k = 0; k < size; ++k) {
      for (std::size_t i = 0; i < 4; ++i)
        sums[i] = sums[i] + matrix[k * stride + (first + i) * step] * vector[k];
    }
    for (std::size_t i = 0; i < 4; ++i) product[first + i] = sums[i];
  }
}

class PeriodPropagator {
 public:
  static std::size_t memory(const FloquetPlan& plan) {
    const std::size_t size = plan.size;
    return 2 * (plan.nodes * size * (size + 1) / 2 + size * size +
                (kStages * plan.steps + kStages + 1) * size);
  }

  PeriodPropagator(const FloquetPlan& plan, Real frequency, Arena& arena,
                   const Heartbeat& heartbeat)
      : plan_(&plan),
        strongest_(__builtin_sqrt(plan.stops[plan.stop_count - 1].photons)),
        step_(0.5 / (static_cast<double>(plan.steps) * frequency)),
        entries_(plan.size * (plan.size + 1) / 2),
        series_(arena.take<Pair>(plan.nodes * entries_)),
        half_(arena.take<Pair>(plan.size * plan.size)),
        drifts_(arena.take<Pair>((kStages + 1) * plan.size)),
        kicks_(arena.take<Pair>(kStages * plan.steps * plan.size)) {
    for (std::size_t i = 0; i < plan.nodes * entries_; ++i) series_[i] = Pair{};
    for (std::size_t i = 0; i < (kStages + 1) * plan.size; ++i)
      drifts_[i] = phasor(-kDrifts[i / plan.size] * plan.energies[i % plan.size] * step_);
    for (std::size_t node = 0; node < plan.nodes && strongest_ > 0; ++node) {
      const double turns = (static_cast<double>(node) + 0.5) / static_cast<double>(2 * plan.nodes);
      propagate(strongest_ * (1 + cosine(turns)) / 2);
      add_to_series(turns);
      heartbeat.beat(heartbeat.context, 1);
    }
  }

  // Writes U and ∂U/∂n, [j][k].
  void evaluate(double photons, Pair* value, Pair* slope) const {
    const double strength = __builtin_sqrt(photons);
    const double x = 2 * strength / strongest_ - 1;
    double terms[kMostNodes]{1, x};
    double slopes[kMostNodes]{0, 1 / (strength * strongest_)};
    for (std::size_t m = 2; m < plan_->nodes; ++m) {
      terms[m] = 2 * x * terms[m - 1] - terms[m - 2];
      slopes[m] = 2 * (slopes[1] * terms[m - 1] + x * slopes[m - 1]) - slopes[m - 2];
    }
    const Pair* series = series_;
    for (std::size_t j = 0, size = plan_->size; j < size; ++j) {
      for (std::size_t k = j; k < size; ++k, series += plan_->nodes) {
        Pair sum{};
        Pair rise{};
        for (std::size_t m = 0; m < plan_->nodes; ++m) {
          sum = sum + terms[m] * series[m];
          rise = rise + slopes[m] * series[m];
        }
        value[j * size + k] = value[k * size + j] = sum;
        slope[j * size + k] = slope[k * size + j] = rise;
      }
    }
  }

 private:
  // Blanes and Moan's splitting of fourth order. Drifts under the energies alternate with kicks by
  // the drive.
  static constexpr std::size_t kStages = 6;
  static constexpr double kDrifts[] = {0.0792036964311957, 0.353172906049774,   -0.0420650803577195,
                                       0.2193769557534996, -0.0420650803577195, 0.353172906049774,
                                       0.0792036964311957};
  static constexpr double kKicks[] = {0.209515106613362, -0.143851773179818, 0.434336666566456,
                                      0.434336666566456, -0.143851773179818, 0.209515106613362};

  static double cosine(double turns) { return __builtin_cos(kTurn * turns); }

  // Fills half_, [column][row].
  void propagate(double strength) {
    const std::size_t size = plan_->size;
    double time = 0;  // in steps
    for (std::size_t stage = 0; stage < kStages * plan_->steps; ++stage) {
      time += kDrifts[stage % kStages];
      const double drive = 2 * strength * cosine(time / static_cast<double>(2 * plan_->steps));
      for (std::size_t i = 0; i < size; ++i)
        kicks_[stage * size + i] =
            phasor(-kKicks[stage % kStages] * drive * plan_->charges[i] * step_);
      if (stage % kStages == kStages - 1) time += kDrifts[kStages];
    }
    for (std::size_t column = 0; column < size; ++column) {
      Pair* state = half_ + column * size;
      Pair in_charge[kMaxBareLevels];
      const auto turn = [size](const Pair* factors, Pair* vector) {
        for (std::size_t i = 0; i < size; ++i) vector[i] = factors[i] * vector[i];
      };
      for (std::size_t k = 0; k < size; ++k) state[k] = {broadcast(k == column ? 1 : 0), Real{}};
      for (std::size_t stage = 0; stage < kStages * plan_->steps; ++stage) {
        turn(drifts_ + stage % kStages * size, state);
        multiply_real(plan_->to_charge, size, 1, state, size, size, in_charge);
        turn(kicks_ + stage * size, in_charge);
        multiply_real(plan_->to_energy, size, 1, in_charge, size, size, state);
        if (stage % kStages == kStages - 1) turn(drifts_ + kStages * size, state);
      }
    }
  }

  // `turns` is the node's angle.
  void add_to_series(double turns) {
    double weights[kMostNodes];
    for (std::size_t m = 0; m < plan_->nodes; ++m) {
      weights[m] = (m == 0 ? 1 : 2) * cosine(turns * static_cast<double>(m)) /
                   static_cast<double>(plan_->nodes);
    }
    Pair* series = series_;
    for (std::size_t j = 0, size = plan_->size; j < size; ++j) {
      for (std::size_t k = j; k < size; ++k, series += plan_->nodes) {
        Pair entry{};
        for (std::size_t i = 0; i < size; ++i)
          entry = entry + half_[j * size + i] * half_[k * size + i];
        for (std::size_t m = 0; m < plan_->nodes; ++m) series[m] = series[m] + weights[m] * entry;
      }
    }
  }

  const FloquetPlan* plan_;
  double strongest_;
  Real step_;  // in seconds
  std::size_t entries_;
  Pair* series_;  // [j <= k][polynomial]
  Pair* half_;
  Pair* drifts_;  // [stage of a step][level]
  Pair* kicks_;   // [stage][i]
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
