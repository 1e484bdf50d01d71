// The paper's positive-P solution, written out in the Fock basis.
#include <cmath>

#include "quditsme/pointer_states.hpp"
#include "response/pointer_cursor.hpp"
#include "system/checks.hpp"
#include "system/qudit_rates.hpp"

namespace quditsme {
namespace {

// In logarithms, because exp(-|α|²/2) underflows long before the amplitudes do.
void append_coherent_state(Complex alpha, std::size_t fock, std::vector<Complex>& amplitudes) {
  double log_size = -std::norm(alpha) / 2;
  for (std::size_t n = 0; n < fock; ++n) {
    amplitudes.push_back(std::polar(std::exp(log_size), static_cast<double>(n) * std::arg(alpha)));
    log_size += std::log(std::abs(alpha) / std::sqrt(static_cast<double>(n + 1)));
  }
}

}  // namespace

void composite_state(const Problem& problem, std::span<const double> times, std::size_t fock,
                     std::span<Complex> states, const Execution& execution) {
  validate(problem);
  validate_times(times, problem.readout);
  require(
      problem.model == Model::effective && !has_transitions(problem.device),
      "The closed form needs the effective model and no t1. Solve the composite model instead.");
  const std::size_t levels = problem.device.levels();
  const std::size_t size = levels * fock;
  require_size(states, times.size() * size * size, "states");
  Progress progress(execution);
  PointerCursor pointers(problem.device, problem.readout, progress);
  for (std::size_t t = 0; t < times.size() && !states.empty(); ++t) {
    pointers.advance_to(times[t]);
    std::vector<Complex> weights = pointers.log_coherence_factors(problem.model);
    std::vector<Complex> amplitudes;
    for (std::size_t j = 0; j < levels; ++j) {
      append_coherent_state(pointers.alpha(j), fock, amplitudes);
      for (std::size_t k = 0; k < levels; ++k) {
        Complex& weight = weights[j * levels + k];
        weight -= log_overlap(pointers.alpha(j), pointers.alpha(k));
        weight -= pure_dephasing(problem.device, j, k) * times[t];
        weight = problem.state[j * levels + k] * std::exp(weight);
      }
    }
    for (std::size_t row = 0; row < size; ++row) {
      for (std::size_t column = 0; column < size; ++column) {
        states[(t * size + row) * size + column] = weights[row / fock * levels + column / fock] *
                                                   amplitudes[row] * std::conj(amplitudes[column]);
      }
      progress.tick();
    }
  }
}

}  // namespace quditsme
