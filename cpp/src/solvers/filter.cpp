#include "quditsme/filter.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "plans/live_stream.hpp"
#include "plans/plans.hpp"
#include "platform/dispatch.hpp"

namespace quditsme {
namespace {

// Raw numbers that are converted together, on the stack.
constexpr std::size_t kRawBlock = 256;

void validate(const Digitizer& digitizer, std::size_t quadratures) {
  const double gain = std::abs(digitizer.gain);
  require(gain >= 1e-30 && gain <= 1e30, "gain=", digitizer.gain,
          " must be from 1e-30 to 1e30 in size.");
  require(std::isfinite(digitizer.phase), "The digitizer's phase=", digitizer.phase,
          " must be a finite number.");
  require(std::abs(digitizer.offset) <= 1e30, "offset=", digitizer.offset,
          " must be at most 1e30 in size.");
  require(quadratures == 2 || (digitizer.phase == 0 && digitizer.offset.imag() == 0),
          "Homodyne samples are real, so their digitizer has no phase and a real offset. The "
          "measured quadrature is the readout's phase.");
}

bool is_unitary(std::span<const Complex> matrix, std::size_t size) {
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t k = 0; k <= j; ++k) {
      const Complex product = sum_of(size, [&](std::size_t i) {
        return matrix[j * size + i] * std::conj(matrix[k * size + i]);
      });
      if (!(std::abs(product - (j == k ? 1.0 : 0.0)) <= 1e-6)) return false;
    }
  }
  return true;
}

// Replaces ρ by UρU†. Each of the two turns gives (Uρ)†, and uses `room` of the same size.
void transform(std::span<const Complex> unitary, std::size_t size, std::vector<Complex>& state,
               std::vector<Complex>& room) {
  for (int turn = 0; turn < 2; ++turn, state.swap(room)) {
    for (std::size_t i = 0; i < room.size(); ++i) {
      room[i] = std::conj(sum_of(size, [&](std::size_t k) {
        return unitary[i % size * size + k] * state[k * size + i / size];
      }));
    }
  }
}

}  // namespace

struct Filter::Parts {
  std::vector<std::shared_ptr<const void>> tables;  // which the plan points into
  StreamPlan plan{};
  bool has_digitizer = false;
  double largest_sample = 0;  // a larger number must be in other units
  std::vector<WidestVector> joint;
  StreamState state{};
  // One device can go on beyond its first pulse. While it does, the kernel counts samples from 0 in
  // each call, and `live` keeps their true number.
  std::optional<LiveStream> live;
  bool is_live = false;
  double earlier_likelihood = 0;  // the logarithm, up to the last gate or pulse's start
  double photons_neglected = 0;
  std::array<std::vector<Complex>, 2> matrices;  // room for a gate
  // Chosen now, because the first choice of a kernel takes a lock.
  decltype(&baseline::stream_reset) reset = QUDITSME_SELECT(stream_reset);
  decltype(&baseline::stream_update) update = QUDITSME_SELECT(stream_update);
  decltype(&baseline::stream_read) read = QUDITSME_SELECT(stream_read);
  decltype(&baseline::stream_state) write = QUDITSME_SELECT(stream_state);

  // For callers that have seen that there is one.
  LiveStream& sequence() { return *live; }  // NOLINT(*-unchecked-optional-access)

  [[nodiscard]] std::size_t samples() { return is_live ? sequence().samples() : state.samples; }
  [[nodiscard]] std::size_t remaining() {
    return is_live ? sequence().remaining() : plan.samples - state.samples;
  }

  template <class Number>
  [[nodiscard]] Status check(std::span<const Number> numbers) {
    if (plan.quadratures == 2 && numbers.size() % 2 != 0) return Status::wrong_size;
    if (numbers.size() > remaining() * plan.quadratures) return Status::past_end;
    return all_within(numbers, largest_sample) ? Status::ok : Status::bad_sample;
  }

  void take(std::span<const double> numbers) {
    const std::size_t count = plan.quadratures == 2 ? numbers.size() / 2 : numbers.size();
    if (!is_live) return update(plan, state, joint.data(), numbers.data(), count);
    for (std::size_t done = 0; done < count; done += LiveStream::kBlock) {
      const std::size_t size = std::min(LiveStream::kBlock, count - done);
      const std::size_t before = sequence().samples();
      const bool was_watching = state.watching;
      update(sequence().plan_samples(size, state.ground), state, joint.data(),
             &numbers[done * plan.quadratures], size);
      if (was_watching && !state.watching) state.decided_at += before;
      state.samples = 0;
    }
  }

  void go_live() {
    if (std::exchange(is_live, true)) return;
    sequence().take_over(state.samples);
    state.ground += plan.ground_biases[std::exchange(state.samples, 0)];
  }

  void wait(std::size_t count) {
    static constexpr std::array<double, 2 * LiveStream::kBlock> kNothing{};
    go_live();
    sequence().wait(count);
    const StreamPlan silence = sequence().plan_silence();
    const bool watching = std::exchange(state.watching, false);
    for (std::size_t done = 0; done < count; done += LiveStream::kBlock, state.samples = 0) {
      update(silence, state, joint.data(), kNothing.data(),
             std::min(LiveStream::kBlock, count - done));
    }
    state.watching = watching;
  }

  void write_state(std::span<Complex> matrix) {
    write(is_live ? sequence().plan_state() : plan, state, joint.data(),
          reinterpret_cast<double*>(matrix.data()));
  }

  // Starts the kernel anew from the state in matrices[0].
  void start_anew(double log_likelihood) {
    earlier_likelihood = log_likelihood;
    sequence().start_from(matrices[0]);
    reset(sequence().plan_state(), state, joint.data());
    state.decided_at = sequence().samples();
  }

  [[nodiscard]] Status marginal(bool initial, std::span<double> probabilities) const {
    if (probabilities.size() != plan.levels) return Status::wrong_size;
    read(plan, joint.data(), initial, probabilities.data());
    return Status::ok;
  }
};

const char* describe(Status status) noexcept {
  switch (status) {
    case Status::ok:
      return "No error.";
    case Status::wrong_size:
      return "An array has the wrong size. Heterodyne samples are whole pairs of I and Q, and an "
             "output has exactly the size that its function states.";
    case Status::bad_sample:
      return "A sample is not finite, or is beyond 1e9 times the noise. Check its units.";
    case Status::past_end:
      return "There are more samples than remain of the pulse. Start the next one, or reset.";
    case Status::no_digitizer:
      return "Raw samples need a digitizer's gain, phase and offset.";
    case Status::not_unitary:
      return "The gate is not unitary: its rows must be orthonormal to 1e-6.";
    case Status::no_such_pulse:
      return "No pulse has this number. The first is 0, and adding one returns its number.";
    case Status::one_pulse_only:
      return "Gates, waits and further pulses need one device in the effective model, not a line.";
  }
  return "Unknown status.";
}

Filter::Filter(const Problem& problem, double dt, const FilterOptions& options,
               const Execution& execution)
    : parts_(std::make_unique<Parts>()) {
  const System system(problem);
  require(system.model != Model::composite,
          "A Filter follows the effective model. For the composite one, use filter_records.");
  require(!system.jumps_carry_coherence(), "A Filter cannot follow superpositions on a line whose ",
          "qudits decay. Give it the state's populations alone, or use filter_records.");
  const Digitizer digitizer = options.digitizer.value_or(Digitizer{});
  validate(digitizer, system.quadratures);
  const Threshold threshold = options.threshold.value_or(Threshold{.confidence = 0});
  require(!options.threshold || (threshold.confidence > 0.5 && threshold.confidence < 1),
          "confidence=", threshold.confidence,
          " must be a probability above 0.5 and below 1, such as 0.99.");
  const std::size_t count = sample_count(*system.pulse, dt);
  const std::size_t most = kMaxFilterEntries / system.state.size();
  require(count <= most, "The pulse lasts ", count, " samples, but a Filter of ", system.levels,
          " levels takes at most ", most, ". Shorten the pulse, or raise dt.");

  Progress progress(execution);
  Planner planner{system, progress, {dt, 0, count, 0}, std::vector<std::size_t>(count + 1)};
  std::iota(planner.stops.begin(), planner.stops.end(), 0);
  parts_->plan = plan_stream(planner, digitizer);
  parts_->plan.confidence = threshold.confidence;
  parts_->plan.watches_initial = threshold.watch == Watch::initial;
  parts_->tables = std::move(planner.tables);
  parts_->has_digitizer = options.digitizer.has_value();
  parts_->largest_sample =
      kLargestDeviation * std::abs(digitizer.gain) / std::sqrt(dt) + std::abs(digitizer.offset);
  parts_->joint.resize((levels() + kMaxLanes - 1) / kMaxLanes * levels() * (levels() + 3));
  if (!problem.line && system.model == Model::effective) {
    parts_->live.emplace(problem, dt, digitizer, parts_->plan);
    parts_->matrices.fill(system.state);
  }
  reset();
}

Filter::Filter(const Filter& other) : parts_(std::make_unique<Parts>(*other.parts_)) {}

Filter& Filter::operator=(const Filter& other) {
  if (this != &other) parts_ = std::make_unique<Parts>(*other.parts_);
  return *this;
}

Filter::Filter(Filter&& other) noexcept = default;
Filter& Filter::operator=(Filter&& other) noexcept = default;
Filter::~Filter() = default;

Status Filter::update(std::span<const double> samples) noexcept {
  const Status status = parts_->check(samples);
  if (status == Status::ok) parts_->take(samples);
  return status;
}

Status Filter::update(std::span<const std::int16_t> samples) noexcept {
  if (!parts_->has_digitizer) return Status::no_digitizer;
  if (const Status status = parts_->check(samples); status != Status::ok) return status;
  std::array<double, kRawBlock> converted;
  for (std::size_t first = 0; first < samples.size(); first += kRawBlock) {
    const auto block = samples.subspan(first, std::min(kRawBlock, samples.size() - first));
    std::ranges::copy(block, converted.begin());
    parts_->take({converted.data(), block.size()});
  }
  return Status::ok;
}

void Filter::reset() noexcept {
  parts_->is_live = false;
  parts_->earlier_likelihood = parts_->photons_neglected = 0;
  parts_->reset(parts_->plan, parts_->state, parts_->joint.data());
}

std::size_t Filter::add_pulse(const Readout& readout) {
  if (!parts_->live) refuse(describe(Status::one_pulse_only));
  return parts_->sequence().add_pulse(readout);
}

Status Filter::next_pulse(std::size_t pulse) noexcept {
  if (!parts_->live) return Status::one_pulse_only;
  if (pulse >= parts_->sequence().pulses()) return Status::no_such_pulse;
  parts_->write_state(parts_->matrices[0]);
  parts_->go_live();
  parts_->sequence().start_pulse(pulse);
  parts_->start_anew(log_likelihood());
  return Status::ok;
}

Status Filter::wait(std::size_t samples) noexcept {
  if (!parts_->live) return Status::one_pulse_only;
  if (samples > kMaxSamples) return Status::wrong_size;
  parts_->wait(samples);
  return Status::ok;
}

Status Filter::gate(std::span<const Complex> unitary) noexcept {
  if (!parts_->live) return Status::one_pulse_only;
  if (unitary.size() != levels() * levels()) return Status::wrong_size;
  if (!is_unitary(unitary, levels())) return Status::not_unitary;
  auto& [state, room] = parts_->matrices;
  parts_->write_state(state);
  std::array<double, kMaxLevels> shares{};
  for (std::size_t j = 0; j < levels(); ++j) shares[j] = state[j * (levels() + 1)].real();
  parts_->go_live();
  parts_->photons_neglected = parts_->sequence().move_fields(unitary, shares);
  transform(unitary, levels(), state, room);
  parts_->start_anew(log_likelihood());
  return Status::ok;
}

double Filter::photons_neglected() const noexcept { return parts_->photons_neglected; }

Status Filter::state(std::span<Complex> matrix) const noexcept {
  if (matrix.size() != levels() * levels()) return Status::wrong_size;
  parts_->write_state(matrix);
  return Status::ok;
}

Status Filter::populations(std::span<double> probabilities) const noexcept {
  return parts_->marginal(false, probabilities);
}

Status Filter::initial_probabilities(std::span<double> probabilities) const noexcept {
  return parts_->marginal(true, probabilities);
}

double Filter::log_likelihood() const noexcept {
  std::array<double, kMaxLevels> unused;
  const double trace = parts_->read(parts_->plan, parts_->joint.data(), false, unused.data());
  const double ground = parts_->state.ground + parts_->plan.ground_biases[parts_->state.samples];
  return parts_->earlier_likelihood +
         std::numbers::ln2 * (parts_->state.common + std::log2(trace) + ground);
}

std::optional<Decision> Filter::decision() const noexcept {
  const StreamState& now = parts_->state;
  if (now.watching || parts_->plan.confidence == 0) return std::nullopt;
  return Decision{now.decided_level, now.decided_at};
}

std::size_t Filter::levels() const noexcept { return parts_->plan.levels; }
std::size_t Filter::quadratures() const noexcept { return parts_->plan.quadratures; }
std::size_t Filter::samples() const noexcept { return parts_->samples(); }
std::size_t Filter::remaining() const noexcept { return parts_->remaining(); }

}  // namespace quditsme
