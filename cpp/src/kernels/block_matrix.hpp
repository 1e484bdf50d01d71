// A composite density matrix in each lane, and the channels that act on it without a record.
#pragma once

#include "kernels/resonator_step.hpp"
#include "kernels/trajectory_io.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// Only the active blocks are stored, one after another, between margins of zeros.
class BlockMatrix {
 public:
  BlockMatrix(const CompositePlan& plan, std::size_t levels, Pair* memory)
      : plan_(&plan), levels_(levels), area_(plan.fock * plan.fock), first_(memory + margin(plan)) {
    for (std::size_t i = 0; i < levels * levels; ++i) places_[i] = kAbsent;
    for (std::size_t i = 0; i < plan.block_count; ++i) {
      places_[plan.blocks[i].row * levels + plan.blocks[i].column] = static_cast<std::uint16_t>(i);
    }
  }

  static std::size_t memory(const CompositePlan& plan) {
    return plan.block_count * plan.fock * plan.fock + 2 * margin(plan);
  }

  // Null for a block that is zero throughout.
  [[nodiscard]] Pair* block(std::size_t j, std::size_t k) const {
    const std::size_t place = places_[j * levels_ + k];
    return place == kAbsent ? nullptr : first_ + place * area_;
  }

  void carry_over(const Carrier& carrier) { carry(carrier, first_, plan_->block_count * area_); }

  void copy_from(const BlockMatrix& other) {
    __builtin_memcpy(first_, other.first_, plan_->block_count * area_ * sizeof(Pair));
  }

  // Reads only the entries on and above the whole matrix's diagonal. It updates the diagonal
  // blocks and those above them. The blocks below keep old values until mirror().
  void dissipate(const Dissipation& dissipation) {
    for (std::size_t i = 0; i < plan_->block_count; ++i) {
      const auto [j, k] = plan_->blocks[i];
      if (j > k) continue;
      Pair* entries = first_ + i * area_;
      move_photons<4, true>(dissipation.loss, dissipation.coherences[i], j == k, entries);
      if (dissipation.gain.terms > 1) move_photons<4, false>(dissipation.gain, 1, j == k, entries);
    }
    if (dissipation.transitions != nullptr) relax(dissipation.transitions);
    mirror_diagonal_blocks();
  }

  void drive(std::size_t step, std::size_t half) {
    bool whole = false;
    for_each_drive(*plan_, step, half, [&](BlockIndex driven, double cosine, Pair sine) {
      if (block(driven.row, driven.row) == nullptr) return;
      if (!whole) mirror();
      whole = true;
      for (std::size_t i = 0; i < plan_->occupied_count; ++i) {
        const std::size_t k = plan_->occupied[i];
        rotate(cosine, sine, block(driven.row, k), block(driven.column, k), area_);
      }
      for (std::size_t i = 0; i < plan_->occupied_count; ++i) {
        const std::size_t j = plan_->occupied[i];
        rotate(cosine, conj(sine), block(j, driven.row), block(j, driven.column), area_);
      }
    });
  }

 private:
  static constexpr std::uint16_t kAbsent = 0xffff;

  static std::size_t margin(const CompositePlan& plan) { return kMaxTerms * (plan.fock + 1); }

  // Works in place, reading each entry before it is overwritten. kTerms = 0 takes any number.
  template <std::size_t kTerms, bool kLoss>
  void move_photons(const PhotonChannel& channel, double factor, bool upper_only,
                    Pair* entries) const {
    if constexpr (kTerms > 0) {
      if (channel.terms != kTerms)
        return move_photons<kTerms == 4 ? 3 : 0, kLoss>(channel, factor, upper_only, entries);
    }
    const std::size_t terms = kTerms == 0 ? channel.terms : kTerms;
    const std::size_t fock = plan_->fock;
    const std::size_t stride = fock + 1;
    const double* all_weights = channel.weights;
    for (std::size_t count = 0; count < fock; ++count) {
      const std::size_t n = kLoss ? count : fock - 1 - count;
      for (std::size_t i = n * fock + (upper_only ? n : 0); i < (n + 1) * fock; ++i) {
        const double* weights = all_weights + i * terms;
        Pair* here = entries + i;
        Pair sum = weights[0] * *here;
        for (std::size_t k = 1; k < terms; ++k) {
          sum = sum + weights[k] * *(kLoss ? here + k * stride : here - k * stride);
        }
        *here = factor * sum;
      }
    }
  }

  void relax(const double* transitions) const {
    if (plan_->occupied_count == 2) return relax_levels<2>(transitions);
    if (plan_->occupied_count == 3) return relax_levels<3>(transitions);
    relax_levels<0>(transitions);
  }

  // kCount is 0 for any number of occupied levels.
  template <std::size_t kCount>
  void relax_levels(const double* transitions) const {
    constexpr std::size_t kRoom = kCount == 0 ? kMaxLevels : kCount;
    const std::size_t count = kCount == 0 ? plan_->occupied_count : kCount;
    const std::size_t fock = plan_->fock;
    const std::size_t* occupied = plan_->occupied;
    Pair* blocks[kRoom];
    double chances[kRoom][kRoom];  // [to][from]
    for (std::size_t to = 0; to < count; ++to) {
      blocks[to] = block(occupied[to], occupied[to]);
      for (std::size_t from = 0; from < count; ++from) {
        chances[to][from] = transitions[occupied[from] * levels_ + occupied[to]];
      }
    }
    for (std::size_t n = 0; n < fock; ++n) {
      for (std::size_t i = n * (fock + 1); i < (n + 1) * fock; ++i) {
        Pair before[kRoom];
        for (std::size_t j = 0; j < count; ++j) before[j] = blocks[j][i];
        for (std::size_t to = 0; to < count; ++to) {
          Pair sum = chances[to][0] * before[0];
          for (std::size_t j = 1; j < count; ++j) sum = sum + chances[to][j] * before[j];
          blocks[to][i] = sum;
        }
      }
    }
  }

  void mirror_diagonal_blocks() const {
    const std::size_t fock = plan_->fock;
    for (std::size_t i = 0; i < plan_->occupied_count; ++i) {
      Pair* entries = block(plan_->occupied[i], plan_->occupied[i]);
      for (std::size_t n = 1; n < fock; ++n) {
        for (std::size_t m = 0; m < n; ++m) entries[n * fock + m] = conj(entries[m * fock + n]);
      }
    }
  }

  void mirror() const {
    mirror_diagonal_blocks();
    const std::size_t fock = plan_->fock;
    for (std::size_t i = 0; i < plan_->block_count; ++i) {
      const auto [j, k] = plan_->blocks[i];
      if (j <= k) continue;
      const Pair* upper = block(k, j);
      Pair* lower = block(j, k);
      for (std::size_t n = 0; n < fock; ++n) {
        for (std::size_t m = 0; m < fock; ++m) lower[n * fock + m] = conj(upper[m * fock + n]);
      }
    }
  }

  const CompositePlan* plan_;
  std::size_t levels_;
  std::size_t area_;
  Pair* first_;
  std::uint16_t places_[kMaxLevels * kMaxLevels]{};
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
