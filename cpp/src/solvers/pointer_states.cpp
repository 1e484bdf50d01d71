#include "quditsme/pointer_states.hpp"

#include <cmath>

#include "response/pointer_cursor.hpp"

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

Complex steady_field(Complex amplitude, double detuning, double chi, double kappa) {
  return kI * kTwoPi * amplitude / drift_of(chi, kappa, detuning);
}

Complex line_shape(double detuning, double chi, double kappa, double start, double stop) {
  const Complex amplitude = -kI * kappa / 2.0;
  if (std::isinf(start)) return steady_field(amplitude, detuning, chi, kappa);
  require(start >= 0 && stop > start, "A window from ", start, " to ", stop,
          " must start at 0 or later, and end after it.");
  const Propagator propagator(drift_of(chi, kappa, detuning));
  const Field first = propagator.over(start).end(0, kTwoPi * amplitude);
  return propagator.over(stop - start).integral(first, kTwoPi * amplitude) / (stop - start);
}

RecordGains record_gains(const Device& device, const Readout& readout) {
  const System system(device, readout);
  return {system.output, kTwoPi * system.feedthrough};
}

void pointer_states(const Device& device, const Readout& readout, std::span<const double> times,
                    const PointerOutputs& outputs, const Execution& execution) {
  const System system(device, readout);
  system.require_linear("Pointer states");
  validate_times(times, 0, system.pulse->duration());
  const std::size_t levels = system.levels;
  require_size(outputs.alpha, times.size() * levels, "alpha");
  for (const auto rates : {outputs.dephasing_rate, outputs.measurement_rate, outputs.stark_shift}) {
    require_size(rates, times.size() * levels * levels, "An array of rates");
  }
  const auto put = [](auto output, std::size_t index, auto value) {
    if (!output.empty()) output[index] = value;
  };
  Progress progress(execution);
  PointerCursor pointers(system, progress);
  for (std::size_t t = 0; t < times.size(); ++t) {
    pointers.advance_to(times[t]);
    for (std::size_t j = 0; j < levels; ++j) {
      put(outputs.alpha, t * levels + j, pointers.alpha(j));
      for (std::size_t k = 0; k < levels; ++k) {
        const Complex shift = pointers.coherence_shift(j, k);
        const std::size_t index = (t * levels + j) * levels + k;
        put(outputs.dephasing_rate, index, shift.imag());
        put(outputs.measurement_rate, index, pointers.measurement_rate(j, k));
        put(outputs.stark_shift, index, shift.real() * (1 / kTwoPi));
      }
    }
  }
}

double peak_photons(const Device& device, const Readout& readout, const Execution& execution) {
  Progress progress(execution);
  return count_photons(System(device, readout), progress).peak;
}

void mean_records(const Device& device, const Readout& readout, double dt,
                  std::span<double> records, const Execution& execution) {
  const System system(device, readout);
  system.require_linear("Pointer states");
  const std::size_t samples = sample_count(*system.pulse, dt);
  require_size(records, system.levels * samples * system.quadratures, "records");
  Progress progress(execution);
  PointerCursor pointers(system, progress);
  const double per_time = 1 / dt;
  for (std::size_t n = 0; n < samples && !records.empty(); ++n) {
    pointers.advance(static_cast<double>(n + 1) * dt, dt);
    for (std::size_t j = 0; j < system.levels; ++j) {
      const Complex integral = system.output * pointers.field_integral(j) + pointers.feedthrough();
      system.write_detected(per_time * integral, records.data(), j * samples + n);
    }
  }
}

// The paper's positive-P solution, written out in the Fock basis.
void composite_state(const Problem& problem, std::span<const double> times, std::size_t fock,
                     std::span<Complex> states, const Execution& execution) {
  const System system(problem);
  validate_times(times, 0, system.pulse->duration());
  require(
      system.model == Model::effective && !system.rates.relaxes(),
      "The closed form needs the effective model and no t1. Solve the composite model instead.");
  const std::size_t size = system.levels * fock;
  require_size(states, times.size() * size * size, "states");
  Progress progress(execution);
  PointerCursor pointers(system, progress);
  for (std::size_t t = 0; t < times.size() && !states.empty(); ++t) {
    pointers.advance_to(times[t]);
    Matrix weights = pointers.log_joint_factors();
    std::vector<Complex> amplitudes;
    for (std::size_t j = 0; j < system.levels; ++j) {
      append_coherent_state(pointers.alpha(j), fock, amplitudes);
      for (std::size_t k = 0; k < system.levels; ++k) {
        weights(j, k) = system.state[j * system.levels + k] *
                        std::exp(weights(j, k) - system.rates.dephasing(j, k) * times[t]);
      }
    }
    for (std::size_t row = 0; row < size; ++row) {
      for (std::size_t column = 0; column < size; ++column) {
        states[(t * size + row) * size + column] =
            weights(row / fock, column / fock) * amplitudes[row] * std::conj(amplitudes[column]);
      }
      progress.tick();
    }
  }
}

}  // namespace quditsme
