// The fields and records that a pulse's samples give, and the adjoint of that map, for optimisers.
//
// The derivative of a real function with respect to a complex number z is written by_z, and is
// ∂/∂Re z + i ∂/∂Im z.
#pragma once

#include <memory>

#include "quditsme/boundaries.hpp"

namespace quditsme {

/// The arrays of one pass through a pulse that is cut into equal cells.
struct PulsePass {
  std::size_t state = 0;            ///< Which of the joint levels
  std::span<const Complex> drives;  ///< [tone][cell], in Hz
  std::span<Complex> fields;        ///< [cell + 1][mode]: at the cells' edges
  /// [tone][cell]: the mean record, demodulated by each tone and in units of a white noise. What
  /// passes the modes is the same in every level, and may be left out.
  std::span<Complex> records;
  double hazard = 0;  ///< The integral of the rate of leaking, in the semiclassical model
};

/// The derivatives of one function with respect to those arrays.
struct PassDerivatives {
  std::span<Complex> by_drives;
  std::span<Complex> by_fields;
  std::span<const Complex> by_records;
  double by_hazard = 0;
};

/// Both directions take a time that is linear in the cells. It is for one thread.
class PulseResponse {
 public:
  /// Exact, for linear resonators. The readouts give the duration, the tones and the detector.
  /// `levels` is [state][qudit].
  PulseResponse(const Line& line, std::size_t cells, std::span<const std::size_t> levels);

  /// The semiclassical model, to second order in a cell's length. A state is a level. Beyond
  /// `most_photons` the resonance moves no further. A pass that must follow a branch to more
  /// photons calls `poll` meanwhile, which may throw to cancel.
  PulseResponse(const NonlinearDevice& device, const Readout& readout, std::size_t cells,
                double most_photons, Monitor poll = {});

  [[nodiscard]] std::size_t cells() const { return cells_; }
  [[nodiscard]] std::size_t tones() const { return tones_; }
  [[nodiscard]] std::size_t modes() const { return modes_; }  ///< With any amplifier as the last

  /// [mode][mode]: the matrix Γ. Photons leave at the rate α†Γα.
  [[nodiscard]] const std::vector<Complex>& damping() const { return damping_; }

  /// Finds the fields, the records and the hazard. What `fields` holds at first is added to the
  /// fields at each edge, so it is usually zero.
  void forward(PulsePass& pass) const;

  /// Writes by_drives, and adds to by_fields what each field changes later. Only the semiclassical
  /// model reads the pass's arrays.
  void backward(const PulsePass& pass, const PassDerivatives& derivatives) const;

 private:
  class Nonlinearity;

  std::size_t cells_;
  std::size_t tones_ = 0;
  std::size_t modes_ = 0;
  std::vector<Complex> damping_;
  std::vector<Complex> turns_;  // [cell + 1][tone]
  // [state]: the real matrix from a cell's fields and drives to its last fields and its records,
  // by columns, and that of its adjoint
  std::vector<std::vector<double>> steps_;
  std::vector<std::vector<double>> adjoints_;
  std::shared_ptr<Nonlinearity> nonlinearity_;
};

/// The paths that stand for all in Clouds, with the jump-free ones first.
struct JumpQuadrature {
  static constexpr std::size_t kJumps = 3;
  std::vector<std::size_t> levels;  ///< [path][kJumps + 1]. The last repeats after the last jump.
  std::vector<double> times;        ///< [path][kJumps]
  std::vector<double> chances;      ///< [path]: among the shots of its initial level
};
JumpQuadrature jump_quadrature(const Device& device, double duration);

/// [initial level]: the mean photons that a pulse leaves in all modes, when the qudit may jump.
/// Thermal photons are left out.
std::vector<double> mean_residual_photons(const Device& device, const Readout& readout,
                                          const Execution& execution = {});
std::vector<double> mean_residual_photons(const NonlinearDevice& device, const Readout& readout,
                                          const Execution& execution = {});

/// [level]: the share of its shots that the nearest centre misreads, among those that jump at a
/// crossing. It leaves out T1 and the noise.
std::vector<double> misread_after_crossing(NonlinearDevice device, const Readout& readout,
                                           const Integration& integration,
                                           const Criterion& criterion,
                                           const Execution& execution = {});

/// Only the photons and the dephasing of a line's assessment. It draws no shots.
LineAssessment survey_line(const Line& line, const Execution& execution = {});

}  // namespace quditsme
