// A stretch runs in legs of a few steps. A leg after which the top Fock state has held too much
// runs again in a larger space, from the same states and with the same noise.
#include "solvers/cohort_run.hpp"

#include <cmath>

#include "platform/subnormals.hpp"
#include "platform/team.hpp"
#include "solvers/composite.hpp"

namespace quditsme {
namespace {

constexpr std::size_t kStepsPerLeg = 64;
constexpr std::size_t kRecentCourses = 16;
// The population that the top Fock state may reach: on average, and in any one member.
constexpr double kMeanTop = 1e-6;
constexpr double kLargestTop = 1e-5;
// The space shrinks while the state below the top one holds less than this in every member.
constexpr double kEmptyState = 1e-10;

// All numbers that the tables depend on, beside the fields and the cutoff.
std::vector<double> signature_of(const Problem& problem, bool monitored) {
  const Device& device = problem.device;
  const Readout& readout = problem.readout;
  std::vector<double> all{device.kappa,
                          device.kappa_ext,
                          device.n_thermal,
                          device.kerr,
                          readout.detuning,
                          readout.eta,
                          readout.phase,
                          static_cast<double>(readout.detection),
                          static_cast<double>(readout.geometry),
                          monitored ? 1.0 : 0.0};
  const auto add = [&](const auto& list) {
    const std::size_t count = std::span(list).size_bytes() / sizeof(double);
    all.push_back(static_cast<double>(list.size()));
    std::copy_n(reinterpret_cast<const double*>(list.data()), count, std::back_inserter(all));
  };
  add(device.chi);
  add(device.transition_rates);
  add(device.dephasing_rates);
  add(readout.pulse.amplitudes);
  add(readout.pulse.durations);
  for (const Drive& drive : problem.drives) {
    all.insert(all.end(), {static_cast<double>(drive.lower), static_cast<double>(drive.upper),
                           drive.detuning});
    add(drive.pulse.amplitudes);
    add(drive.pulse.durations);
  }
  return all;
}

// A gate may fill any level and any coherence, whatever the state was at the start.
Problem with_all_blocks(Problem problem) {
  const std::size_t levels = problem.device.levels();
  problem.state.assign(levels * levels, 1 / static_cast<double>(levels));
  problem.model = Model::composite;
  return problem;
}

// Nobody samples a wait, so each of its steps counts as a sample.
TickGrid grid_of_wait(const System& system, const Frame& frame) {
  const double duration = system.pulse->duration();
  return {duration / std::ceil(duration / longest_step(system, frame)), 1, 1};
}

}  // namespace

// A stretch from given fields, and the tables of its first leg. It never changes once it is shared.
struct Course {
  Course(const Problem& given, std::vector<double> numbers, const Cohort& cohort,
         const CohortRun& run)
      : signature(std::move(numbers)),
        is_monitored(run.take),
        problem(with_all_blocks(given)),
        system(problem),
        frame(system, run.progress,
              {cohort.fields, std::vector(system.levels, 1 / static_cast<double>(system.levels))}),
        planner(system, frame,
                is_monitored ? choose_steps(system, frame, run.dt) : grid_of_wait(system, frame)),
        samples(static_cast<std::size_t>(std::round(system.pulse->duration() / planner.grid.dt))),
        fock_before(cohort.fock),
        second_leg{cohort.fields} {
    require(planner.grid.ticks_per_sample <= kMostTicksPerSample, "A sample of dt=", run.dt,
            " s needs ", planner.grid.ticks_per_sample, " inner steps, above the limit of ",
            kMostTicksPerSample, ". Lower dt.");
    const auto is_on = [](Complex amplitude) { return amplitude != 0.0; };
    is_fed = system.n_thermal > 0 || std::ranges::any_of(system.pulse->amplitudes, is_on);
    least_fock = is_fed ? first_guess(system, frame, Method::stochastic_master_equation) : 3;
    first_leg = plan(second_leg, std::max(cohort.fock, least_fock), cohort, run);
  }

  [[nodiscard]] bool fits(const std::vector<double>& numbers, const Cohort& cohort) const {
    return cohort.fock == fock_before && numbers == signature &&
           std::ranges::equal(cohort.fields, frame.start().fields, [](Complex a, Complex b) {
             return std::norm(a - b) <= 1e-26 * (1 + std::norm(a));
           });
  }

  std::shared_ptr<const MatrixTables> plan(StepPosition& position, std::size_t fock,
                                           const Cohort& cohort, const CohortRun& run) const {
    require_feasible(system, frame,
                     {Method::stochastic_master_equation, cohort.size(), planner.grid.dt}, fock);
    const auto bytes =
        static_cast<double>(PackedStates::numbers(system.levels, fock) * sizeof(double));
    require(bytes <= run.max_bytes, "This step needs ", fock,
            " Fock states, and the memory holds only ", std::floor(100 * run.max_bytes / bytes),
            " % of the members at that size. Use fewer members, ", "or a weaker pulse.");
    return std::make_shared<const MatrixTables>(
        planner.plan(position, {.fock = fock,
                                .first = position.tick / planner.grid.ticks_per_sample,
                                .until = samples,
                                .stops = {&samples, 1},
                                .stops_end_steps = true,
                                .is_detected = is_monitored,
                                .most_steps = kStepsPerLeg,
                                .progress = &run.progress}));
  }

  std::vector<double> signature;
  bool is_monitored;
  Problem problem;
  System system;
  Frame frame;
  MatrixPlanner planner;
  std::size_t samples;
  std::size_t fock_before;
  std::size_t least_fock;
  bool is_fed;  // with photons
  StepPosition second_leg;
  std::shared_ptr<const MatrixTables> first_leg;
};

namespace {

std::shared_ptr<const Course> course_for(const Problem& problem, const Cohort& cohort,
                                         const CohortRun& run) {
  std::vector<double> signature = signature_of(problem, run.take != nullptr);
  RecentCourses& recent = run.recent;
  const auto known = std::ranges::find_if(
      recent, [&](const auto& course) { return course->fits(signature, cohort); });
  if (known != recent.end()) {
    std::rotate(known, known + 1, recent.end());
    return recent.back();
  }
  if (recent.size() == kRecentCourses) recent.erase(recent.begin());
  return recent.emplace_back(
      std::make_shared<const Course>(problem, std::move(signature), cohort, run));
}

// The fewest Fock states that hold this group, with one to spare.
std::size_t states_in_use(const PackedStates& states, std::size_t group, std::size_t least) {
  std::size_t fock = states.fock;
  for (; fock > least; --fock) {
    for (std::size_t j = 0; j < states.levels; ++j) {
      const double* lanes = states.group(group) + states.place(j, fock - 2, j, fock - 2);
      if (*std::max_element(lanes, lanes + states.lanes) > kEmptyState) return fock;
    }
  }
  return fock;
}

// Returns whether the cutoff was large enough. Only then has the cohort changed.
bool try_leg(Cohort& cohort, const Course& course, const MatrixTables& tables, std::size_t first,
             const CohortRun& run) {
  const MatrixPlan& plan = tables.plan;
  const auto after =
      std::make_shared<PackedStates>(plan.shape.levels, plan.shape.fock, cohort.size());
  const std::size_t lanes = after->lanes;
  const double seconds = seconds_per_sample(plan) * static_cast<double>(plan.samples * lanes);
  const auto per_task = static_cast<std::size_t>(2e-4 / seconds) + 1;
  const auto groups = static_cast<double>(after->groups);
  const Tasks tasks{(after->groups + per_task - 1) / per_task,
                    groups * static_cast<double>(plan.samples), groups * seconds};
  struct Watch {
    double sum = 0;
    double most = 0;
    std::size_t in_use = 0;
  };
  std::vector<Watch> watches(tasks.count);
  const std::uint64_t place = run.first_place + first * plan.ticks_per_sample * plan.quadratures;
  const double scale = 1 / std::sqrt(run.dt);
  run_tasks(
      tasks, run.threads, run.progress, [&](std::size_t task, double*, const Heartbeat& beat) {
        [[maybe_unused]] const FlushSubnormals flush;
        std::vector<WidestVector> memory =
            lane_memory(QUDITSME_SELECT(matrix_memory)(plan.shape, 1));
        std::vector<double> readings(plan.samples * plan.quadratures * lanes);
        Watch watch;
        for (std::size_t g = task * per_task; g < std::min(after->groups, (task + 1) * per_task);
             ++g) {
          std::array<std::uint64_t, kMaxLanes> members{};
          std::array<double, kMaxLanes> top{};
          for (std::size_t lane = 0; lane < lanes; ++lane)
            members[lane] = cohort.member(g * lanes + lane);
          QUDITSME_SELECT(advance_members)(
              plan,
              {cohort.states->group(g), cohort.fock, after->group(g), members.data(), run.seed,
               place, readings.data(), top.data(), beat},
              memory.data());
          for (std::size_t lane = 0; lane < std::min(lanes, cohort.size() - g * lanes); ++lane) {
            watch.sum += top[lane];
            watch.most = std::max(watch.most, top[lane]);
          }
          watch.in_use = states_in_use(*after, g, std::max(watch.in_use, course.least_fock));
          if (!course.is_monitored) continue;
          for (std::size_t i = 0; i < tables.offsets.size(); ++i) {
            const double offset = tables.offsets[i];
            for (double& value : std::span(&readings[i * lanes], lanes))
              value = scale * value + offset;
          }
          run.take({g, first, plan.samples, readings.data()});
        }
        watches[task] = watch;
      });
  Watch all;
  for (const Watch& watch : watches)
    all = {all.sum + watch.sum, std::max(all.most, watch.most), std::max(all.in_use, watch.in_use)};
  require(std::isfinite(all.sum),
          "The members' states are no longer finite. Check the units of the step.");
  if (all.most > kLargestTop || all.sum > kMeanTop * static_cast<double>(cohort.size()))
    return false;
  cohort.states = after;
  cohort.fock = all.in_use;
  return true;
}

}  // namespace

void run_cohort(Cohort& cohort, const Problem& problem, const CohortRun& run) {
  const std::shared_ptr<const Course> course = course_for(problem, cohort, run);
  StepPosition position{cohort.fields};
  const auto samples = static_cast<double>(course->samples);
  for (std::size_t first = 0; first < course->samples;) {
    StepPosition next = first == 0 ? course->second_leg : position;
    auto tables = first == 0 ? course->first_leg : course->plan(next, cohort.fock, cohort, run);
    const std::size_t until = first + tables->plan.samples;
    run.begin_part(static_cast<double>(first) / samples, static_cast<double>(until) / samples);
    while (!try_leg(cohort, *course, *tables, first, run))
      tables = course->plan(next = position, grown(tables->plan.shape.fock), cohort, run);
    if (course->is_monitored) run.accept();
    position = std::move(next);
    first = until;
  }
  cohort.fields = position.fields;
  const double lifetimes = course->system.damping(0, 0).real() * problem.readout.pulse.duration();
  cohort.quiet = course->is_fed ? 0 : cohort.quiet + lifetimes;
}

}  // namespace quditsme
