// Where a block of the composite master equation keeps its entries, and the resonator's operators
// in that order.
//
// A whole block keeps the entry (n, m) at n * fock + m. A folded one keeps it at d * fock + n,
// where d = m - n modulo fock, and only up to d = fock / 2. The rest are conjugates of entries of
// the mirrored block. In both, an entry's neighbours are at fixed distances.
#pragma once

#include <cmath>
#include <deque>
#include <functional>

#include "kernels/liouvillian.hpp"
#include "platform/aligned.hpp"
#include "system/system.hpp"

namespace quditsme {

inline std::size_t whole_vectors(std::size_t size) {
  return (size + kMaxLanes - 1) / kMaxLanes * kMaxLanes;
}

class BlockTables {
 public:
  struct Place {
    std::size_t index;
    bool is_mirrored;  // so that the index is in the mirrored block, which holds the conjugate
  };

  // A neighbour just outside a folded block. It is copied there while the equation is applied.
  struct Guest {
    std::ptrdiff_t to;
    Place from;
  };

  // An operator that raises the photon number by `shift`. For the entry (n, m), the tables hold its
  // matrix elements that lead to n, n + shift, m and m + shift.
  struct Band {
    std::ptrdiff_t shift;
    const double* row;
    const double* row_above;
    const double* column;
    const double* column_above;
  };

  // The Kerr effect has bands in a displaced frame.
  BlockTables(const System& system, std::size_t fock, bool is_folded, bool has_bands)
      : fock_(fock), is_folded_(is_folded) {
    const auto size = static_cast<std::ptrdiff_t>(fock);
    const std::ptrdiff_t reach = has_bands ? 2 : 1;
    for (std::ptrdiff_t beyond = 1; beyond <= reach && is_folded; ++beyond) {
      add_guests(-beyond);
      add_guests(size / 2 + beyond);
    }
    kernel_.count = rows() * fock;
    kernel_.padded = whole_vectors(kernel_.count + guests_.size());
    kernel_.row_step = is_folded ? 1 - size : size;
    kernel_.column_step = is_folded ? size : 1;
    add_entry_terms(system);
    ones_ = add_table([](double, double) { return 1; });
    if (!has_bands) return;
    cubic_ = add_band(1, [](double n) { return (n - 1) * std::sqrt(n); });
    squeeze_ = add_band(2, [](double n) { return std::sqrt(n * (n - 1)); });
  }

  BlockTables(const BlockTables&) = delete;
  BlockTables& operator=(const BlockTables&) = delete;

  [[nodiscard]] const LiouvillianTables& kernel() const { return kernel_; }
  [[nodiscard]] const std::vector<Guest>& guests() const { return guests_; }
  [[nodiscard]] const double* ones() const { return ones_; }
  [[nodiscard]] const Band& cubic() const { return cubic_; }
  [[nodiscard]] const Band& squeeze() const { return squeeze_; }

  [[nodiscard]] Place place(std::size_t n, std::size_t m) const {
    if (!is_folded_) return {n * fock_ + m, false};
    const std::size_t d = m >= n ? m - n : m + fock_ - n;
    return d < rows() ? Place{d * fock_ + n, false} : Place{(fock_ - d) * fock_ + m, true};
  }

  // Calls visit(index, n, m) for all that a block keeps.
  template <class Visit>
  void for_each_entry(const Visit& visit) const {
    for (std::size_t row = 0; row < rows(); ++row) {
      for (std::size_t i = 0; i < fock_; ++i)
        visit(row * fock_ + i, is_folded_ ? i : row, is_folded_ ? (i + row) % fock_ : i);
    }
  }

 private:
  [[nodiscard]] std::size_t rows() const { return is_folded_ ? fock_ / 2 + 1 : fock_; }

  void add_guests(std::ptrdiff_t d) {
    const auto size = static_cast<std::ptrdiff_t>(fock_);
    for (std::ptrdiff_t n = 0; n < size; ++n) {
      const auto m = static_cast<std::size_t>((n + d + 2 * size) % size);
      guests_.push_back({d * size + n, place(static_cast<std::size_t>(n), m)});
    }
  }

  void add_entry_terms(const System& system) {
    const double up = system.channels().gained;
    const double down = system.damping(0, 0).real() + up;
    const double kerr = system.kerr();
    const auto top = static_cast<double>(fock_ - 1);
    const auto raised = [top](double n) { return n < top ? n + 1 : 0; };
    entries_.resize(kernel_.padded / kMaxLanes);
    kernel_.entries = entries_.data();
    kernel_.is_warm = up > 0;
    for_each_entry([&](std::size_t index, std::size_t row, std::size_t column) {
      EntryTerms& terms = entries_[index / kMaxLanes];
      const std::size_t lane = index % kMaxLanes;
      const auto n = static_cast<double>(row);
      const auto m = static_cast<double>(column);
      terms.is_kept[lane] = 1;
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
  }

  const double* add_table(const std::function<double(double n, double m)>& element) {
    AlignedDoubles& table = storage_.emplace_back(kernel_.padded);
    for_each_entry([&](std::size_t index, std::size_t n, std::size_t m) {
      table[index] = element(static_cast<double>(n), static_cast<double>(m));
    });
    return table.data();
  }

  Band add_band(std::ptrdiff_t shift, const std::function<double(double n)>& element) {
    const auto step = static_cast<double>(shift);
    const auto into = [&](double n) { return n < static_cast<double>(fock_) ? element(n) : 0; };
    return {.shift = shift,
            .row = add_table([&](double n, double) { return into(n); }),
            .row_above = add_table([&](double n, double) { return into(n + step); }),
            .column = add_table([&](double, double m) { return into(m); }),
            .column_above = add_table([&](double, double m) { return into(m + step); })};
  }

  std::size_t fock_;
  bool is_folded_;
  LiouvillianTables kernel_{};
  std::vector<Guest> guests_;
  std::vector<EntryTerms> entries_;
  std::deque<AlignedDoubles> storage_;
  const double* ones_ = nullptr;
  Band cubic_{};
  Band squeeze_{};
};

}  // namespace quditsme
