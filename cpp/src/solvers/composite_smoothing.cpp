// The record is cut into legs. A pass forwards keeps the state at each save, and a pass backwards
// meets it there with the effect. If the saves are too many to keep, the first pass keeps the state
// at each leg's start, and the second runs that leg forwards again before it goes back through it.
#include <algorithm>
#include <cmath>

#include "plans/matrix_planner.hpp"
#include "platform/dispatch.hpp"
#include "platform/subnormals.hpp"
#include "platform/team.hpp"
#include "solvers/composite.hpp"

namespace quditsme {
namespace {

constexpr std::size_t kBytesPerLeg = 1 << 23;
constexpr std::size_t kSharedTableBytes = 1
                                          << 25;  // each thread plans the legs beyond these itself
constexpr std::size_t kKeptStateBytes = 1 << 25;  // for each thread

class CompositeSmoother {
 public:
  CompositeSmoother(const MatrixPlanner& planner, std::size_t fock, std::size_t samples,
                    std::span<const std::size_t> saves, Progress& progress)
      : planner_(&planner), saves_(saves), fock_(fock), samples_(samples) {
    MatrixShape shape{.fock = fock, .levels = planner.frame.levels().size()};
    kept_size_ = QUDITSME_SELECT(kept_memory)(shape);
    // With the root of their number in a leg, the saves take as much room as the legs' starts.
    stops_per_leg_ = std::max(kKeptStateBytes / (kept_size_ * 2 * sizeof(WidestVector)),
                              static_cast<std::size_t>(2 * std::sqrt(saves.size())) + 1);
    keeps_all_ = saves.size() <= stops_per_leg_;
    StepPosition position{planner.frame.start().fields};
    std::size_t bytes = 0;
    for (std::size_t first = 0, stop = 0; first < samples;) {
      Leg& leg = legs_.emplace_back(Leg{position, first, stop});
      leg.tables = plan(leg, position, &progress);
      first += leg.tables->plan.samples;
      stop += leg.stops = leg.tables->stops;
      bytes += leg.tables->bytes();
      if (bytes > kSharedTableBytes && legs_.size() > 1) leg.tables = nullptr;
    }
  }

  [[nodiscard]] const MatrixPlan& first_plan() const { return legs_[0].tables->plan; }

  // How often each sample is stepped through.
  [[nodiscard]] double passes() const { return keeps_all_ ? 2 : 3; }

  // Returns the sum over the group of the most that the top Fock state held.
  double smooth(RunPlan run, const Group& group, std::span<double> populations) const {
    const std::size_t size = QUDITSME_SELECT(matrix_memory)(first_plan().shape, 1);
    std::vector<WidestVector> state = lane_memory(size);
    std::vector<WidestVector> effect = state;
    std::vector<WidestVector> kept =
        lane_memory(kept_size_ * std::min(saves_.size(), stops_per_leg_ + 1));
    std::vector<std::vector<WidestVector>> starts(legs_.size());
    WidestVector top{};
    const double* records = run.given_records;
    const std::size_t row_length = saves_.size() * run.levels;
    const auto run_leg = [&](auto* kernel, const Leg& leg, const MatrixTables& tables,
                             bool is_first, bool keeps, std::vector<WidestVector>& memory) {
      run.given_records = records + leg.first * run.quadratures;
      run.offsets = tables.offsets.data();
      double* own =
          kept[0].lanes + (keeps_all_ ? leg.first_stop : 0) * kept_size_ * 2 * active_lanes();
      kernel(run, tables.plan, group,
             {is_first, keeps ? own : nullptr, top.lanes,
              populations.data() + group.row * row_length + leg.first_stop * run.levels, row_length,
              leg.stops},
             memory.data());
    };
    auto* forwards = QUDITSME_SELECT(smooth_forwards);
    for (std::size_t i = 0; i < legs_.size(); ++i) {
      const bool keeps = keeps_all_ || i + 1 == legs_.size();
      if (!keeps && legs_[i].stops > 0) starts[i] = state;
      run_leg(forwards, legs_[i], *tables_of(legs_[i]), i == 0, keeps, state);
    }
    for (std::size_t i = legs_.size(); i-- > 0;) {
      const auto tables = tables_of(legs_[i]);
      if (!starts[i].empty()) run_leg(forwards, legs_[i], *tables, i == 0, true, starts[i]);
      run_leg(QUDITSME_SELECT(smooth_backwards), legs_[i], *tables, i + 1 == legs_.size(), true,
              effect);
    }
    return sum_of(group.count, [&](std::size_t lane) { return top.lanes[lane]; });
  }

 private:
  struct Leg {
    StepPosition start;
    std::size_t first;  // sample
    std::size_t first_stop;
    std::size_t stops = 0;
    std::shared_ptr<const MatrixTables> tables;
  };

  std::shared_ptr<const MatrixTables> plan(const Leg& leg, StepPosition& position,
                                           Progress* progress) const {
    return std::make_shared<const MatrixTables>(
        planner_->plan(position, {.fock = fock_,
                                  .first = leg.first,
                                  .until = samples_,
                                  .stops = saves_.subspan(leg.first_stop),
                                  .stops_end_steps = true,
                                  .needs_adjoint = true,
                                  .most_stops = keeps_all_ ? SIZE_MAX : stops_per_leg_,
                                  .most_bytes = kBytesPerLeg,
                                  .progress = progress}));
  }

  [[nodiscard]] std::shared_ptr<const MatrixTables> tables_of(const Leg& leg) const {
    StepPosition position = leg.start;
    return leg.tables ? leg.tables : plan(leg, position, nullptr);
  }

  const MatrixPlanner* planner_;
  std::span<const std::size_t> saves_;
  std::size_t fock_;
  std::size_t samples_;
  std::size_t kept_size_;
  std::size_t stops_per_leg_;
  bool keeps_all_;
  std::vector<Leg> legs_;
};

}  // namespace

FockReport smooth_composite(const Problem& problem, const Sampling& sampling,
                            std::span<const double> records, std::span<double> populations,
                            const Execution& execution) {
  System system(problem);
  system.require_white_noise(true);
  system.state = without_idle_coherences(system).state;
  const std::size_t samples = sample_count(*system.pulse, sampling.dt);
  const std::size_t length = samples * system.quadratures;
  const std::size_t count = records.size() / length;
  const std::vector<std::size_t>& saves = sampling.saves;
  require(count > 0 && records.size() % length == 0, "records has ", records.size(),
          " numbers, but each record has ", length, ".");
  require(all_within(records, kLargestDeviation / std::sqrt(sampling.dt)),
          "The samples of records must be finite and in 1/sqrt(s), with noise of variance 1/dt.");
  require(std::ranges::adjacent_find(saves, std::greater_equal()) == saves.end() &&
              (saves.empty() || saves.back() <= samples),
          "saves must increase, up to at most ", samples, " samples.");
  require_size(populations, count * saves.size() * system.levels, "populations");
  if (populations.empty()) return {};

  Progress progress(execution);
  Frame frame(system, progress);
  const std::size_t fock =
      settle_fock(system, frame, {Method::filtering, count, sampling.dt}, progress);
  const MatrixPlanner planner(system, frame, choose_steps(system, frame, sampling.dt));
  const CompositeSmoother smoother(planner, fock, samples, saves, progress);
  const RunPlan run{.levels = system.levels,
                    .quadratures = system.quadratures,
                    .samples = samples,
                    .dt = sampling.dt,
                    .given_records = records.data()};
  const std::size_t lanes = active_lanes();
  const std::size_t groups = (count + lanes - 1) / lanes;
  const double work = smoother.passes() * static_cast<double>(groups * samples);
  double top = 0;
  run_tasks({groups,
             work,
             work * static_cast<double>(lanes) * seconds_per_sample(smoother.first_plan()),
             {&top, 1}},
            execution.threads, progress,
            [&](std::size_t task, double* share, const Heartbeat& heartbeat) {
              [[maybe_unused]] const FlushSubnormals flush;
              const Group group{.row = task * lanes,
                                .count = std::min(lanes, count - task * lanes),
                                .heartbeat = heartbeat};
              *share = smoother.smooth(run, group, populations);
            });
  return {fock, top / static_cast<double>(count), planner.grid.ticks_per_sample};
}

}  // namespace quditsme
