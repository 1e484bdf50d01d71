// Whole records of shots. The field and its thermal noise are stepped exactly, at any dt.
#pragma once

#include "paths/jump_sampler.hpp"
#include "paths/shot_noise.hpp"
#include "platform/kernel.hpp"
#include "response/shot_grid.hpp"

namespace quditsme {

// For one thread.
class Recorder {
 public:
  // Keeps a reference to the grid.
  Recorder(const Device& device, const Readout& readout, const ShotGrid& grid, std::uint64_t seed);

  // Writes the `record`, [sample][quadrature], and its integrals, `points`, [weight][quadrature].
  void record(const Path& path, std::uint64_t shot, double* record, double* points,
              const Heartbeat& heartbeat);

 private:
  // With the noise that one thermal photon adds over the step, as a Cholesky factor.
  struct NoisyStep {
    NoisyStep(Complex decay, double length);

    FieldStep field;
    double to_end;
    Complex shared;  // the integral's part in the end's noise
    double to_integral;
  };

  Complex thermal_normal();
  // Moves the field on, and returns its integral.
  Complex advance(const NoisyStep& step, Complex drive, Complex& field);
  // The record without its white noise.
  void write_signal(const Path& path, double* record, const Heartbeat& heartbeat);
  // The same, from an earlier shot where that had it too. It may be written into `record`.
  const double* signal_of(const Path& path, std::span<double> record, const Heartbeat& heartbeat);
  // Adds the samples from `first` up to `last` to the sums.
  void integrate(const double* record, std::size_t first, std::size_t last);

  const ShotGrid* grid_;
  std::size_t quadratures_;
  Complex gain_;
  Complex offset_gain_;
  double white_deviation_;
  double thermal_deviation_;
  std::vector<StepCache<NoisyStep>> steps_;             // [level]
  std::vector<std::vector<double>> jump_free_signals_;  // [level], or empty until needed
  Normals white_;
  Normals thermal_;
  std::vector<Complex> sums_;  // [weight]
};

}  // namespace quditsme
