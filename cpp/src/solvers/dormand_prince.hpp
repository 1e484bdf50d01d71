// Dormand and Prince's Runge-Kutta pair of orders 5 and 4, with control of the largest error.
#pragma once

#include <array>
#include <functional>
#include <vector>

namespace quditsme {

class DormandPrince {
 public:
  using Derivative = std::function<void(double time, const double* state, double* rate)>;

  // The state's size is a multiple of kMaxLanes. `tolerance` bounds any entry's error in a step.
  DormandPrince(std::vector<double> state, Derivative derivative, double tolerance,
                double first_step);

  [[nodiscard]] const std::vector<double>& state() const { return state_; }

  // To be called when the derivative has jumped.
  void restart() { has_first_stage_ = false; }

  // Takes one accepted step from `time`, no longer than `room`, and returns its length.
  double step(double time, double room);

 private:
  static constexpr std::size_t kStages = 7;

  double attempt(double time, double length);

  Derivative derivative_;
  double tolerance_;
  double length_;
  double last_error_ = 1;
  bool has_first_stage_ = false;
  std::vector<double> state_;
  std::vector<double> trial_;
  std::vector<double> error_;
  std::array<std::vector<double>, kStages> stages_;
};

}  // namespace quditsme
