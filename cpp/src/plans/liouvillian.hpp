// The composite master equation as a system of real differential equations.
//
// Its state holds the active blocks, the diagonal ones first, with zeros around them for the kernel
// to read past their edges, and then the frame's classical fields.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <functional>
#include <utility>

#include "kernels/liouvillian.hpp"
#include "plans/composite_scales.hpp"
#include "platform/aligned.hpp"
#include "platform/dispatch.hpp"

namespace quditsme {

class Liouvillian {
 public:
  // Keeps references to both.
  Liouvillian(const System& system, const Frame& frame, std::size_t fock)
      : system_(&system),
        frame_(&frame),
        blocks_(active_blocks(system)),
        starts_(system.state.size()),
        places_(system.state.size()),
        couplings_(blocks_.size()) {
    const double up = system.channels().gained;
    const double down = system.damping(0, 0).real() + up;
    const double kerr = system.kerr();
    const auto top = static_cast<double>(fock - 1);
    const auto raised = [top](double n) { return n < top ? n + 1 : 0; };
    tables_.fock = fock;
    tables_.padded = whole_vectors(fock * fock);
    tables_.is_warm = up > 0;
    entries_.resize(tables_.padded / kMaxLanes);
    tables_.entries = entries_.data();
    for_each_entry([&](std::size_t place, double n, double m) {
      EntryTerms& terms = entries_[place / kMaxLanes];
      const std::size_t lane = place % kMaxLanes;
      terms.row_photons[lane] = n;
      terms.column_photons[lane] = m;
      terms.damping[lane] = -(down * (n + m) + up * (raised(n) + raised(m))) / 2;
      terms.kerr[lane] = kerr * (n - m) * (n + m - 1) / 2;
      terms.loss[lane] = down * std::sqrt(raised(n) * raised(m));
      terms.gain[lane] = up * std::sqrt(n * m);
      terms.row[lane] = std::sqrt(n);
      terms.row_above[lane] = std::sqrt(raised(n));
      terms.column[lane] = std::sqrt(m);
      terms.column_above[lane] = std::sqrt(raised(m));
    });
    ones_ = add_table([](double, double) { return 1; });
    if (kerr != 0 && frame.is_displaced()) {
      cubic_ = add_band(1, [](double n) { return (n - 1) * std::sqrt(n); });
      squeeze_ = add_band(2, [](double n) { return std::sqrt(n * (n - 1)); });
    }

    std::ranges::stable_partition(blocks_, [](BlockIndex at) { return at.row == at.column; });
    const std::size_t margin = whole_vectors(2 * fock + 1);
    fields_start_ = margin;
    for (const auto [j, k] : blocks_) {
      starts_[j * system.levels + k] = fields_start_;
      places_[j * system.levels + k] = terms_.size();
      terms_.push_back({.start = fields_start_, .decay = system.rates.decoherence(j, k)});
      fields_start_ += 2 * tables_.padded;
    }
    fields_start_ += margin;
    for (const std::size_t from : frame.levels()) {
      for (const std::size_t to : frame.levels()) {
        couple({to, to}, start(from, from), ones_, system.rates.jump(from, to));
      }
    }
    for (const auto& couplings : couplings_) constant_couplings_.push_back(couplings.size());
  }

  Liouvillian(const Liouvillian&) = delete;
  Liouvillian& operator=(const Liouvillian&) = delete;

  [[nodiscard]] AlignedDoubles initial_state() const {
    const std::size_t fock = tables_.fock;
    AlignedDoubles state(size());
    const std::vector<double> thermal = thermal_populations(system_->n_thermal, fock);
    for (const auto [j, k] : blocks_) {
      const Complex weight = system_->state[j * system_->levels + k];
      for (std::size_t n = 0; n < fock; ++n) {
        state[start(j, k) + n * (fock + 1)] = weight.real() * thermal[n];
        state[start(j, k) + n * (fock + 1) + tables_.padded] = weight.imag() * thermal[n];
      }
    }
    std::ranges::copy(frame_->start().fields, reinterpret_cast<Complex*>(&state[fields_start_]));
    return state;
  }

  // A state of the same equation in a smaller space, with the new Fock states empty.
  [[nodiscard]] AlignedDoubles widened(const Liouvillian& smaller, const double* before) const {
    AlignedDoubles state(size());
    const std::size_t fock = smaller.fock();
    for (const auto [j, k] : blocks_) {
      for (std::size_t part = 0; part < 2; ++part) {
        for (std::size_t n = 0; n < fock; ++n) {
          std::copy_n(before + smaller.start(j, k) + part * smaller.tables_.padded + n * fock, fock,
                      &state[start(j, k) + part * tables_.padded + n * tables_.fock]);
        }
      }
    }
    std::ranges::copy(smaller.fields(before), reinterpret_cast<Complex*>(&state[fields_start_]));
    return state;
  }

  [[nodiscard]] std::size_t fock() const { return tables_.fock; }

  // `amplitudes` are angular: the readout's, and then each drive's.
  void differentiate(double time, std::span<const Complex> amplitudes, const double* state,
                     double* rate, const WeightedSum& next) {
    const std::span field_rates(reinterpret_cast<Complex*>(rate + fields_start_),
                                frame_->levels().size());
    const FrameMoments moments = frame_->differentiate(fields(state), amplitudes[0], field_rates);
    set_terms(time, amplitudes, moments);
    QUDITSME_SELECT(apply_liouvillian)(tables_, terms_.data(), terms_.size(), state, rate, next);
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
    std::span<const BlockTerms> blocks;
    std::size_t first;
    std::size_t end;
  };

  // Jumps couple only the diagonal blocks, so each coherence is on its own unless a drive is on.
  [[nodiscard]] std::vector<Part> parts(std::span<const Complex> amplitudes) const {
    const bool is_driven =
        std::ranges::any_of(amplitudes.subspan(1), [](Complex drive) { return drive != 0.0; });
    std::vector<Part> parts;
    std::size_t count = is_driven ? terms_.size() : frame_->levels().size();
    for (std::size_t i = 0; i < terms_.size(); i += std::exchange(count, 1)) {
      const std::size_t first = terms_[i].start;
      parts.push_back({{&terms_[i], count}, first, first + count * 2 * tables_.padded});
    }
    return parts;
  }

  // One part of the equation that is held.
  void apply(const Part& part, const double* state, double* rate) const {
    QUDITSME_SELECT(apply_liouvillian)(tables_, part.blocks.data(), part.blocks.size(), state, rate,
                                       WeightedSum{});
  }

  [[nodiscard]] Complex entry(const double* state, BlockIndex block, std::size_t n,
                              std::size_t m) const {
    const bool mirrored = block.row > block.column || (block.row == block.column && n > m);
    const std::size_t first =
        mirrored ? start(block.column, block.row) : start(block.row, block.column);
    if (first == 0) return 0;
    const double* real = state + first + (mirrored ? m * tables_.fock + n : n * tables_.fock + m);
    if (block.row == block.column && n == m) return real[0];
    return {real[0], mirrored ? -real[tables_.padded] : real[tables_.padded]};
  }

  // An entry with the qudit traced out.
  [[nodiscard]] Complex resonator(const double* state, std::size_t n, std::size_t m) const {
    Complex sum = 0;
    for (const std::size_t j : frame_->levels()) sum += entry(state, {j, j}, n, m);
    return sum;
  }
  [[nodiscard]] std::span<const Complex> fields(const double* state) const {
    return {reinterpret_cast<const Complex*>(state + fields_start_), frame_->levels().size()};
  }
  [[nodiscard]] Complex origin(const double* state) const { return frame_->origin(fields(state)); }

 private:
  static std::size_t whole_vectors(std::size_t size) {
    return (size + kMaxLanes - 1) / kMaxLanes * kMaxLanes;
  }

  [[nodiscard]] std::size_t size() const {
    return fields_start_ + whole_vectors(2 * frame_->levels().size());
  }

  // An operator that raises the photon number by s. For the entry (n, m), the tables hold its
  // matrix elements that lead to n, n + s, m and m + s.
  struct BandTables {
    const double* row;
    const double* row_above;
    const double* column;
    const double* column_above;
  };

  template <class Visit>
  void for_each_entry(const Visit& visit) const {
    for (std::size_t n = 0; n < tables_.fock; ++n) {
      for (std::size_t m = 0; m < tables_.fock; ++m)
        visit(n * tables_.fock + m, static_cast<double>(n), static_cast<double>(m));
    }
  }

  const double* add_table(const std::function<double(double n, double m)>& element) {
    AlignedDoubles& table = storage_.emplace_back(tables_.padded);
    for_each_entry([&](std::size_t place, double n, double m) { table[place] = element(n, m); });
    return table.data();
  }

  BandTables add_band(std::size_t shift, const std::function<double(double n)>& element) {
    const auto step = static_cast<double>(shift);
    const auto into = [&](double n) {
      return n < static_cast<double>(tables_.fock) ? element(n) : 0;
    };
    return {.row = add_table([&](double n, double) { return into(n); }),
            .row_above = add_table([&](double n, double) { return into(n + step); }),
            .column = add_table([&](double, double m) { return into(m); }),
            .column_above = add_table([&](double, double m) { return into(m + step); })};
  }

  void set_terms(double time, std::span<const Complex> amplitudes, const FrameMoments& moments) {
    const KerrHamiltonian kerr = frame_->kerr_hamiltonian(moments);
    for (const std::size_t j : frame_->levels()) levels_[j] = frame_->hamiltonian(moments, j);
    for (std::size_t i = 0; i < blocks_.size(); ++i) {
      terms_[i].row = levels_[blocks_[i].row];
      terms_[i].column = levels_[blocks_[i].column];
      couplings_[i].resize(constant_couplings_[i]);
      if (cubic_.row == nullptr) continue;
      couple_band(blocks_[i], 1, cubic_, {kerr.cubic[0], kerr.cubic[1]});
      couple_band(blocks_[i], 2, squeeze_, {kerr.squeeze[0], kerr.squeeze[1]});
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
  void couple_band(BlockIndex block, std::size_t shift, const BandTables& band, Complex strength) {
    const std::size_t own = start(block.row, block.column);
    couple(block, own - shift * tables_.fock, band.row, -kI * strength);
    couple(block, own + shift * tables_.fock, band.row_above, -kI * std::conj(strength));
    couple(block, own - shift, band.column, kI * std::conj(strength));
    couple(block, own + shift, band.column_above, kI * strength);
  }

  // -i[strength |upper><lower| + h.c., ρ]
  void couple_drive(const Drive& drive, Complex strength) {
    const std::size_t lower = drive.lower;
    const std::size_t upper = drive.upper;
    if (start(lower, lower) == 0) return;
    for (const std::size_t other : frame_->levels()) {
      couple({upper, other}, start(lower, other), ones_, -kI * strength);
      couple({lower, other}, start(upper, other), ones_, -kI * std::conj(strength));
      couple({other, lower}, start(other, upper), ones_, kI * strength);
      couple({other, upper}, start(other, lower), ones_, kI * std::conj(strength));
    }
  }

  // Zero for a block that is not active.
  [[nodiscard]] std::size_t start(std::size_t j, std::size_t k) const {
    return starts_[j * system_->levels + k];
  }

  const System* system_;
  const Frame* frame_;
  std::vector<BlockIndex> blocks_;
  std::vector<std::size_t> starts_;
  std::vector<std::size_t> places_;  // of each block in blocks_
  std::size_t fields_start_ = 0;
  std::deque<AlignedDoubles> storage_;
  std::vector<EntryTerms> entries_;
  LiouvillianTables tables_{};
  const double* ones_ = nullptr;
  BandTables cubic_{};
  BandTables squeeze_{};
  std::array<LevelHamiltonian, kMaxLevels> levels_{};
  std::vector<BlockTerms> terms_;
  std::vector<std::vector<Coupling>> couplings_;  // into each block
  std::vector<std::size_t> constant_couplings_;   // how many of those stay
};

}  // namespace quditsme
