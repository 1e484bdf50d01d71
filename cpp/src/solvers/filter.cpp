#include "quditsme/filter.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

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

}  // namespace

struct Filter::Parts {
  std::vector<std::shared_ptr<const void>> tables;  // which the plan points into
  StreamPlan plan{};
  bool has_digitizer = false;
  double largest_sample = 0;  // a larger number must be in other units
  std::vector<WidestVector> joint;
  StreamState state{};
  // Chosen now, because the first choice of a kernel takes a lock.
  decltype(&baseline::stream_reset) reset = QUDITSME_SELECT(stream_reset);
  decltype(&baseline::stream_update) update = QUDITSME_SELECT(stream_update);
  decltype(&baseline::stream_read) read = QUDITSME_SELECT(stream_read);
  decltype(&baseline::stream_state) write = QUDITSME_SELECT(stream_state);

  template <class Number>
  [[nodiscard]] Status check(std::span<const Number> numbers) const {
    if (plan.quadratures == 2 && numbers.size() % 2 != 0) return Status::wrong_size;
    if (numbers.size() > (plan.samples - state.samples) * plan.quadratures) return Status::past_end;
    return all_within(numbers, largest_sample) ? Status::ok : Status::bad_sample;
  }

  void take(std::span<const double> numbers) {
    const std::size_t count = plan.quadratures == 2 ? numbers.size() / 2 : numbers.size();
    update(plan, state, joint.data(), numbers.data(), count);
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
      return "There are more samples than remain of the pulse. Reset the filter for the next one.";
    case Status::no_digitizer:
      return "Raw samples need a digitizer's gain, phase and offset.";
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

void Filter::reset() noexcept { parts_->reset(parts_->plan, parts_->state, parts_->joint.data()); }

Status Filter::state(std::span<Complex> matrix) const noexcept {
  if (matrix.size() != levels() * levels()) return Status::wrong_size;
  parts_->write(parts_->plan, parts_->state, parts_->joint.data(),
                reinterpret_cast<double*>(matrix.data()));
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
  const double ground = parts_->state.ground + parts_->plan.ground_biases[samples()];
  return std::numbers::ln2 * (parts_->state.common + std::log2(trace) + ground);
}

std::optional<Decision> Filter::decision() const noexcept {
  const StreamState& now = parts_->state;
  if (now.watching || parts_->plan.confidence == 0) return std::nullopt;
  return Decision{now.decided_level, now.decided_at};
}

std::size_t Filter::levels() const noexcept { return parts_->plan.levels; }
std::size_t Filter::quadratures() const noexcept { return parts_->plan.quadratures; }
std::size_t Filter::samples() const noexcept { return parts_->state.samples; }
std::size_t Filter::remaining() const noexcept { return parts_->plan.samples - samples(); }

}  // namespace quditsme
