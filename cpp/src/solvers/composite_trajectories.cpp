#include "solvers/composite_trajectories.hpp"

#include <algorithm>
#include <array>
#include <optional>

#include "plans/composite_tables.hpp"
#include "plans/diffusion_tables.hpp"
#include "plans/effective_tables.hpp"
#include "platform/dispatch.hpp"
#include "platform/subnormals.hpp"
#include "solvers/fock_space.hpp"

namespace quditsme {
namespace {

struct alignas(kMaxLanes * sizeof(double)) WidestVector {
  std::array<double, kMaxLanes> lanes;
};

constexpr double kSecondsPerOperation = 1e-10;

}  // namespace

FockReport run_composite(const Problem& problem, Method method, const EnsembleRun& run,
                         std::span<Complex> frame_output, int threads, Progress& progress) {
  const std::vector<double> offsets =
      record_offsets(problem.device, problem.readout, run.dt(), run.stops().back());
  const RunPlan plan = run.plan(offsets);
  const Frame frame(problem, progress);
  const std::size_t fock =
      settle_fock(problem, frame, {method, run.trajectories(), plan.dt}, progress);
  const CompositeTables tables(problem, frame, fock, method, plan.dt, run.stops(), progress);
  const CompositePlan& steps = tables.plan();
  const bool kets = method == Method::state_diffusion;
  std::optional<DiffusionTables> diffusion;
  if (kets) diffusion.emplace(problem, steps.step / 2);
  std::copy_n(tables.origins().begin(), frame_output.size(), frame_output.begin());

  const auto memory_for =
      kets ? QUDITSME_SELECT(composite_sse_memory) : QUDITSME_SELECT(composite_sme_memory);
  const std::size_t vectors = 2 * memory_for(plan, steps) * active_lanes() / kMaxLanes + 1;
  const double seconds = kSecondsPerOperation * operations_per_step(problem, method, fock) *
                         static_cast<double>(steps.inner_steps);
  const double top = run.run(seconds, threads, progress, [&](const Group& group) {
    [[maybe_unused]] const FlushSubnormals flush;
    std::vector<WidestVector> memory(vectors);
    if (diffusion) {
      QUDITSME_SELECT(composite_sse)(plan, steps, diffusion->plan(), group, memory.data());
    } else {
      QUDITSME_SELECT(composite_sme)(plan, steps, group, memory.data());
    }
  });
  return {fock, top, steps.inner_steps};
}

}  // namespace quditsme
