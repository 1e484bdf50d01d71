#include "plans/plans.hpp"
#include "plans/stream_rows.hpp"

namespace quditsme {

StreamPlan plan_stream(Planner& planner, const Digitizer& digitizer) {
  PointerState pointers;
  const EffectivePlan plan = plan_effective(planner, pointers);
  const System& system = planner.system;
  const std::size_t samples = planner.range.count;
  const StreamRows writer(system, planner.range.dt, digitizer, plan.turns_per_bit);
  std::vector<double> rows(samples * writer.stride() + kMaxLanes);
  std::vector<double> ground_slopes(samples * system.quadratures);
  std::vector<double> ground_biases{0};
  for (std::size_t n = 0; n < samples; ++n) {
    const double bias = writer.write(
        plan.terms + n * system.levels, system.read_detected(planner.offsets.data(), n),
        &rows[n * writer.stride()], &ground_slopes[n * system.quadratures]);
    ground_biases.push_back(ground_biases.back() + bias);
    planner.progress.tick();
  }
  return {system.levels,
          system.quadratures,
          samples,
          planner.keep(std::move(rows)),
          planner.keep(std::move(ground_slopes)),
          planner.keep(std::move(ground_biases)),
          plan};
}

}  // namespace quditsme
