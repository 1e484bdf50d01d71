#include "plans/matrix_planner.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "plans/composite_scales.hpp"
#include "plans/interlude_tables.hpp"

namespace quditsme {
namespace {

void describe_matrix(const System& system, const Frame& frame, std::size_t fock,
                     MatrixTables& tables) {
  const std::vector<std::size_t>& occupied = frame.levels();
  const std::size_t levels = occupied.size();
  std::vector<BlockIndex> blocks;
  std::vector<std::size_t> places(levels * levels, MatrixShape::kAbsent);
  std::vector<Complex> state;
  const auto add_block = [&](std::size_t j, std::size_t k) {
    const Complex entry = system.state[occupied[j] * system.levels + occupied[k]];
    if (j != k && entry == 0.0 && system.drives.empty()) return;
    places[j * levels + k] = blocks.size();
    blocks.push_back({j, k});
    state.push_back(entry);
  };
  for (std::size_t j = 0; j < levels; ++j) add_block(j, j);
  for (std::size_t j = 0; j < levels; ++j) {
    for (std::size_t k = j + 1; k < levels; ++k) add_block(j, k);
  }
  std::array<std::vector<double>, 4> scales;
  double square = 1;
  for (std::size_t n = 0; n < fock; ++n) {
    scales[0].push_back(std::sqrt(square));
    scales[1].push_back(1 / std::sqrt(square));
    scales[2].push_back(square);
    scales[3].push_back(1 / square);
    square *= static_cast<double>(n + 1) / (kLadder * kLadder);
  }
  TableStore& store = tables.store;
  MatrixPlan& plan = tables.plan;
  plan.shape = {fock,
                levels,
                blocks.size(),
                store.keep(blocks),
                store.keep(places),
                store.keep(scales[0]),
                store.keep(scales[1]),
                store.keep(scales[2]),
                store.keep(scales[3])};
  plan.occupied = store.keep(occupied);
  plan.state = store.keep(state);
  plan.thermal = store.keep(thermal_populations(system.n_thermal, fock));
  plan.is_driven = !system.drives.empty();
  plan.steps_per_report = 1 + 20'000 / (blocks.size() * fock * fock);
}

// Builds steps, and hands out the same tables again while nothing changes.
class StepSource {
 public:
  StepSource(const MatrixPlanner& planner, const MatrixRequest& request, MatrixTables& tables)
      : planner_(&planner),
        store_(&tables.store),
        tick_(planner.grid.tick()),
        integrator_(planner.system, planner.frame, planner.timeline, tables.plan.shape, tick_),
        interludes_(planner.system, planner.frame, tables.plan.shape,
                    series_tolerance(planner.system,
                                     tick_ * static_cast<double>(planner.grid.ticks_per_step)),
                    request.needs_adjoint, tables.store) {}

  // Moves `position` on by a step of this many ticks.
  MatrixStep step(StepPosition& position, std::size_t ticks, bool has_stop) {
    const Timeline& timeline = planner_->timeline;
    const std::size_t stretch = timeline.stretch_at(static_cast<double>(position.tick) * tick_);
    const bool is_level =
        timeline.reaches(stretch, static_cast<double>(position.tick + ticks) * tick_);
    const bool repeats = is_level && stretch == settled_stretch_;
    pieces_ = repeats ? &settled_[ticks] : &fresh_;
    if (!repeats || pieces_->linear == nullptr) {
      before_ = position.fields;
      integrator_.integrate(position.fields, position.tick, ticks, *store_, *pieces_);
      if (is_level && !repeats && has_settled(position.fields, stretch)) {
        settled_stretch_ = stretch;
        settled_.clear();
        links_.clear();
      }
    }
    const MatrixStep step{link(position.pending, pieces_->first, repeats), pieces_->linear,
                          has_stop ? link(pieces_->second, nullptr, repeats) : nullptr};
    position.pending = pieces_->second;
    position.tick += ticks;
    position.noise_place += ticks * planner_->system.quadratures;
    return step;
  }

  // Of the last step.
  [[nodiscard]] const StepPieces& pieces() const { return *pieces_; }

  const Interlude* closing(const StepPosition& position) {
    return interludes_.between(position.pending.get(), nullptr);
  }

 private:
  using Half = std::shared_ptr<const HalfStep>;

  [[nodiscard]] bool has_settled(const std::vector<Complex>& fields, std::size_t stretch) const {
    const std::span<const Drive> drives = planner_->system.drives;
    for (std::size_t i = 0; i < drives.size(); ++i) {
      if (drives[i].detuning != 0 && planner_->timeline.amplitudes(stretch)[i + 1] != 0.0)
        return false;
    }
    return std::ranges::equal(fields, before_, [](Complex now, Complex before) {
      return std::norm(now - before) <= 1e-28 * (1 + std::norm(now));
    });
  }

  const Interlude* link(const Half& earlier, const Half& later, bool repeats) {
    if (!repeats) return interludes_.between(earlier.get(), later.get());
    const Interlude*& known = links_[{earlier, later}];
    if (known == nullptr) known = interludes_.between(earlier.get(), later.get());
    return known;
  }

  const MatrixPlanner* planner_;
  TableStore* store_;
  double tick_;
  StepIntegrator integrator_;
  InterludeTables interludes_;
  StepPieces fresh_;
  StepPieces* pieces_ = nullptr;
  std::vector<Complex> before_;
  std::size_t settled_stretch_ = SIZE_MAX;
  std::map<std::size_t, StepPieces> settled_;  // by their ticks
  std::map<std::pair<Half, Half>, const Interlude*> links_;
};

// Adds what the frame and the geometry give to the samples from `first` up to `until`.
void add_known_signals(const MatrixPlanner& planner, const MatrixRequest& request,
                       const StepPieces& pieces, std::size_t tick, MatrixTables& tables) {
  const System& system = planner.system;
  const std::size_t parts = planner.grid.ticks_per_sample;
  const Complex to_origin = system.output[0] / std::sqrt(planner.grid.dt);
  const Complex to_offset = system.tones[0].feedthrough / planner.grid.dt;
  for (std::size_t i = 0; i < pieces.origins.size(); ++i) {
    const std::size_t sample = (tick + i) / parts;
    if (sample < request.first || sample >= request.until) continue;
    const std::size_t index = sample - request.first;
    const auto add = [&](std::vector<double>& table, Complex value) {
      table.resize((index + 1) * system.quadratures);
      system.write_detected(system.read_detected(table.data(), index) + value, table.data(), index);
    };
    add(tables.origins, to_origin * pieces.origins[i]);
    add(tables.offsets, to_offset * pieces.drives[i]);
  }
}

}  // namespace

MatrixTables MatrixPlanner::plan(StepPosition& position, const MatrixRequest& request) const {
  MatrixTables tables;
  describe_matrix(system, frame, request.fock, tables);
  MatrixPlan& plan = tables.plan;
  const std::size_t parts = plan.ticks_per_sample = grid.ticks_per_sample;
  const std::size_t end = request.until * parts;
  const auto pulse_end =
      static_cast<std::size_t>(std::round(system.pulse->duration() / grid.dt)) * parts;
  plan.quadratures = request.is_detected ? system.quadratures : 0;
  plan.ticks_behind = request.first * parts - position.tick;

  StepSource source(*this, request, tables);
  std::vector<MatrixStep> asides;
  const auto next_stop = [&] {
    return tables.stops < request.stops.size()
               ? (request.stops_from + request.stops[tables.stops]) * parts
               : SIZE_MAX;
  };
  const auto pass_stop = [&](const StepPosition& at) {
    if (tables.stops < request.origins.size())
      request.origins[tables.stops] = frame.origin(at.fields);
    ++tables.stops;
  };
  if (next_stop() == position.tick) {
    plan.opening = source.closing(position);
    pass_stop(position);
  }
  for (bool goes_on = true; goes_on;) {
    const std::size_t start = position.tick;
    const std::size_t to = std::min(
        {start + grid.ticks_per_step, pulse_end, request.stops_end_steps ? next_stop() : SIZE_MAX});
    while (next_stop() < to) {
      StepPosition aside = position;
      asides.push_back(source.step(aside, next_stop() - start, true));
      pass_stop(aside);
    }
    const bool has_stop = next_stop() == to;
    StepPosition beyond = to > end ? position : StepPosition{};
    tables.steps.push_back(source.step(to > end ? beyond : position, to - start, has_stop));
    if (request.is_detected) add_known_signals(*this, request, source.pieces(), start, tables);
    if (has_stop) pass_stop(position);
    if (has_stop && request.stops_end_steps) position.pending = nullptr;

    const bool is_full = tables.steps.size() >= request.most_steps ||
                         tables.stops >= request.most_stops || tables.bytes() >= request.most_bytes;
    goes_on = to < end && (!is_full || to % parts != 0);
    if (!goes_on) plan.samples = std::min(to, end) / parts - request.first;
    require(static_cast<double>(tables.bytes()) <= kMaxTableBytes,
            "The composite model is too large: the tables of its steps pass ", kMaxTableBytes / 1e9,
            " GB after ", static_cast<double>(to) * grid.tick(), " s. Shorten the pulse.");
    if (request.progress != nullptr) request.progress->tick();
  }
  plan.origins = tables.origins.data();
  plan.step_count = tables.steps.size();
  plan.steps = tables.steps.data();
  plan.asides = tables.store.keep(asides);
  return tables;
}

}  // namespace quditsme
