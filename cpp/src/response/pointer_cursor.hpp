// The pointer states along a run: the coherent fields that each level would give the modes.
// The effective models learn all that they know of the resonators from here.
#pragma once

#include <memory>

#include "platform/progress.hpp"
#include "response/propagator.hpp"
#include "response/pulse_cursor.hpp"

namespace quditsme {

// What a cursor hands on to the next segment. It is empty at the start of a run.
struct PointerState {
  std::vector<Complex> fields;  // [level][mode]
  Matrix log_factors{0};        // see PointerCursor::log_coherence_factors
};

// Each is [j][k].
struct PointerRates {
  std::vector<Complex> shift;  // the modes multiply ρ_jk at the rate i times this
  std::vector<double> measurement;
};

class PointerCursor {
 public:
  // Starts at the time `from` of the pulse. Keeps references to the system and the progress.
  static std::unique_ptr<PointerCursor> start(const System& system, Progress& progress,
                                              const PointerState& state = {}, double from = 0);
  PointerCursor(const PointerCursor&) = delete;
  PointerCursor& operator=(const PointerCursor&) = delete;
  virtual ~PointerCursor() = default;

  void advance_to(double time) { advance(time, time - pulse_.time()); }

  // `length` is as in PulseCursor::advance.
  virtual void advance(double to, double length) = 0;

  // Integrals over the last advance: of the wave w·α that level j's fields send to the line, which
  // Network::gain turns into a record, and of the tones' own part of the record.
  [[nodiscard]] Complex emitted(std::size_t j) const { return emitted_[j]; }
  [[nodiscard]] Complex feedthrough() const { return feedthrough_; }

  // Writes [level][mode], for the first `modes` of them.
  virtual void write_fields(std::size_t modes, Complex* fields) const = 0;
  [[nodiscard]] std::vector<Complex> fields() const;

  virtual void write_rates(PointerRates& rates) const = 0;

  // The logarithm of each overlap <α_k|α_j>.
  [[nodiscard]] Matrix log_overlaps() const;

  // The logarithm of the factor by which the modes have multiplied each coherence.
  [[nodiscard]] Matrix log_coherence_factors();

  // The same less the overlaps: the factor of |j, α_j><k, α_k| in the joint state.
  [[nodiscard]] Matrix log_joint_factors();

  // Writes the entries j != k of log_coherence_factors, since the cursor started.
  virtual void write_own_factors(Matrix& factors) = 0;

  // Starts anew from these fields, [level][mode], at the time `from` of one device's pulse. After
  // the first write_own_factors, a device's cursor allocates nothing in that, this or advance().
  virtual void restart(const Complex* fields, double from) = 0;

 protected:
  PointerCursor(const System& system, Matrix earlier_factors, double from);

  virtual void add_log_overlaps(double sign, Matrix& sums) const = 0;

  const System* system_;
  PulseCursor pulse_;
  std::vector<Complex> emitted_;
  Complex feedthrough_;

 private:
  Matrix earlier_factors_;
};

}  // namespace quditsme
