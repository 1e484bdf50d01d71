// A plan is all of a kernel's work that does not depend on the noise, as a struct of pointers to
// tables. These functions build the plans, and say how much memory that takes.
#pragma once

#include <memory>

#include "kernels/ket_plan.hpp"
#include "kernels/stream.hpp"
#include "plans/composite_scales.hpp"
#include "quditsme/filter.hpp"
#include "response/amplifier.hpp"
#include "response/pointer_cursor.hpp"

namespace quditsme {

// What the plans of one segment are built from, and the owner of their tables.
struct Planner {
  const System& system;
  Progress& progress;
  SampleRange range;
  std::vector<std::size_t> stops;  // see RunPlan. The last is range.count.
  // RunPlan::offsets, which the effective or the composite plan fills.
  std::vector<double> offsets = std::vector<double>(range.count * system.quadratures);
  std::vector<std::shared_ptr<const void>> tables;

  // Takes a table over, and returns where its entries are. Kernels see complex ones as doubles.
  template <class Entry>
  const auto* keep(std::vector<Entry> table) {
    const auto kept = std::make_shared<const std::vector<Entry>>(std::move(table));
    tables.push_back(kept);
    using Seen = std::conditional_t<std::is_same_v<Entry, Complex>, double, Entry>;
    return reinterpret_cast<const Seen*>(kept->data());
  }
};

// The effective stochastic master equation. Advances `pointers` over the segment.
EffectivePlan plan_effective(Planner& planner, PointerState& pointers);
std::size_t effective_bytes(std::size_t levels, std::size_t samples, std::size_t stops);

// The rest of line_sme's plan, from the pointer states at the segment's start.
JointPlan plan_joint(Planner& planner, const std::vector<Complex>& fields);

// For the likelihoods of records that this noise has whitened, and that are then in 1/sqrt(s).
EffectivePlan plan_whitened(Planner& planner, const ColouredNoise& noise);

// For a pass backwards through the samples: T1 is transposed, and every level starts at 1.
EffectivePlan reversed(Planner& planner, EffectivePlan plan);

// The noises of state diffusion: in the effective model, from the pointer states at the segment's
// start, and in the composite model, over half of an inner step.
DiffusionPlan plan_diffusion(Planner& planner, const std::vector<Complex>& fields);
DiffusionPlan plan_diffusion(Planner& planner, double half_step);
std::size_t diffusion_bytes(std::size_t levels, std::size_t samples, std::size_t stops);

// Composite state diffusion. Advances the frame's classical `fields` over the segment, and writes
// its origin at as many stops as `origins` has room for.
KetPlan plan_kets(Planner& planner, const Frame& frame, std::size_t fock, std::span<Complex> fields,
                  std::span<Complex> origins);
std::size_t ket_bytes_per_step(std::size_t levels, std::size_t drives);

// The streaming filter, for a planner with a stop after every sample.
StreamPlan plan_stream(Planner& planner, const Digitizer& digitizer);

}  // namespace quditsme
