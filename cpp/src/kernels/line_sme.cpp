// Trajectories of several qudits with T1. One qudit's jump carries the others' coherences along, so
// the whole density matrix takes every step. Records are drawn as in effective_sme.
#include "kernels/hidden_levels.hpp"
#include "kernels/normal_stream.hpp"
#include "kernels/sample_loop.hpp"

namespace quditsme::QUDITSME_ISA {

void line_sme(const RunPlan& run, const EffectivePlan& plan, const JointPlan& joint,
              const Group& group, void* memory) {
  const std::size_t levels = run.levels;
  Pair* state = static_cast<Pair*>(memory);  // [j][k], for j <= k
  Pair* measured = state + levels * levels;
  for (std::size_t i = 0; i < levels * levels; ++i) state[i] = broadcast_pair(joint.state + 2 * i);
  HiddenLevels<0> path(run, plan, group);
  NormalStream detector({run.seed, run.first_trajectory + group.row, NoiseKind::record});
  Real bits{};  // log2 of the likelihood

  // Each level's factor, scaled so that the trace stays 1.
  const auto weigh = [&](const LevelTerms* terms, const Real* y, Pair* factors) {
    Real gains[kMaxLevels];
    Real largest = broadcast(kLogOfZero);
    for (std::size_t j = 0; j < levels; ++j) {
      gains[j] = j == 0 ? Real{} : log2_gain<2>(terms[j], y);
      largest = max(largest, gains[j] + log2(state[j * (levels + 1)].re));
    }
    Real trace{};
    for (std::size_t j = 0; j < levels; ++j) {
      CrossSum<2> cross;
      if (j > 0) cross.add(terms[j], y);
      const Real size = exp2(min(0.5 * (gains[j] - largest), broadcast(480)));
      factors[j] = size * phasor(plan.turns_per_bit * cross.value());
      trace += size * size * state[j * (levels + 1)].re;
    }
    for (std::size_t j = 0; j < levels; ++j) factors[j] = (1 / sqrt(trace)) * factors[j];
    bits += largest + log2(trace) + log2_gain<2>(terms[0], y);
  };

  const auto step = [&](std::size_t sample, Real* y) {
    const LevelTerms* terms = plan.terms + sample * levels;
    if (run.given_records == nullptr) {
      for (std::size_t q = 0; q < run.quadratures; ++q) y[q] = detector.next();
      path.steady_from(sample);
      run.quadratures == 2 ? path.add_signal<2>(terms, y) : path.add_signal<1>(terms, y);
    }
    Pair factors[kMaxLevels];
    weigh(terms, y, factors);
    const double* unseen = joint.unseen + sample * levels * (levels - 1);
    for (std::size_t j = 0; j < levels; ++j) {
      const std::size_t row = j * levels;
      measured[row + j] = norm(factors[j]) * state[row + j];
      state[row + j] = Pair{};
      for (std::size_t k = j + 1; k < levels; ++k, unseen += 2) {
        measured[row + k] =
            broadcast_pair(unseen) * (factors[j] * (conj(factors[k]) * state[row + k]));
        state[row + k] = Pair{};
      }
    }
    for (const Flow* flow = joint.flows; flow != joint.flows + joint.flow_count; ++flow)
      state[flow->to] = state[flow->to] + flow->share * measured[flow->from];
  };

  const auto write = [&](std::size_t stop) {
    const StateWriter writer(run, group, stop);
    for (std::size_t j = 0; j < levels; ++j) {
      for (std::size_t k = j; k < levels; ++k) writer.write(j, k, state[j * levels + k]);
    }
    return kLn2 * bits;
  };

  for_each_sample(run, group, 1 + 4096 / (levels * levels), step, write,
                  [&](const Carrier& carrier) {
                    path.carry_over(carrier);
                    detector.carry_over(carrier);
                    carry(carrier, state, levels * levels);
                    carry(carrier, &bits);
                  });
}

}  // namespace quditsme::QUDITSME_ISA
