// Sequences of exact shots. Between two steps, a member is its levels and its fields. The caller
// holds those, and a step reads one set of arrays and fills another.
#pragma once

#include <memory>

#include "quditsme/line_shots.hpp"
#include "quditsme/semiclassical.hpp"

namespace quditsme {

/// Lines with more joint levels are integrated member by member, without amplifier or records.
inline constexpr std::size_t kMaxTabulatedLevels = 128;

/// What a step measures.
struct StepDetection {
  Integration integration;
  bool records = false;
};

/// One use of a step. Member n depends on its own entries, the key and n alone.
struct StepCall {
  std::uint64_t key = 0;  ///< Of the random numbers. Give each call another: see step_key.
  double start = 0;       ///< The time since the sequence began, for which the tones have turned.
  double turn = 0;        ///< The angle by which all fields turn first.
  std::span<const std::int16_t> levels;  ///< [member][qudit]
  /// [member][mode], and then any amplifier's. If that is left out, the amplifier starts as one
  /// that has been on for long.
  std::span<const Complex> fields;
  std::span<const bool> chosen;  ///< [member]. The others get no pulse and no shot. Empty for all.

  std::span<std::int16_t> new_levels;
  std::span<Complex> new_fields;  ///< With any amplifier's.
  ShotOutputs shots;              ///< A row for each chosen member.
};

/// A pulse or a wait, with its tables. They serve any number of calls, from any thread.
class ShotStep {
 public:
  /// Without `detection` it is a wait, which may have any length.
  ShotStep(const Device& device, Readout readout, const std::optional<StepDetection>& detection);
  ShotStep(Line line, const std::optional<StepDetection>& detection);
  ShotStep(const NonlinearDevice& device, const Readout& readout,
           const std::optional<StepDetection>& detection);

  /// The entries of each member in `new_fields`.
  [[nodiscard]] std::size_t fields() const;

  void run(const StepCall& call, const Execution& execution = {}) const;

  class Method;

 private:
  std::shared_ptr<const Method> method_;
};

/// The key for the call with this number in a sequence.
std::uint64_t step_key(std::uint64_t seed, std::uint64_t call);

/// Fills one uniform number for each member, as for picking its initial level.
void draw_member_uniforms(std::uint64_t key, std::span<double> numbers);

/// Fills the fields of modes in equilibrium, [member][mode].
void draw_thermal_fields(std::uint64_t key, double n_thermal, std::span<Complex> fields);

/// A change of one qudit's level that takes no time.
struct LevelChange {
  std::uint64_t key = 0;
  std::size_t qudits = 1;
  std::size_t qudit = 0;
  std::size_t levels = 2;  ///< A member in a higher level stays there.
  /// [from][to], or that for each chosen member. Each row adds up to 1.
  std::span<const double> chances;
  std::span<const bool> chosen;  ///< [member], or empty for all
};

/// Changes `levels`, [member][qudit], in place.
void change_levels(const LevelChange& change, std::span<std::int16_t> levels);

}  // namespace quditsme
