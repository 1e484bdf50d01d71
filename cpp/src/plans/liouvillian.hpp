// The composite master equation as a system of real differential equations.
//
// Its state holds the active blocks, the diagonal ones first, with zeros around them for the kernel
// to read past their edges, and then the frame's classical fields. A block is folded if its
// mirrored block is active too.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <utility>

#include "plans/block_tables.hpp"
#include "plans/composite_scales.hpp"
#include "platform/dispatch.hpp"

namespace quditsme {

class Liouvillian {
 public:
  // Keeps references to both.
  Liouvillian(const System& system, const Frame& frame, std::size_t fock)
      : system_(&system),
        frame_(&frame),
        fock_(fock),
        has_bands_(system.kerr() != 0 && frame.is_displaced()),
        blocks_(active_blocks(system)),
        folded_(system, fock, true, has_bands_),
        starts_(system.state.size()),
        places_(system.state.size()),
        couplings_(blocks_.size()) {
    std::ranges::stable_sort(blocks_, {}, [](const BlockIndex& at) {
      return std::pair(at.row != at.column, std::minmax(at.row, at.column));
    });
    if (system.drives.empty() && blocks_.size() > frame.levels().size())
      whole_ = std::make_unique<BlockTables>(system, fock, false, has_bands_);
    const std::size_t margin = whole_vectors(2 * fock + 1);
    fields_start_ = margin;
    for (const auto [j, k] : blocks_) {
      const LiouvillianTables& tables = tables_of({j, k}).kernel();
      starts_[j * system.levels + k] = fields_start_;
      places_[j * system.levels + k] = terms_.size();
      terms_.push_back({&tables, fields_start_, system.rates.decoherence(j, k)});
      fields_start_ += 2 * tables.padded;
    }
    fields_start_ += margin;
    for (const auto [j, k] : blocks_) {
      for (const auto [to, from] : tables_of({j, k}).guests()) {
        guests_.push_back({start(j, k) + static_cast<std::size_t>(to),
                           (from.is_mirrored ? start(k, j) : start(j, k)) + from.index,
                           from.is_mirrored ? -1.0 : 1.0});
      }
    }
    for (const std::size_t from : frame.levels()) {
      for (const std::size_t to : frame.levels()) {
        couple({to, to}, start(from, from), folded_.ones(), system.rates.jump(from, to));
      }
    }
    for (const auto& couplings : couplings_) constant_couplings_.push_back(couplings.size());
  }

  // The state whose entries are entry(block, n, m).
  template <class Entry>
  [[nodiscard]] AlignedDoubles state_with(std::span<const Complex> frame_fields,
                                          const Entry& entry) const {
    AlignedDoubles state(size());
    for (const BlockIndex block : blocks_) {
      const BlockTables& tables = tables_of(block);
      double* real = &state[start(block.row, block.column)];
      tables.for_each_entry([&](std::size_t index, std::size_t n, std::size_t m) {
        const Complex value = entry(block, n, m);
        real[index] = value.real();
        real[index + tables.kernel().padded] = value.imag();
      });
    }
    std::ranges::copy(frame_fields, reinterpret_cast<Complex*>(&state[fields_start_]));
    return state;
  }

  [[nodiscard]] std::size_t fock() const { return fock_; }

  // `amplitudes` are angular: the readout's, and then each drive's.
  void differentiate(double time, std::span<const Complex> amplitudes, double* state, double* rate,
                     const WeightedSum& next) {
    const std::span field_rates(reinterpret_cast<Complex*>(rate + fields_start_),
                                frame_->levels().size());
    const FrameMoments moments = frame_->differentiate(fields(state), amplitudes[0], field_rates);
    set_terms(time, amplitudes, moments);
    apply({0, terms_.size()}, state, rate, next);
    QUDITSME_SELECT(add_up)(next, fields_start_, size());
  }

  // Holds the frame where it is, if that makes the equation constant and the frame would hardly
  // move any more. Returns whether it did.
  bool hold(std::span<const Complex> amplitudes, const double* state) {
    for (std::size_t i = 0; i < system_->drives.size(); ++i) {
      if (system_->drives[i].detuning != 0 && amplitudes[i + 1] != 0.0) return false;
    }
    const std::optional<FrameMoments> moments = frame_->at_rest(fields(state), amplitudes[0]);
    if (moments) set_terms(0, amplitudes, *moments);
    return moments.has_value();
  }

  // Blocks in a row that no others are coupled to, and the entries of the state that they fill.
  struct Part {
    std::size_t first_block;
    std::size_t block_count;
    std::size_t first;
    std::size_t end;
  };

  // Jumps couple only the diagonal blocks, so each coherence is on its own unless a drive is on.
  [[nodiscard]] std::vector<Part> parts(std::span<const Complex> amplitudes) const {
    const bool is_driven =
        std::ranges::any_of(amplitudes.subspan(1), [](Complex drive) { return drive != 0.0; });
    std::vector<Part> parts;
    std::size_t count = is_driven ? terms_.size() : frame_->levels().size();
    for (std::size_t i = 0; i < terms_.size(); i += std::exchange(count, whole_ ? 1 : 2)) {
      const std::size_t first = terms_[i].start;
      parts.push_back({i, count, first, first + count * 2 * terms_[i].tables->padded});
    }
    return parts;
  }

  // One part of the equation as it was last set. It writes the guests into the state, and removes
  // them again unless that state was only a stage on the way to `next`.
  void apply(const Part& part, double* state, double* rate, const WeightedSum& next = {}) const {
    const std::size_t padded = folded_.kernel().padded;
    const auto guests_from = [&](std::size_t block) {
      return guests_.data() + std::min(block * folded_.guests().size(), guests_.size());
    };
    const std::span guests(guests_from(part.first_block),
                           guests_from(part.first_block + part.block_count));
    for (const auto [to, from, sign] : guests) {
      state[to] = state[from];
      state[to + padded] = sign * state[from + padded];
    }
    QUDITSME_SELECT(apply_liouvillian)(&terms_[part.first_block], part.block_count, state, rate,
                                       next);
    if (next.count > 0) return;
    for (const Copy& guest : guests) state[guest.to] = state[guest.to + padded] = 0;
  }

  // Of two entries that are each other's conjugates, the same one is always read.
  [[nodiscard]] Complex entry(const double* state, BlockIndex block, std::size_t n,
                              std::size_t m) const {
    const bool is_lower = block.row > block.column || (block.row == block.column && n > m);
    if (is_lower) block = {block.column, block.row};
    if (start(block.row, block.column) == 0) return 0;
    const BlockTables& tables = tables_of(block);
    const auto [index, is_mirrored] = is_lower ? tables.place(m, n) : tables.place(n, m);
    const double* real =
        state + index +
        (is_mirrored ? start(block.column, block.row) : start(block.row, block.column));
    if (block.row == block.column && n == m) return real[0];
    const double imaginary = real[tables.kernel().padded];
    return {real[0], is_lower == is_mirrored ? imaginary : -imaginary};
  }

  // An entry with the resonator traced out.
  [[nodiscard]] Complex qudit(const double* state, std::size_t j, std::size_t k) const {
    const std::size_t first = start(std::min(j, k), std::max(j, k));
    if (first == 0) return 0;
    const LiouvillianTables& tables = tables_of({j, k}).kernel();
    const double* real = state + first;
    Complex sum = 0;
    for (std::size_t n = 0; n < fock_; ++n, real += tables.row_step + tables.column_step)
      sum += Complex(real[0], j == k ? 0 : real[tables.padded]);
    return j > k ? std::conj(sum) : sum;
  }

  // An entry with the qudit traced out.
  [[nodiscard]] Complex resonator(const double* state, std::size_t n, std::size_t m) const {
    const auto [index, is_mirrored] = folded_.place(std::min(n, m), std::max(n, m));
    Complex sum = 0;
    for (const std::size_t j : frame_->levels()) {
      const double* real = state + start(j, j) + index;
      sum += Complex(real[0], n == m ? 0 : real[folded_.kernel().padded]);
    }
    return is_mirrored == (n > m) ? sum : std::conj(sum);
  }
  [[nodiscard]] std::span<const Complex> fields(const double* state) const {
    return {reinterpret_cast<const Complex*>(state + fields_start_), frame_->levels().size()};
  }
  [[nodiscard]] Complex origin(const double* state) const { return frame_->origin(fields(state)); }

 private:
  struct Copy {
    std::size_t to;
    std::size_t from;
    double sign;  // of the imaginary part
  };

  [[nodiscard]] const BlockTables& tables_of(BlockIndex block) const {
    return whole_ && block.row != block.column ? *whole_ : folded_;
  }

  [[nodiscard]] std::size_t size() const {
    return fields_start_ + whole_vectors(2 * frame_->levels().size());
  }

  void set_terms(double time, std::span<const Complex> amplitudes, const FrameMoments& moments) {
    const KerrHamiltonian kerr = frame_->kerr_hamiltonian(moments);
    for (const std::size_t j : frame_->levels()) levels_[j] = frame_->hamiltonian(moments, j);
    for (std::size_t i = 0; i < blocks_.size(); ++i) {
      terms_[i].row = levels_[blocks_[i].row];
      terms_[i].column = levels_[blocks_[i].column];
      couplings_[i].resize(constant_couplings_[i]);
      if (!has_bands_) continue;
      const BlockTables& tables = tables_of(blocks_[i]);
      couple_band(blocks_[i], tables.cubic(), {kerr.cubic[0], kerr.cubic[1]});
      couple_band(blocks_[i], tables.squeeze(), {kerr.squeeze[0], kerr.squeeze[1]});
    }
    for (std::size_t i = 0; i < system_->drives.size(); ++i) {
      const Drive& drive = system_->drives[i];
      couple_drive(drive, amplitudes[i + 1] * std::polar(0.5, -kTwoPi * drive.detuning * time));
    }
    for (std::size_t i = 0; i < blocks_.size(); ++i) {
      terms_[i].couplings = couplings_[i].data();
      terms_[i].coupling_count = couplings_[i].size();
    }
  }

  void couple(BlockIndex target, std::size_t source, const double* table, Complex coefficient) {
    if (coefficient == 0.0) return;
    couplings_[places_[target.row * system_->levels + target.column]].push_back(
        {source, table, {coefficient.real(), coefficient.imag()}});
  }

  // -i[strength * band + h.c., ρ]
  void couple_band(BlockIndex block, const BlockTables::Band& band, Complex strength) {
    const auto own = static_cast<std::ptrdiff_t>(start(block.row, block.column));
    const auto moved = [&](std::ptrdiff_t step) {
      return static_cast<std::size_t>(own + band.shift * step);
    };
    const LiouvillianTables& tables = tables_of(block).kernel();
    couple(block, moved(-tables.row_step), band.row, -kI * strength);
    couple(block, moved(tables.row_step), band.row_above, -kI * std::conj(strength));
    couple(block, moved(-tables.column_step), band.column, kI * std::conj(strength));
    couple(block, moved(tables.column_step), band.column_above, kI * strength);
  }

  // -i[strength |upper><lower| + h.c., ρ]
  void couple_drive(const Drive& drive, Complex strength) {
    const std::size_t lower = drive.lower;
    const std::size_t upper = drive.upper;
    if (start(lower, lower) == 0) return;
    const double* ones = folded_.ones();
    for (const std::size_t other : frame_->levels()) {
      couple({upper, other}, start(lower, other), ones, -kI * strength);
      couple({lower, other}, start(upper, other), ones, -kI * std::conj(strength));
      couple({other, lower}, start(other, upper), ones, kI * strength);
      couple({other, upper}, start(other, lower), ones, kI * std::conj(strength));
    }
  }

  // Zero for a block that is not active.
  [[nodiscard]] std::size_t start(std::size_t j, std::size_t k) const {
    return starts_[j * system_->levels + k];
  }

  const System* system_;
  const Frame* frame_;
  std::size_t fock_;
  bool has_bands_;
  std::vector<BlockIndex> blocks_;  // each beside its mirrored block
  BlockTables folded_;
  std::unique_ptr<BlockTables> whole_;  // of the coherences, if there are no drives
  std::vector<std::size_t> starts_;
  std::vector<std::size_t> places_;  // of each block in blocks_
  std::size_t fields_start_ = 0;
  std::vector<Copy> guests_;  // of the folded blocks, in their order
  std::array<LevelHamiltonian, kMaxLevels> levels_{};
  std::vector<BlockTerms> terms_;
  std::vector<std::vector<Coupling>> couplings_;  // into each block
  std::vector<std::size_t> constant_couplings_;   // how many of those stay
};

}  // namespace quditsme
