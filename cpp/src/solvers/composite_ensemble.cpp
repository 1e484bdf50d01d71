// A mask parts the members' fields, and so splits their cohorts. Cohorts join again once their
// fields have become the same.
#include "quditsme/composite_ensemble.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "plans/composite_scales.hpp"
#include "solvers/cohort_shots.hpp"
#include "solvers/composite.hpp"

namespace quditsme {

struct CompositeEnsemble::Contents {
  std::size_t size;
  std::size_t levels;
  std::uint64_t seed;
  double dt;
  double max_bytes;
  std::uint64_t samples = 0;  // that have been measured so far
  std::vector<Cohort> cohorts;
  RecentCourses recent;
};

namespace {

using Mask = std::span<const std::uint8_t>;

// After this many lifetimes of the resonator, 4e-8 of any field is left.
constexpr double kLifetimesToSettle = 34;
constexpr double kSameField = 1e-7;
// A step holds the states from before it, from before its last leg, and from after that.
constexpr double kCopiesOfStates = 3;

// [member]: its place among the chosen ones. Empty if there is no mask. Sets `count` to their
// number.
std::vector<std::size_t> rows_of(Mask chosen, std::size_t size, std::size_t& count) {
  require_size(chosen, size, "The mask");
  std::vector<std::size_t> rows(chosen.size());
  count = chosen.empty() ? size : 0;
  for (std::size_t n = 0; n < chosen.size(); ++n) {
    rows[n] = count;
    count += chosen[n] != 0 ? 1 : 0;
  }
  return rows;
}

struct Seat {
  std::uint64_t member;
  const Cohort* cohort;
  std::size_t slot;
};

Cohort gathered(std::vector<Seat> seats) {
  Cohort cohort = *seats[0].cohort;
  std::ranges::sort(seats, {}, &Seat::member);
  std::vector<std::uint64_t> members;
  members.reserve(seats.size());
  for (const Seat& seat : seats) {
    members.push_back(seat.member);
    cohort.fock = std::max(cohort.fock, seat.cohort->fock);
    cohort.quiet = std::min(cohort.quiet, seat.cohort->quiet);
  }
  const std::size_t levels = cohort.states->levels;
  const auto states = std::make_shared<PackedStates>(levels, cohort.fock, seats.size());
  const std::size_t lanes = states->lanes;
  for (std::size_t slot = 0; slot < states->groups * lanes; ++slot) {
    const Seat& seat = seats[std::min(slot, seats.size() - 1)];
    const double* from = seat.cohort->states->member(seat.slot);
    double* to = states->member(slot);
    const std::size_t known = PackedStates::numbers(levels, seat.cohort->fock);
    for (std::size_t i = 0; i < PackedStates::numbers(levels, cohort.fock); ++i)
      to[i * lanes] = i < known ? from[i * lanes] : 0;
  }
  cohort.members = std::make_shared<const std::vector<std::uint64_t>>(std::move(members));
  cohort.states = states;
  return cohort;
}

// Cohorts whose members all have the same field, and are either all chosen or all not.
std::vector<Cohort> regrouped(std::vector<Cohort> cohorts, Mask chosen) {
  const auto is_near = [](Complex a, Complex b) { return std::abs(a - b) <= kSameField; };
  std::ranges::sort(cohorts, {}, [](const Cohort& cohort) {
    return cohort.fields[0].real() + 0.7 * cohort.fields[0].imag();
  });
  std::vector<Cohort> found;
  for (auto first = cohorts.begin(), last = first; first != cohorts.end(); first = last) {
    while (last != cohorts.end() && std::ranges::equal(last->fields, first->fields, is_near))
      ++last;
    const auto is_alike = [&](std::uint64_t n) {
      return (chosen[n] != 0) == (chosen[first->member(0)] != 0);
    };
    if (last == first + 1 && (chosen.empty() || std::ranges::all_of(*first->members, is_alike))) {
      found.push_back(*first);
      continue;
    }
    std::array<std::vector<Seat>, 2> sides;
    for (const Cohort& cohort : std::span(first, last)) {
      for (std::size_t slot = 0; slot < cohort.size(); ++slot) {
        const std::uint64_t n = cohort.member(slot);
        sides[chosen.empty() || chosen[n] != 0 ? 1 : 0].push_back({n, &cohort, slot});
      }
    }
    for (std::vector<Seat>& seats : sides) {
      if (!seats.empty()) found.push_back(gathered(std::move(seats)));
    }
  }
  return found;
}

void turn_field(Cohort& cohort, double angle) {
  for (Complex& field : cohort.fields) field *= std::polar(1.0, angle);
  std::vector<Complex> phases(cohort.fock);
  for (std::size_t k = 0; k < cohort.fock; ++k)
    phases[k] = std::polar(1.0, -angle * static_cast<double>(k));
  cohort.change_entries([&](std::uint64_t, const auto& before, auto& after, std::size_t apart) {
    for (std::size_t i = 0; i < before.size(); ++i) after[i] = phases[apart] * before[i];
  });
}

// Sets the diagonal of `after` from that of `before`, through the chances [from][to].
void move_populations(const double* chances, std::size_t levels, const std::vector<Complex>& before,
                      std::vector<Complex>& after) {
  for (std::size_t to = 0; to < levels; ++to) {
    after[to * (levels + 1)] = sum_of(levels, [&](std::size_t from) {
      return chances[from * levels + to] * before[from * (levels + 1)];
    });
  }
}

// Once the resonator has settled, each block only decays as a whole, at a rate that thermal photons
// add to. That holds for any time.
void wait_settled(Cohort& cohort, const System& system, double time) {
  const std::size_t levels = system.levels;
  const double kappa = system.damping(0, 0).real();
  std::vector<Complex> factors;
  for (std::size_t j = 0; j < levels; ++j) {
    for (std::size_t k = 0; k < levels; ++k) {
      const Complex cold(1, (system.pull[j] - system.pull[k]) / kappa);
      const Complex warm(0, 4 * system.n_thermal * cold.imag());
      const Complex thermal = kappa / 2 * warm / (cold + std::sqrt(cold * cold + warm));
      factors.push_back(std::exp(-time * (thermal + system.rates.decoherence(j, k))));
    }
  }
  const std::vector<double> chances = system.rates.transitions(time);
  cohort.change_entries([&](std::uint64_t, const auto& before, auto& after, std::size_t) {
    for (std::size_t i = 0; i < before.size(); ++i) after[i] = factors[i] * before[i];
    move_populations(chances.data(), levels, before, after);
  });
  std::ranges::fill(cohort.fields, 0);
  cohort.quiet = system.n_thermal > 0 ? 0 : INFINITY;
}

// Steps for as long as there are drives, and then until the resonator has settled.
void wait(Cohort& cohort, Problem problem, const CohortRun& run) {
  double left = problem.readout.pulse.duration();
  const double sliver = 1e-12 * left;
  problem.readout = {.detuning = problem.readout.detuning, .eta = 0};
  const auto step_for = [&](double time) {
    problem.readout.pulse = {{0}, {time < left - sliver ? time : left}};
    if (time <= 0 || left <= 0) return;
    run_cohort(cohort, problem, run);
    left -= problem.readout.pulse.duration();
  };
  double driven = 0;
  for (const Drive& drive : problem.drives) driven = std::max(driven, drive.pulse.duration());
  step_for(driven);
  problem.drives.clear();
  const double quiet = problem.device.n_thermal > 0 ? 0 : cohort.quiet;
  step_for((kLifetimesToSettle - quiet) / (kTwoPi * problem.device.kappa));
  if (left <= 0) return;
  problem.readout.pulse = {{0}, {left}};
  wait_settled(cohort, System(problem.device, problem.readout), left);
}

// The step as a problem whose time starts with it.
Problem problem_of(const CompositeStep& step, std::size_t levels) {
  validate(step.device);
  validate(step.readout);
  require(step.device.levels() == levels, "The device has ", step.device.levels(),
          " levels, but the ensemble has ", levels, ".");
  require(!step.device.purcell_filter,
          "The composite model has one mode, so it cannot honour a Purcell filter.");
  require(
      !step.monitored || !step.readout.amplifier,
      "The composite model's states cannot follow a record that an amplifier has filtered. Leave "
      "out the amplifier, or use model='shots'.");
  require(
      std::isfinite(step.start) && std::isfinite(step.turn) && step.readout.initial_field == 0.0,
      "A step needs a finite start and turn, and its field is what the last one left.");
  Problem problem{.device = step.device, .readout = step.readout, .drives = step.drives};
  for (Drive& drive : problem.drives) {
    const Complex phase = std::polar(1.0, -kTwoPi * std::remainder(drive.detuning * step.start, 1));
    for (Complex& amplitude : drive.pulse.amplitudes) amplitude *= phase;
  }
  return problem;
}

// Returns whether there is a matrix for each chosen member.
bool is_for_each(std::size_t entries, std::size_t levels, std::size_t chosen) {
  require(entries == levels * levels || entries == chosen * levels * levels, "There are ", entries,
          " entries, but one matrix has ", levels * levels, ", and ", chosen,
          " members are chosen.");
  return entries != levels * levels;
}

}  // namespace

CompositeEnsemble::CompositeEnsemble(const Device& device, std::span<const Complex> state,
                                     std::size_t size, std::uint64_t seed, double dt,
                                     double max_bytes) {
  Problem problem{
      .device = device, .state = {state.begin(), state.end()}, .model = Model::composite};
  problem.readout.pulse = {{0}, {dt}};
  require(dt > 0 && std::isfinite(dt), "dt=", dt, " must be a finite number above zero.");
  require(size >= 1 && size <= (1ULL << 36), "size=", size, " must be from 1 to 2^36.");
  const System system(problem);
  const Execution execution;
  Progress progress(execution);
  const Frame frame(system, progress);
  const std::size_t levels = system.levels;
  const std::size_t fock = first_guess(system, frame, Method::stochastic_master_equation);
  require_feasible(system, frame, {Method::stochastic_master_equation, 1, dt}, fock);
  const double for_each = max_bytes / kCopiesOfStates / static_cast<double>(size);
  const auto bytes = static_cast<double>(PackedStates::numbers(levels, fock) * sizeof(double));
  require(bytes <= for_each, "size=", size,
          " is too large for the composite model: the memory holds ",
          std::floor(max_bytes / kCopiesOfStates / bytes), " members at most. Use fewer.");

  const auto states = std::make_shared<PackedStates>(levels, fock, size);
  const std::vector<double> thermal = thermal_populations(system.n_thermal, fock);
  std::fill(states->group(0), states->group(1), 0);
  for (std::size_t lane = 0; lane < states->lanes; ++lane) {
    for (std::size_t n = 0; n < fock; ++n) {
      for (std::size_t i = 0; i < state.size(); ++i)
        states->set(states->member(lane), states->place(i / levels, n, i % levels, n),
                    thermal[n] * state[i]);
    }
  }
  for (std::size_t group = 1; group < states->groups; ++group)
    std::copy(states->group(0), states->group(1), states->group(group));
  const auto members = std::make_shared<std::vector<std::uint64_t>>(size);
  std::iota(members->begin(), members->end(), 0);
  const Cohort all{members, states, fock, std::vector<Complex>(levels),
                   system.n_thermal > 0 ? 0 : INFINITY};
  contents_ =
      std::make_shared<const Contents>(Contents{size, levels, seed, dt, for_each, 0, {all}});
}

void CompositeEnsemble::advance(const CompositeStep& step, Mask chosen, const ShotOutputs& outputs,
                                const Execution& execution) {
  Contents next = *contents_;
  const Problem problem = problem_of(step, next.levels);
  if (!step.monitored) chosen = {};
  std::size_t count = 0;
  const std::vector<std::size_t> rows = rows_of(chosen, next.size, count);
  const std::size_t quadratures = step.readout.quadratures();
  const std::size_t samples = step.monitored ? sample_count(step.readout.pulse, next.dt) : 0;
  std::vector<Complex> weights;
  if (step.monitored) {
    weights = scaled_weights(step.weights, samples, quadratures == 1);
    require_size(outputs.iq,
                 count * std::max<std::size_t>(1, weights.size() / samples) * quadratures, "iq");
    require_size(outputs.records, count * samples * quadratures, "records");
    require_size(outputs.initial_level, count, "initial_level");
    require_size(outputs.final_level, count, "final_level");
  }

  // Each cohort, and each part of its run, has its share of the progress.
  double done = 0;
  double share = 0;
  std::pair<double, double> part;
  Execution overall{execution.threads};
  if (execution.monitor) {
    overall.monitor = [&](double fraction) {
      execution.monitor(done + share * std::lerp(part.first, part.second, fraction));
    };
  }
  Progress progress(overall);
  const CohortRun waiting{next.seed,
                          2 * kMostTicksPerSample * next.samples,
                          next.dt,
                          next.max_bytes,
                          execution.threads,
                          progress,
                          next.recent,
                          [&](double from, double to) {
                            part = {from, to};
                            progress.report(0);
                          }};
  next.cohorts = regrouped(std::move(next.cohorts), chosen);
  for (Cohort& cohort : next.cohorts) {
    done += share;
    share = static_cast<double>(cohort.size()) / static_cast<double>(next.size);
    if (step.turn != 0) turn_field(cohort, step.turn);
    if (!step.monitored || (!chosen.empty() && chosen[cohort.member(0)] == 0)) {
      wait(cohort, problem, waiting);
      continue;
    }
    CohortShots shots(cohort, rows, outputs, weights, samples, quadratures);
    CohortRun measuring = waiting;
    measuring.take = [&](const GroupRecords& records) { shots.take(records); };
    measuring.accept = [&] { shots.accept(); };
    shots.write_levels(outputs.initial_level);
    run_cohort(cohort, problem, measuring);
    shots.write_levels(outputs.final_level);
    shots.write_points();
  }
  next.samples += samples;
  contents_ = std::make_shared<const Contents>(std::move(next));
}

void CompositeEnsemble::gate(std::span<const Complex> unitaries, Mask chosen) {
  Contents next = *contents_;
  const std::size_t levels = next.levels;
  const std::size_t area = levels * levels;
  std::size_t count = 0;
  const std::vector<std::size_t> rows = rows_of(chosen, next.size, count);
  const bool for_each = is_for_each(unitaries.size(), levels, count);
  const Matrix identity = plus_diagonal(Matrix(levels), 1.0);
  std::vector<WidestVector> in_lanes = lane_memory(area);
  std::vector<WidestVector> memory = lane_memory(area);
  auto* turn = QUDITSME_SELECT(turn_members);
  for (Cohort& cohort : next.cohorts) {
    const auto after = std::make_shared<PackedStates>(levels, cohort.fock, cohort.size());
    const std::size_t lanes = after->lanes;
    for (std::size_t group = 0; group < after->groups; ++group) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const std::uint64_t n = cohort.member(group * lanes + lane);
        const std::size_t row = !for_each ? 0 : (chosen.empty() ? n : rows[n]);
        const Complex* own =
            chosen.empty() || chosen[n] != 0 ? &unitaries[row * area] : identity.entries.data();
        for (std::size_t i = 0; i < area; ++i)
          after->set(in_lanes[0].lanes + lane, 2 * i * lanes, own[i]);
      }
      turn(levels, PackedStates::pairs(cohort.fock), in_lanes[0].lanes, cohort.states->group(group),
           after->group(group), memory.data());
    }
    cohort.states = after;
  }
  contents_ = std::make_shared<const Contents>(std::move(next));
}

void CompositeEnsemble::mix(std::span<const double> chances, Mask chosen) {
  Contents next = *contents_;
  const std::size_t levels = next.levels;
  std::size_t count = 0;
  const std::vector<std::size_t> rows = rows_of(chosen, next.size, count);
  const bool for_each = is_for_each(chances.size(), levels, count);
  for (Cohort& cohort : next.cohorts) {
    cohort.change_entries([&](std::uint64_t n, const auto& before, auto& after, std::size_t) {
      after = before;
      if (!chosen.empty() && chosen[n] == 0) return;
      const std::size_t row = !for_each ? 0 : (chosen.empty() ? n : rows[n]);
      std::ranges::fill(after, 0);
      move_populations(&chances[row * levels * levels], levels, before, after);
    });
  }
  contents_ = std::make_shared<const Contents>(std::move(next));
}

std::size_t CompositeEnsemble::size() const { return contents_->size; }
std::size_t CompositeEnsemble::levels() const { return contents_->levels; }

std::size_t CompositeEnsemble::fock() const {
  return std::ranges::max_element(contents_->cohorts, {}, &Cohort::fock)->fock;
}

void CompositeEnsemble::states(std::span<Complex> states) const {
  const std::size_t levels = contents_->levels;
  require_size(states, size() * levels * levels, "states");
  for (const Cohort& cohort : contents_->cohorts) {
    const PackedStates& packed = *cohort.states;
    for (std::size_t slot = 0; slot < cohort.size() && !states.empty(); ++slot) {
      const double* state = packed.member(slot);
      Complex* matrix = &states[cohort.member(slot) * levels * levels];
      for (std::size_t j = 0; j < levels; ++j) {
        for (std::size_t k = j; k < levels; ++k) {
          const Complex sum = sum_of(cohort.fock, [&](std::size_t n) {
            return packed.get(state, packed.place(j, n, k, n));
          });
          matrix[k * levels + j] = std::conj(sum);
          matrix[j * levels + k] = j == k ? sum.real() : sum;
        }
      }
    }
  }
}

void CompositeEnsemble::photons(std::span<double> photons) const {
  require_size(photons, size(), "photons");
  for (const Cohort& cohort : contents_->cohorts) {
    const PackedStates& packed = *cohort.states;
    const Complex origin = std::reduce(cohort.fields.begin(), cohort.fields.end()) /
                           static_cast<double>(packed.levels);
    for (std::size_t slot = 0; slot < cohort.size() && !photons.empty(); ++slot) {
      const double* state = packed.member(slot);
      double sum = std::norm(origin);
      for (std::size_t n = 1; n < cohort.fock; ++n) {
        const auto number = static_cast<double>(n);
        for (std::size_t j = 0; j < packed.levels; ++j) {
          sum += number * state[packed.place(j, n, j, n)] +
                 2 * std::sqrt(number) *
                     (origin * packed.get(state, packed.place(j, n - 1, j, n))).real();
        }
      }
      photons[cohort.member(slot)] = std::max(sum, 0.0);
    }
  }
}

}  // namespace quditsme
