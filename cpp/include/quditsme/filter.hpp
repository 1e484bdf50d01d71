// A qudit's state, tracked while its record arrives.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "quditsme/experiment.hpp"
#include "quditsme/runtime.hpp"

namespace quditsme {

/// How an instrument reports the record V, which is in 1/sqrt(s): as offset + gain exp(i phase) V,
/// with the second term conjugated if `conjugated`. Homodyne samples have no phase and no Q.
struct Digitizer {
  double gain = 1;   ///< Counts or volts for each 1/sqrt(s).
  double phase = 0;  ///< In radians.
  Complex offset;    ///< What it reports without a signal.
  bool conjugated = false;
};

/// The probabilities that a threshold applies to.
enum class Watch {
  initial,  ///< Of the level at the start: for stopping a readout early.
  current,  ///< Of the level now: for feedback.
};

struct Threshold {
  double confidence = 0.99;  ///< Above 0.5 and below 1.
  Watch watch = Watch::initial;
};

struct FilterOptions {
  std::optional<Digitizer> digitizer;  ///< Without one, samples are in 1/sqrt(s).
  std::optional<Threshold> threshold;
};

/// The first time that a level's probability reached the threshold.
struct Decision {
  std::size_t level = 0;
  std::size_t samples = 0;  ///< How many it took, however they were cut into chunks.
};

/// What became of a call. Unless it is `ok`, the call changed nothing.
enum class Status {
  ok,
  wrong_size,      ///< Half an IQ pair, or an output that is not of the stated size.
  bad_sample,      ///< Not finite, or beyond 1e9 standard deviations of the noise.
  past_end,        ///< More samples than remain of the pulse.
  no_digitizer,    ///< Raw samples, with nothing to convert them.
  not_unitary,     ///< A gate that is not unitary to 1e-6.
  no_such_pulse,   ///< A number that add_pulse has not returned.
  one_pulse_only,  ///< A line, or the paper's model, takes no gate, wait or further pulse.
};

/// A sentence about it, in static storage.
const char* describe(Status status) noexcept;

/// The effective stochastic master equation, one chunk of samples at a time. It gives the states of
/// filter_records, to rounding, for any chunks.
///
/// Only construction, copying and add_pulse allocate or throw. Nothing takes a lock or starts a
/// thread. One thread at a time may use a filter. Copies are independent, but share their constant
/// tables.
class Filter {
 public:
  /// Throws std::invalid_argument with the cause. Of `execution`, only the monitor is used.
  Filter(const Problem& problem, double dt, const FilterOptions& options = {},
         const Execution& execution = {});
  Filter(const Filter& other);
  Filter& operator=(const Filter& other);
  /// A filter that was moved from can only be assigned to or destroyed.
  Filter(Filter&& other) noexcept;
  Filter& operator=(Filter&& other) noexcept;
  ~Filter();

  /// Takes in the next samples, [sample][quadrature]: all of them, or else none.
  [[nodiscard]] Status update(std::span<const double> samples) noexcept;
  /// The same for an instrument's raw samples.
  [[nodiscard]] Status update(std::span<const std::int16_t> samples) noexcept;

  /// Returns to the first pulse's start and the initial state, and forgets the decision.
  void reset() noexcept;

  /// Prepares a further pulse with the same detection, and returns its number. The first is 0.
  std::size_t add_pulse(const Readout& readout);
  /// Ends the running pulse and starts this one, with the state and the fields that are left. Every
  /// tone's oscillator has run since the first pulse began. The initial level and the decision then
  /// count from here.
  [[nodiscard]] Status next_pulse(std::size_t pulse = 0) noexcept;
  /// Ends the running pulse, and lets up to kMaxSamples samples pass without a drive or a record.
  [[nodiscard]] Status wait(std::size_t samples) noexcept;
  /// Applies a unitary [j][k] to the qudit now. The initial level and the decision then count from
  /// here. One that permutes the levels takes each one's field along. Any other leaves the mean
  /// field in all of them, which is exact only if photons_neglected() is 0.
  [[nodiscard]] Status gate(std::span<const Complex> unitary) noexcept;
  /// The mean photon number by which the last gate took the levels' fields to be equal.
  [[nodiscard]] double photons_neglected() const noexcept;

  /// Fills the density matrix, [j][k].
  [[nodiscard]] Status state(std::span<Complex> matrix) const noexcept;
  /// Fills [level]: the probability of being there now.
  [[nodiscard]] Status populations(std::span<double> probabilities) const noexcept;
  /// Fills [level]: the probability of having started there, given the samples so far.
  [[nodiscard]] Status initial_probabilities(std::span<double> probabilities) const noexcept;
  /// Of all samples since reset(), relative to noise alone.
  [[nodiscard]] double log_likelihood() const noexcept;
  /// Empty until a level reaches the threshold, and then fixed until a reset, gate or pulse.
  [[nodiscard]] std::optional<Decision> decision() const noexcept;

  [[nodiscard]] std::size_t levels() const noexcept;
  [[nodiscard]] std::size_t quadratures() const noexcept;
  /// The samples of the running pulse that were taken in, and those that it has left.
  [[nodiscard]] std::size_t samples() const noexcept;
  [[nodiscard]] std::size_t remaining() const noexcept;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace quditsme
