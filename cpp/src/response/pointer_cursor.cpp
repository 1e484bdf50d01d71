#include "response/pointer_cursor.hpp"

namespace quditsme {
namespace {

// The printed model has no Stark shift, and each pair's dissipator also dephases the pairs that
// share a level with it, at a quarter of its rate.
std::vector<Complex> as_printed(const std::vector<Complex>& exact, std::size_t levels) {
  std::vector<double> row_sums(levels);
  for (std::size_t i = 0; i < exact.size(); ++i) row_sums[i / levels] += exact[i].real();
  std::vector<Complex> printed(exact.size());
  for (std::size_t j = 0; j < levels; ++j) {
    for (std::size_t k = 0; k < levels; ++k) {
      const double own = exact[j * levels + k].real();
      if (j != k) printed[j * levels + k] = own + (row_sums[j] + row_sums[k] - 2 * own) / 4;
    }
  }
  return printed;
}

}  // namespace

PointerCursor::PointerCursor(const Device& device, const Readout& readout, Progress& progress)
    : pulse_(readout.pulse), progress_(&progress), levels_(device.levels()), chi_(device.chi) {
  for (std::size_t j = 0; j < levels_.size(); ++j) {
    levels_[j].decay = field_decay(device, readout, j);
  }
}

void PointerCursor::advance(double to, double length) {
  drive_integral_ = 0;
  for (Level& level : levels_) level.integral = 0;
  pulse_.advance(to, length, [this](Complex drive, double stretch) {
    if (stretch != step_length_) {
      for (Level& level : levels_) level.step = FieldStep(level.decay, stretch);
      step_length_ = stretch;
    }
    drive_integral_ += drive * stretch;
    for (Level& level : levels_) {
      const Complex integral = level.step.integral(level.alpha, drive);
      level.integral += integral;
      level.work += std::conj(drive) * integral;
      level.alpha = level.step.end(level.alpha, drive);
    }
    progress_->tick();
  });
}

std::vector<Complex> PointerCursor::log_coherence_factors(Model model) const {
  const std::size_t count = levels_.size();
  std::vector<Complex> factors(count * count);
  for (std::size_t j = 0; j < count; ++j) {
    for (std::size_t k = j + 1; k < count; ++k) {
      const Level& a = levels_[j];
      const Level& b = levels_[k];
      // The integral of α_j α_k*, from the equation of motion of that product.
      const Complex overlap = (kI * (std::conj(b.work) - a.work) - a.alpha * std::conj(b.alpha)) /
                              (a.decay + std::conj(b.decay));
      factors[j * count + k] = kI * kTwoPi * (chi_[k] - chi_[j]) * overlap;
      factors[k * count + j] = std::conj(factors[j * count + k]);
    }
  }
  return model == Model::paper ? as_printed(factors, count) : factors;
}

}  // namespace quditsme
