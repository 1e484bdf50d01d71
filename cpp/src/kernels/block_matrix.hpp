// A composite density matrix in each lane, and the channels that act on it without a record.
#pragma once

#include "kernels/resonator_step.hpp"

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

  void copy_from(const BlockMatrix& other) {
    __builtin_memcpy(first_, other.first_, plan_->block_count * area_ * sizeof(Pair));
  }

  // Leaves the blocks below the diagonal stale.
  void dissipate(const Dissipation& dissipation) {
    for (std::size_t i = 0; i < plan_->block_count; ++i) {
      if (plan_->blocks[i].row > plan_->blocks[i].column) continue;
      Pair* entries = first_ + i * area_;
      move_photons<4, true>(dissipation.loss, dissipation.coherences[i], entries);
      if (dissipation.gain.terms > 1) move_photons<4, false>(dissipation.gain, 1, entries);
    }
    if (dissipation.transitions != nullptr) relax(dissipation.transitions);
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

  static std::size_t margin(const CompositePlan& plan) { return kMostTerms * (plan.fock + 1); }

  // In place, in the order that reads each entry before it is overwritten. kTerms is 0 for any.
  template <std::size_t kTerms, bool kLoss>
  void move_photons(const PhotonChannel& channel, double factor, Pair* entries) const {
    if constexpr (kTerms > 0) {
      if (channel.terms != kTerms)
        return move_photons<kTerms == 4 ? 3 : 0, kLoss>(channel, factor, entries);
    }
    const std::size_t terms = kTerms == 0 ? channel.terms : kTerms;
    const std::size_t stride = plan_->fock + 1;
    const std::size_t area = area_;
    const double* all_weights = channel.weights;
    for (std::size_t count = 0; count < area; ++count) {
      const std::size_t i = kLoss ? count : area - 1 - count;
      const double* weights = all_weights + i * terms;
      Pair* here = entries + i;
      Pair sum = weights[0] * *here;
      for (std::size_t k = 1; k < terms; ++k) {
        sum = sum + weights[k] * *(kLoss ? here + k * stride : here - k * stride);
      }
      *here = factor * sum;
    }
  }

  void relax(const double* transitions) const {
    constexpr std::size_t kRun = 4;
    const std::size_t count = plan_->occupied_count;
    const std::size_t* occupied = plan_->occupied;
    Pair* blocks[kMostLevels];
    for (std::size_t j = 0; j < count; ++j) blocks[j] = block(occupied[j], occupied[j]);
    Pair sums[kMostLevels][kRun];
    for (std::size_t start = 0; start < area_; start += kRun) {
      for (std::size_t to = 0; to < count; ++to) {
        Pair sum[kRun]{};
        for (std::size_t from = 0; from < count; ++from) {
          const double chance = transitions[occupied[from] * levels_ + occupied[to]];
          if (chance == 0) continue;
          for (std::size_t i = 0; i < kRun; ++i) sum[i] = sum[i] + chance * blocks[from][start + i];
        }
        for (std::size_t i = 0; i < kRun; ++i) sums[to][i] = sum[i];
      }
      for (std::size_t to = 0; to < count; ++to) {
        for (std::size_t i = 0; i < kRun; ++i) {
          if (start + i < area_) blocks[to][start + i] = sums[to][i];
        }
      }
    }
  }

  void mirror() const {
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
  std::uint16_t places_[kMostLevels * kMostLevels]{};
};

}  // namespace
}  // namespace quditsme::QUDITSME_ISA
