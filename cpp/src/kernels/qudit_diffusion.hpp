// State diffusion of the qudit, on kets [level][photons]. The effective model has one photon state.
#pragma once

#include "kernels/diffusion.hpp"
#include "kernels/math.hpp"
#include "kernels/normal_stream.hpp"
#include "kernels/philox.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

class QuditDiffusion {
 public:
  QuditDiffusion(const RunPlan& run, const DiffusionPlan& plan, const Group& group, Pair* ket,
                 std::size_t fock)
      : normals_({run.seed, run.first_trajectory + group.row, NoiseKind::unmonitored}),
        keys_(run.seed),
        trajectories_(run.first_trajectory + group.row + lane_numbers()),
        plan_(&plan),
        ket_(ket),
        seed_(run.seed),
        levels_(run.levels),
        fock_(fock) {}

  // Draws each lane's ket from the eigenvectors of the initial state.
  void start(const double* photon_weights) {
    for (std::size_t i = 0; i < levels_ * fock_; ++i) ket_[i] = Pair{};
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const Uniforms drawn = uniforms(seed_, trajectories_[lane], NoiseKind::levels, 0);
      const double* chosen =
          plan_->kets + 2 * levels_ * pick(plan_->ket_weights, plan_->ket_count, drawn.first);
      const std::size_t photons = pick(photon_weights, fock_, drawn.second);
      for (std::size_t j = 0; j < levels_; ++j) {
        ket_[j * fock_ + photons].re[lane] = chosen[2 * j];
        ket_[j * fock_ + photons].im[lane] = chosen[2 * j + 1];
      }
    }
  }

  void carry_over(const Carrier& carrier) {
    normals_.carry_over(carrier);
    carry(carrier, &choices_);
    carry(carrier, &words_);
    carry(carrier, ket_, levels_ * fock_);
  }

  NormalStream& normals() { return normals_; }

  // Writes the squared norm of each level's part of the ket, and returns their sum.
  Real weigh(Real* weights) const {
    Real total{};
    for (std::size_t j = 0; j < levels_; ++j) {
      weights[j] = Real{};
      for (std::size_t n = 0; n < fock_; ++n) weights[j] += norm(ket_[j * fock_ + n]);
      total += weights[j];
    }
    return total;
  }

  // Under diagonal channels the noise is a mixture, with one Gaussian for each level. This draws
  // the level: chosen[j] is 1 for it and 0 for the others. Returns the ket's squared norm.
  Real choose_level(Real* chosen) {
    if (choices_ % 4 == 0) {
      words_ =
          philox(counter(trajectories_, NoiseKind::levels, Bits{} + (1 + choices_ / 4)), keys_);
    }
    const Bits word = words_.word[choices_++ % 4] & 0xffffffffU;
    const Real uniform = (bits_as<Real>(word | 0x4330000000000000) - (0x1p52 - 0.5)) * 0x1p-32;
    const Real total = weigh(chosen);
    Real left = uniform * total;
    for (std::size_t j = 0; j < levels_; ++j) {
      const Real weight = chosen[j];
      chosen[j] = ((left >= 0) & (left < weight)) ? broadcast(1) : Real{};
      left -= weight;
    }
    return total;
  }

  // Adds to the logarithm of each level's factor.
  void add_diagonal_noise(const DiagonalNoise& noise, const Real* chosen, Pair* logarithms) {
    for (std::size_t r = 0; r < noise.rank; ++r) {
      const auto loading = [&](std::size_t j) {
        return broadcast_pair(noise.loadings + 2 * (j * noise.rank + r));
      };
      Pair zeta = normals_.next_complex();
      for (std::size_t j = 1; j < levels_; ++j) zeta = zeta + chosen[j] * loading(j);
      for (std::size_t j = 1; j < levels_; ++j)
        logarithms[j] = logarithms[j] + loading(j) * conj(zeta);
    }
    for (std::size_t j = 1; j < levels_; ++j) {
      logarithms[j] = logarithms[j] + broadcast_pair(noise.constants + 2 * j);
    }
  }

  // Multiplies each level by its factor, relative to the chosen level's so that none overflows.
  void apply_logarithms(const Pair* logarithms, const Real* chosen, Real squared_norm) {
    Real reference{};
    for (std::size_t j = 0; j < levels_; ++j) reference += chosen[j] * logarithms[j].re;
    const Real scale = 1 / sqrt(squared_norm);
    for (std::size_t j = 0; j < levels_; ++j) {
      const Real size = scale * exp2(min(kLog2E * (logarithms[j].re - reference), broadcast(200)));
      const Pair factor =
          j == 0 ? Pair{size, Real{}} : size * phasor(logarithms[j].im * (1 / kTurn));
      for (std::size_t n = 0; n < fock_; ++n) ket_[j * fock_ + n] = factor * ket_[j * fock_ + n];
    }
  }

  // One pass over the T1 channels. Passes in alternate directions make a symmetric step.
  void decay(bool forwards) {
    if (plan_->decay_count == 0) return;
    Real weights[kMaxLevels];
    Real total = weigh(weights);
    for (std::size_t i = 0; i < plan_->decay_count; ++i) {
      const Decay& channel = plan_->decays[forwards ? i : plan_->decay_count - 1 - i];
      total += channel.levels == levels_ ? decay_through<true>(channel, weights, 1 / total)
                                         : decay_through<false>(channel, weights, 1 / total);
    }
  }

 private:
  // Returns the change in the squared norm. A qudit that is alone has the photons beside it, and
  // one on a line has the other qudits.
  template <bool kAlone>
  Real decay_through(const Decay& channel, Real* weights, Real inverse_norm) {
    Pair* from = ket_ + channel.from * fock_;
    Pair* to = ket_ + channel.to * fock_;
    const auto for_each_entry = [&](const auto& visit) {
      const std::size_t run = kAlone ? fock_ : channel.spacing;
      for (std::size_t first = 0; first < (kAlone ? 1 : levels_); first += run * channel.levels) {
        for (std::size_t n = first; n < first + run; ++n) visit(n);
      }
    };
    Pair overlap{};
    if (!kAlone) weights[channel.from] = Real{};
    for_each_entry([&](std::size_t n) {
      overlap = overlap + conj(to[n]) * from[n];
      if (!kAlone) weights[channel.from] += norm(from[n]);
    });
    // Gaussian noise with the exact mean and covariance of this channel's record.
    const Pair mean = (channel.moved * inverse_norm) * overlap;
    const Pair noise = normals_.next_complex();
    const Real spread = channel.moved * channel.moved * weights[channel.from] * inverse_norm;
    const Pair zeta =
        mean + (1 + 0.5 * (spread - norm(mean))) * noise - 0.5 * (mean * mean * conj(noise));
    const Pair flow = channel.moved * conj(zeta);
    for_each_entry([&](std::size_t n) {
      to[n] = to[n] + flow * from[n];
      from[n] = channel.kept * from[n];
    });
    const Real gained = 2 * (flow * overlap).re + norm(flow) * weights[channel.from];
    const Real lost = channel.moved * channel.moved * weights[channel.from];
    weights[channel.to] += gained;
    weights[channel.from] -= lost;
    return gained - lost;
  }

  NormalStream normals_;
  RoundKeys<Bits> keys_;
  Bits trajectories_;
  PhiloxBlock<Bits> words_{};
  const DiffusionPlan* plan_;
  Pair* ket_;
  std::uint64_t seed_;
  std::uint64_t choices_ = 0;
  std::size_t levels_;
  std::size_t fock_;
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
