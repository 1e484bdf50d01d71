#include "quditsme/pointer_states.hpp"

#include <cmath>

#include "response/amplifier.hpp"
#include "response/photon_counts.hpp"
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

// The last mode's response to a drive on the mode `driven`, as line_shape describes it.
template <std::size_t kModes>
Complex mean_response(const Square<kModes>& drift, Complex drive, std::size_t driven, double start,
                      double stop) {
  const Propagator<kModes> propagator(sized<0>(drift));
  if (std::isinf(start)) return propagator.steady(drive, driven)[kModes - 1];
  require(start >= 0 && stop > start, "A window from ", start, " to ", stop,
          " must start at 0 or later, and end after it.");
  const Column<kModes> first = propagator.over(start).end({}, drive, driven);
  return propagator.over(stop - start).integral(first, drive, driven, kModes - 1) / (stop - start);
}

void write_pointer_states(const System& system, std::span<const double> times,
                          const PointerOutputs& outputs, const Execution& execution) {
  system.require_linear("Pointer states");
  validate_times(times, 0, system.pulse->duration());
  const std::size_t levels = system.levels;
  const std::size_t qudits = system.qudits.size();
  require_size(outputs.alpha, times.size() * levels * qudits, "alpha");
  require_size(outputs.modes, times.size() * levels * system.modes(), "modes");
  bool wants_rates = false;
  for (const auto rates : {outputs.dephasing_rate, outputs.measurement_rate, outputs.stark_shift}) {
    require_size(rates, times.size() * levels * levels, "An array of rates");
    wants_rates |= !rates.empty();
  }
  const auto put = [](auto output, std::size_t index, auto value) {
    if (!output.empty()) output[index] = value;
  };
  Progress progress(execution);
  const auto pointers = PointerCursor::start(system, progress);
  PointerRates rates;
  for (std::size_t t = 0; t < times.size(); ++t) {
    pointers->advance_to(times[t]);
    if (!outputs.alpha.empty()) pointers->write_fields(qudits, &outputs.alpha[t * levels * qudits]);
    if (!outputs.modes.empty())
      pointers->write_fields(system.modes(), &outputs.modes[t * levels * system.modes()]);
    if (wants_rates) pointers->write_rates(rates);
    for (std::size_t i = 0, index = t * levels * levels; i < rates.shift.size(); ++i, ++index) {
      put(outputs.dephasing_rate, index, rates.shift[i].imag());
      put(outputs.measurement_rate, index, rates.measurement[i]);
      put(outputs.stark_shift, index, rates.shift[i].real() * (1 / kTwoPi));
    }
  }
}

void write_mean_records(const System& system, double dt, std::span<double> records,
                        const Execution& execution) {
  system.require_linear("Pointer states");
  const std::size_t samples = sample_count(*system.pulse, dt);
  require_size(records, system.levels * samples * system.quadratures, "records");
  Progress progress(execution);
  if (records.empty()) return;
  if (system.amplifier) {
    const std::vector<Complex> waves = amplified_waves(system, dt, progress);
    for (std::size_t i = 0; i < waves.size(); ++i)
      system.write_detected(system.gain * waves[i], records.data(), i);
    return;
  }
  const auto pointers = PointerCursor::start(system, progress);
  const double per_time = 1 / dt;
  for (std::size_t n = 0; n < samples; ++n) {
    pointers->advance(static_cast<double>(n + 1) * dt, dt);
    for (std::size_t j = 0; j < system.levels; ++j) {
      const Complex integral = system.gain * pointers->emitted(j) + pointers->feedthrough();
      system.write_detected(per_time * integral, records.data(), j * samples + n);
    }
  }
}

}  // namespace

Complex steady_field(Complex amplitude, double detuning, double chi, double kappa) {
  return kI * kTwoPi * amplitude / drift_of(chi, kappa, detuning);
}

Complex line_shape(double detuning, double chi, double kappa, double start, double stop) {
  const Complex amplitude = -kI * kappa / 2.0;
  if (std::isinf(start)) return steady_field(amplitude, detuning, chi, kappa);
  Square<1> drift;
  drift(0, 0) = drift_of(chi, kappa, detuning);
  return mean_response(drift, kTwoPi * amplitude, 0, start, stop);
}

Complex filtered_line_shape(double detuning, double chi, double kappa, const PurcellFilter& filter,
                            double start, double stop) {
  const Complex coupling = kI * kTwoPi * filter.coupling;
  Square<2> drift;
  drift.entries = {drift_of(chi, kappa, detuning), coupling, coupling,
                   drift_of(filter.detuning, filter.kappa, detuning)};
  const std::size_t driven = filter.drive == FilterDrive::line ? 1 : 0;
  return mean_response(drift, -kI * kTwoPi * filter.kappa / 2.0, driven, start, stop);
}

RecordGains record_gains(const Device& device, const Readout& readout) {
  const Network network(device, readout);
  return {network.output[network.qudits[0].port], kTwoPi * network.tones[0].feedthrough};
}

void pointer_states(const Device& device, const Readout& readout, std::span<const double> times,
                    const PointerOutputs& outputs, const Execution& execution) {
  write_pointer_states(System(device, readout), times, outputs, execution);
}

void line_pointer_states(const Line& line, std::span<const double> times,
                         const PointerOutputs& outputs, const Execution& execution) {
  write_pointer_states(System(line), times, outputs, execution);
}

double peak_photons(const Device& device, const Readout& readout, const Execution& execution) {
  Progress progress(execution);
  return count_photons(System(device, readout), progress).peak;
}

void mean_records(const Device& device, const Readout& readout, double dt,
                  std::span<double> records, const Execution& execution) {
  write_mean_records(System(device, readout), dt, records, execution);
}

void line_mean_records(const Line& line, double dt, std::span<double> records,
                       const Execution& execution) {
  write_mean_records(System(line), dt, records, execution);
}

// The paper's positive-P solution, written out in the Fock basis.
void composite_state(const Problem& problem, std::span<const double> times, std::size_t fock,
                     std::span<Complex> states, const Execution& execution) {
  const System system(problem);
  validate_times(times, 0, system.pulse->duration());
  require(
      system.model == Model::effective && !system.rates.relaxes() && system.n_thermal == 0,
      "The closed form needs the effective model and no t1. Solve the composite model instead.");
  require(system.modes() == 1, "The joint state has one mode, so it cannot hold a filter or a ",
          "line's resonators. Their fields are the pointer states' modes.");
  const std::size_t size = system.levels * fock;
  require_size(states, times.size() * size * size, "states");
  Progress progress(execution);
  const auto pointers = PointerCursor::start(system, progress);
  for (std::size_t t = 0; t < times.size() && !states.empty(); ++t) {
    pointers->advance_to(times[t]);
    Matrix weights = pointers->log_joint_factors();
    const std::vector<Complex> alpha = pointers->fields();
    std::vector<Complex> amplitudes;
    for (std::size_t j = 0; j < system.levels; ++j) {
      append_coherent_state(alpha[j], fock, amplitudes);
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
