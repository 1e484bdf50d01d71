#include "quditsme/filter.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numbers>

#include "plans/stream_tables.hpp"
#include "platform/dispatch.hpp"

namespace quditsme {
namespace {

// Raw numbers that are converted together, on the stack.
constexpr std::size_t kRawBlock = 256;

// Sizes order as their bits do, with NaN above all. Unlike a comparison of doubles, this
// vectorises.
bool all_within(std::span<const double> values, double limit) {
  constexpr std::uint64_t kSign = 1ULL << 63;
  std::uint64_t margins = 0;
  for (const double value : values) {
    margins |= std::bit_cast<std::uint64_t>(limit) - (std::bit_cast<std::uint64_t>(value) & ~kSign);
  }
  return (margins & kSign) == 0;
}

bool all_within(std::span<const std::int16_t> values, double limit) {
  return limit >= 32768 ||
         std::ranges::all_of(values, [limit](int value) { return std::abs(value) <= limit; });
}

}  // namespace

struct Filter::Parts {
  std::shared_ptr<const StreamTables> tables;
  std::vector<StreamLine> joint;
  StreamState state{};
  // Chosen now, because the first choice of a kernel takes a lock.
  decltype(&baseline::stream_reset) reset = QUDITSME_SELECT(stream_reset);
  decltype(&baseline::stream_update) update = QUDITSME_SELECT(stream_update);
  decltype(&baseline::stream_read) read = QUDITSME_SELECT(stream_read);

  template <class Number>
  [[nodiscard]] Status check(std::span<const Number> numbers) const {
    const std::size_t quadratures = tables->plan().quadratures;
    if (quadratures == 2 && numbers.size() % 2 != 0) return Status::wrong_size;
    if (numbers.size() > (tables->samples() - state.samples) * quadratures) return Status::past_end;
    return all_within(numbers, tables->largest_sample()) ? Status::ok : Status::bad_sample;
  }

  void take(std::span<const double> numbers) {
    const StreamPlan& plan = tables->plan();
    const std::size_t count = plan.quadratures == 2 ? numbers.size() / 2 : numbers.size();
    update(plan, state, joint.data(), numbers.data(), count);
  }

  [[nodiscard]] Status marginal(bool initial, std::span<double> probabilities) const {
    if (probabilities.size() != tables->plan().levels) return Status::wrong_size;
    read(tables->plan(), joint.data(), initial, probabilities.data());
    return Status::ok;
  }

  // Fills the populations, and returns log2 of the likelihood relative to staying in level 0.
  double log2_trace(std::array<double, kMaxLevels>& populations) const {
    return state.common + std::log2(read(tables->plan(), joint.data(), false, populations.data()));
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
  Progress progress(execution);
  parts_->tables = std::make_shared<const StreamTables>(problem, dt, options, progress);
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
  if (!parts_->tables->has_digitizer()) return Status::no_digitizer;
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
  parts_->reset(parts_->tables->plan(), parts_->state, parts_->joint.data());
}

// T1 feeds populations only, so a coherence comes from the share of each level that never jumped.
Status Filter::state(std::span<Complex> matrix) const noexcept {
  const std::size_t count = levels();
  if (matrix.size() != count * count) return Status::wrong_size;
  const EffectivePlan& plan = parts_->tables->effective();
  const double* sums = parts_->state.sums;
  const double* survival = plan.log2_survival + samples() * count;
  const Complex* coherences =
      reinterpret_cast<const Complex*>(plan.coherences) + samples() * count * count;
  std::array<double, kMaxLevels> populations;
  std::array<Complex, kMaxLevels> amplitudes;
  const double log2_trace = parts_->log2_trace(populations);
  for (std::size_t k = 0; k < count; ++k) {
    const double gain = k == 0 ? 0 : sums[k - 1];
    const double turns = k == 0 ? 0 : sums[count - 2 + k];
    const double unjumped =
        std::exp2(std::log2(plan.populations[k]) + survival[k] + (gain - log2_trace));
    amplitudes[k] = std::polar(std::sqrt(std::min(unjumped, populations[k])),
                               2 * std::numbers::pi * (turns - std::round(turns)));
    matrix[k * count + k] = populations[k];
    for (std::size_t j = 0; j < k; ++j) {
      matrix[j * count + k] = coherences[j * count + k] * amplitudes[j] * std::conj(amplitudes[k]);
      matrix[k * count + j] = std::conj(matrix[j * count + k]);
    }
  }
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
  const double ground = parts_->state.ground + parts_->tables->ground_bias(samples());
  return std::numbers::ln2 * (parts_->log2_trace(unused) + ground);
}

std::optional<Decision> Filter::decision() const noexcept {
  const StreamState& now = parts_->state;
  if (now.watching || parts_->tables->plan().confidence == 0) return std::nullopt;
  return Decision{now.decided_level, now.decided_at};
}

std::size_t Filter::levels() const noexcept { return parts_->tables->plan().levels; }
std::size_t Filter::quadratures() const noexcept { return parts_->tables->plan().quadratures; }
std::size_t Filter::samples() const noexcept { return parts_->state.samples; }
std::size_t Filter::remaining() const noexcept { return parts_->tables->samples() - samples(); }

}  // namespace quditsme
