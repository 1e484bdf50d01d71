// Dormand and Prince's Runge-Kutta methods of orders 8 and 5, with control of the largest error.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numeric>
#include <span>
#include <stdexcept>

#include "kernels/weighted_sum.hpp"
#include "platform/aligned.hpp"
#include "platform/dispatch.hpp"

namespace quditsme {

class DormandPrince {
 public:
  // Writes the rate, and then adds up `next`: the state of the next stage, if there is one. It
  // may write to the state, but must restore it if `next` is empty.
  using Derivative =
      std::function<void(double time, double* state, double* rate, const WeightedSum& next)>;

  // The state's size is a multiple of kMaxLanes. `tolerance` bounds any entry's error in a step.
  DormandPrince(AlignedDoubles state, Derivative derivative, double tolerance, double first_step)
      : derivative_(std::move(derivative)), tolerance_(tolerance), length_(first_step) {
    replace(std::move(state));
  }

  [[nodiscard]] const AlignedDoubles& state() const { return state_; }

  // The state from before the last step.
  [[nodiscard]] const AlignedDoubles& previous() const { return trial_; }

  // Goes on from a state of any size.
  void replace(AlignedDoubles state) {
    state_ = std::move(state);
    trial_.assign(state_.size(), 0);
    restart();
  }

  // To be called when the derivative has jumped.
  void restart() { has_first_stage_ = false; }

  // Takes one accepted step from `time`, no longer than `room`, and returns its length.
  double step(double time, double room) {
    if (spare_.size() != state_.size()) {
      spare_.assign(state_.size(), 0);
      stages_.fill(spare_);
    }
    if (!has_first_stage_) derivative_(time, state_.data(), stages_[0].data(), {});
    has_first_stage_ = true;
    // Between close times, the lower order does with half of the work.
    if (room < short_share_ * length_) {
      if (attempt_fifth(time, room) <= 1) {
        state_.swap(trial_);
        stages_[0].swap(stages_[kFifth.size()]);
        return room;
      }
      short_share_ = 0.8 * room / length_;
    }
    for (int attempts = 0; attempts < 100; ++attempts) {
      // Equal steps to the end, so that the last is not a sliver. They may be a little long.
      const double length = room / std::max(1.0, std::ceil(room / length_ - 0.08));
      const double error = std::max(attempt_eighth(time, length), 1e-8);
      if (error <= 1) {
        // The last error's term keeps free steps from oscillating. Few steps to the end need none.
        const double change = room > 3 * length
                                  ? std::pow(error, -0.09) * std::pow(last_error_, 0.04)
                                  : std::pow(error, -0.125);
        const double growth = std::min(0.9 * change, 5.0);
        length_ = growth < 1 ? length * growth : std::max(length_, length * growth);
        last_error_ = std::max(error, 1e-4);
        state_.swap(trial_);
        restart();
        return length;
      }
      length_ = length * std::max(0.2, 0.9 * std::pow(error, -0.125));
    }
    throw std::runtime_error("The master equation's step could not meet its tolerance.");
  }

  // For another method that takes a step: a copy of the state, which it is to change.
  AlignedDoubles& next_state() {
    trial_ = state_;
    restart();
    return state_;
  }

 private:
  static constexpr std::size_t kStages = 12;
  using Weights = std::array<double, kStages>;
  using Errors = std::array<double, kErrorEstimates>;

  // Each row gives the state of the next stage, and the last that at the step's end.
  static constexpr std::array<Weights, 6> kFifth{{
      {1.0 / 5},
      {3.0 / 40, 9.0 / 40},
      {44.0 / 45, -56.0 / 15, 32.0 / 9},
      {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
      {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
      {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
  }};
  static constexpr Weights kFifthError{71.0 / 57600,      0,          -71.0 / 16695, 71.0 / 1920,
                                       -17253.0 / 339200, 22.0 / 525, -1.0 / 40};
  static constexpr std::array<Weights, kStages> kEighth{{
      {0.05260015195876773},
      {0.0197250569845379, 0.0591751709536137},
      {0.02958758547680685, 0, 0.08876275643042054},
      {0.2413651341592667, 0, -0.8845494793282861, 0.924834003261792},
      {0.037037037037037035, 0, 0, 0.17082860872947386, 0.12546768756682242},
      {0.037109375, 0, 0, 0.17025221101954405, 0.06021653898045596, -0.017578125},
      {0.03709200011850479, 0, 0, 0.17038392571223998, 0.10726203044637328, -0.015319437748624402,
       0.008273789163814023},
      {0.6241109587160757, 0, 0, -3.3608926294469414, -0.868219346841726, 27.59209969944671,
       20.154067550477894, -43.48988418106996},
      {0.47766253643826434, 0, 0, -2.4881146199716677, -0.590290826836843, 21.230051448181193,
       15.279233632882423, -33.28821096898486, -0.020331201708508627},
      {-0.9371424300859873, 0, 0, 5.186372428844064, 1.0914373489967295, -8.149787010746927,
       -18.52006565999696, 22.739487099350505, 2.4936055526796523, -3.0467644718982196},
      {2.273310147516538, 0, 0, -10.53449546673725, -2.0008720582248625, -17.9589318631188,
       27.94888452941996, -2.8589982771350235, -8.87285693353063, 12.360567175794303,
       0.6433927460157636},
      {0.054293734116568765, 0, 0, 0, 0, 4.450312892752409, 1.8915178993145003, -5.801203960010585,
       0.3111643669578199, -0.1521609496625161, 0.20136540080403034, 0.04471061572777259},
  }};
  // Its differences from methods of orders 5 and 3.
  static constexpr std::array<Weights, 2> kEighthErrors{{
      {0.01312004499419488, 0, 0, 0, 0, -1.2251564463762044, -0.4957589496572502,
       1.6643771824549864, -0.35032884874997366, 0.3341791187130175, 0.08192320648511571,
       -0.022355307863886294},
      {-0.18980075407240762, 0, 0, 0, 0, 4.450312892752409, 1.8915178993145003, -5.801203960010585,
       -0.4226823213237919, -0.1521609496625161, 0.20136540080403034, 0.02265179219836082},
  }};

  // state + length * Σ weights * stages, which goes into trial_. It lists the `wanted` stages too.
  WeightedSum combination(const Weights& weights, double length, const Weights& wanted) {
    WeightedSum sum;
    sum.vectors[0] = state_.data();
    sum.weights[0] = 1;
    sum.count = 1;
    sum.total = trial_.data();
    for (std::size_t i = 0; i < kStages; ++i) {
      if (weights[i] == 0 && wanted[i] == 0) continue;
      sum.vectors[sum.count] = stages_[i].data();
      sum.weights[sum.count++] = length * weights[i];
    }
    return sum;
  }

  void run_stages(std::span<const Weights> rows, double time, double length) {
    QUDITSME_SELECT(add_up)(combination(rows[0], length, {}), 0, state_.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      trial_.swap(spare_);
      const double node = std::reduce(rows[i].begin(), rows[i].end());
      derivative_(time + node * length, spare_.data(), stages_[i + 1].data(),
                  i + 1 < rows.size() ? combination(rows[i + 1], length, {}) : WeightedSum{});
    }
  }

  // Writes the step's end into trial_, and returns each estimate's largest entry over the
  // tolerance.
  Errors finish(const Weights& weights, double length, std::span<const Weights> estimates) {
    std::array<double, kErrorEstimates * kMaxSummands> factors{};
    for (std::size_t i = 0, count = 1; i < kStages; ++i) {
      if (weights[i] == 0 && estimates[0][i] == 0) continue;
      for (std::size_t e = 0; e < estimates.size(); ++e)
        factors[e * kMaxSummands + count] = length * estimates[e][i] / tolerance_;
      ++count;
    }
    Errors errors{};
    QUDITSME_SELECT(add_up_with_errors)(combination(weights, length, estimates[0]), factors.data(),
                                        state_.size(), errors.data());
    return errors;
  }

  // Both return the error over the tolerance.
  double attempt_fifth(double time, double length) {
    run_stages(kFifth, time, length);
    return finish(kFifth.back(), length, {&kFifthError, 1})[0];
  }

  double attempt_eighth(double time, double length) {
    run_stages(std::span(kEighth).first(kStages - 1), time, length);
    const auto [fifth, third] = finish(kEighth.back(), length, kEighthErrors);
    return fifth == 0 ? 0 : fifth * (fifth / std::hypot(fifth, 0.1 * third));
  }

  Derivative derivative_;
  double tolerance_;
  double length_;
  double short_share_ = 0.3;  // of that length, below which the lower order is tried
  double last_error_ = 1;
  bool has_first_stage_ = false;
  AlignedDoubles state_;
  AlignedDoubles trial_;
  AlignedDoubles spare_;
  std::array<AlignedDoubles, kStages> stages_;
};

}  // namespace quditsme
