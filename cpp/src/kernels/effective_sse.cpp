// State diffusion in the effective model. Without T1 a step is exact at any length.
#include "kernels/level_filter.hpp"
#include "kernels/qudit_diffusion.hpp"
#include "kernels/sample_loop.hpp"

namespace quditsme::QUDITSME_ISA {

void effective_sse(const RunPlan& run, const EffectivePlan& plan, const DiffusionPlan& diffusion,
                   const Group& group) {
  const std::size_t levels = run.levels;
  Pair ket[kMaxLevels];
  QuditDiffusion qudit(run, diffusion, group, ket, 1);
  NormalStream detector({run.seed, run.first_trajectory + group.row, NoiseKind::record});
  const double vacuum = 1;
  qudit.start(&vacuum);

  const auto step = [&](std::size_t sample, Real* y) {
    const LevelTerms* terms = plan.terms + sample * levels;
    Real chosen[kMaxLevels];
    const Real squared_norm = qudit.choose_level(chosen);
    // y is measured from level 0's mean, but a ket's phases need that mean added back.
    Real whole[2]{};
    for (std::size_t q = 0; q < run.quadratures; ++q) {
      y[q] = detector.next();
      for (std::size_t j = 1; j < levels; ++j) y[q] += chosen[j] * (kLn2 * terms[j].slope[q]);
      whole[q] = y[q] + kLn2 * terms[0].slope[q];
    }
    Pair logarithms[kMaxLevels];
    logarithms[0] = Pair{};
    for (std::size_t j = 1; j < levels; ++j) {
      CrossSum<2> cross;
      cross.add(terms[j], whole);
      logarithms[j] = {kLn2 / 2 * log2_gain<2>(terms[j], y),
                       kTurn * plan.turns_per_bit * cross.value()};
    }
    const DiagonalNoise& all = diffusion.diagonal;
    const std::size_t place = 2 * sample * levels;
    qudit.add_diagonal_noise({all.rank, all.loadings + place * all.rank, all.constants + place},
                             chosen, logarithms);
    qudit.apply_logarithms(logarithms, chosen, squared_norm);
    for (std::size_t pass = 0; pass < diffusion.decay_passes; ++pass) {
      qudit.decay(((run.earlier + sample) * diffusion.decay_passes + pass) % 2 == 0);
    }
  };

  const auto write = [&](std::size_t stop) {
    Real weights[kMaxLevels];
    const Real inverse = 1 / qudit.weigh(weights);
    const StateWriter writer(run, group, stop);
    for (std::size_t j = 0; j < levels; ++j) {
      for (std::size_t k = j; k < levels; ++k) {
        const double* overlap = diffusion.overlaps + 2 * ((stop * levels + j) * levels + k);
        writer.write(j, k, inverse * (broadcast_pair(overlap) * (ket[j] * conj(ket[k]))));
      }
    }
    store_ket(run, group, stop, ket, levels, sqrt(inverse));
    return Real{};
  };

  const std::size_t work = levels + diffusion.decay_passes * diffusion.decay_count;
  for_each_sample(run, group, 1 + 2048 / work, step, write, [&](const Carrier& carrier) {
    qudit.carry_over(carrier);
    detector.carry_over(carrier);
  });
}

}  // namespace quditsme::QUDITSME_ISA
