#include "plans/interlude_tables.hpp"

#include <algorithm>
#include <cmath>

namespace quditsme {
namespace {

// The roots of the chances that 0 to `most` photons move, given the chance of none and the ratio of
// each to the one before. The last takes all that is left, which keeps the trace.
template <class Ratio>
std::vector<double> root_chances(double none, std::size_t most, const Ratio& ratio) {
  std::vector<double> roots;
  double chance = none;
  double left = 1;
  for (std::size_t k = 0; k < most; ++k) {
    roots.push_back(std::sqrt(chance));
    left -= chance;
    chance *= ratio(static_cast<double>(k));
  }
  // Where the subtraction has left only rounding, the next chance is the better estimate.
  roots.push_back(std::sqrt(left > 1e-10 ? left : chance));
  return roots;
}

// Consecutive elements of one row of a matrix.
struct Stretch {
  std::size_t first = 0;
  std::vector<Complex> elements;

  [[nodiscard]] std::size_t end() const { return first + elements.size(); }

  // Drops the elements at both ends whose size is below `least`.
  void trim(double least) {
    const auto counts = [least](Complex z) { return std::norm(z) >= least * least; };
    while (!elements.empty() && !counts(elements.back())) elements.pop_back();
    const auto start = std::ranges::find_if(elements, counts);
    first += static_cast<std::size_t>(start - elements.begin());
    elements.erase(elements.begin(), start);
  }
};

// exp(X) for X = Σ_s up[s - 1][n] |n + s><n| - h.c., one row at a time.
class BandExponential {
 public:
  explicit BandExponential(std::array<std::vector<Complex>, 2> up) : up_(std::move(up)) {}

  Stretch row(std::size_t n, double least) {
    const std::size_t fock = up_[0].size();
    sum_.assign(fock, 0);
    sum_[n] = 1;
    term_.first = n;
    term_.elements.assign(1, 1);
    for (double order = 1; !term_.elements.empty(); ++order) {
      next_.first = term_.first - std::min<std::size_t>(term_.first, 2);
      next_.elements.assign(std::min(fock, term_.end() + 2) - next_.first, 0);
      for (std::size_t m = term_.first; m < term_.end(); ++m) {
        const Complex element = term_.elements[m - term_.first] * (1 / order);
        Complex* here = &next_.elements[m - next_.first];
        for (std::size_t s = 1; s <= 2; ++s) {
          if (m >= s) *(here - s) += element * up_[s - 1][m - s];
          if (m + s < fock) here[s] -= element * std::conj(up_[s - 1][m]);
        }
      }
      std::swap(term_, next_);
      for (std::size_t m = term_.first; m < term_.end(); ++m)
        sum_[m] += term_.elements[m - term_.first];
      term_.trim(3 * least);
    }
    Stretch found{0, sum_};
    found.trim(least);
    return found;
  }

 private:
  std::array<std::vector<Complex>, 2> up_;
  std::vector<Complex> sum_;
  Stretch term_;
  Stretch next_;
};

std::vector<Stretch> adjoint_rows(const std::vector<Stretch>& rows) {
  std::vector<Stretch> columns(rows.size());
  for (std::size_t n = 0; n < rows.size(); ++n) {
    for (std::size_t m = rows[n].first; m < rows[n].end(); ++m) {
      if (columns[m].elements.empty()) columns[m].first = n;
      columns[m].elements.resize(n - columns[m].first);
      columns[m].elements.push_back(std::conj(rows[n].elements[m - rows[n].first]));
    }
  }
  return columns;
}

const BandRow* keep_rows(const std::vector<Stretch>& rows, TableStore& tables) {
  std::vector<BandRow> kept;
  kept.reserve(rows.size());
  for (const Stretch& row : rows)
    kept.push_back({row.first, row.elements.size(), tables.keep(row.elements)});
  return tables.keep(kept);
}

// Relaxation, the unitary and relaxation again, in the form that kMostTransferLevels describes.
std::vector<double> transfer_matrix(const Matrix& unitary, const QuditDecay& decay,
                                    const MatrixShape& shape) {
  const std::size_t levels = shape.levels;
  const std::size_t parts = levels * levels;
  const auto relax = [&](Square<kMostTransferLevels>& state) {
    const auto before = state;
    for (std::size_t i = levels; i < shape.block_count && decay.coherences != nullptr; ++i) {
      state(shape.blocks[i].row, shape.blocks[i].column) *= decay.coherences[i];
      state(shape.blocks[i].column, shape.blocks[i].row) *= decay.coherences[i];
    }
    for (std::size_t to = 0; to < levels && decay.transitions != nullptr; ++to) {
      state(to, to) = sum_of(levels, [&](std::size_t from) {
        return decay.transitions[from * levels + to] * before(from, from);
      });
    }
  };
  Square<kMostTransferLevels> turn;
  for (std::size_t i = 0; i < parts; ++i) turn(i / levels, i % levels) = unitary.entries[i];
  std::vector<double> transfer(parts * parts);
  for (std::size_t from = 0; from < parts; ++from) {
    const std::size_t j = from / levels;
    const std::size_t k = from % levels;
    Square<kMostTransferLevels> state;
    state(j, k) = j <= k ? Complex(0.5) : -0.5 * kI;
    state(k, j) += std::conj(state(j, k));
    relax(state);
    state = turn * state * adjoint(turn);
    relax(state);
    for (std::size_t to = 0; to < parts; ++to) {
      const Complex entry = state(to / levels, to % levels);
      transfer[to * parts + from] = to / levels <= to % levels ? entry.real() : -entry.imag();
    }
  }
  return transfer;
}

}  // namespace

const Interlude* InterludeTables::between(const HalfStep* earlier, const HalfStep* later) {
  HalfStep both;
  for (const HalfStep* half : {earlier, later}) {
    if (half == nullptr) continue;
    both.length += half->length;
    both.integral.add(half->integral, 1);
    both.unitary = both.unitary.size == 0 ? half->unitary : half->unitary * both.unitary;
  }
  const Interlude& steady = lasting(both.length);
  const bool kerr_moves = system_->kerr() != 0 && frame_->is_displaced();
  if (both.length == 0 || (both.unitary.size == 0 && !kerr_moves)) return &steady;
  Interlude interlude = steady;
  if (const std::size_t levels = both.unitary.size; levels > 0) {
    interlude.driving =
        levels >= 2 && levels <= kMostTransferLevels
            ? tables_->keep(transfer_matrix(both.unitary, steady.relaxation, *shape_))
            : tables_->keep(both.unitary.entries);
  }
  if (kerr_moves) add_kerr(both.length, both.integral, interlude);
  return tables_->keep_one(interlude);
}

const Interlude& InterludeTables::lasting(double time) {
  const Interlude*& known = by_time_[time];
  if (known != nullptr) return *known;
  Interlude interlude{};
  if (time > 0) {
    interlude.relaxation = relaxation(system_->drives.empty() ? time : time / 2);
    interlude.warming = warming(system_->kerr() == 0 ? time : time / 2);
    if (system_->kerr() != 0 && !frame_->is_displaced()) add_kerr(time, {}, interlude);
  }
  return *(known = tables_->keep_one(interlude));
}

QuditDecay InterludeTables::relaxation(double time) const {
  const QuditRates& rates = system_->rates;
  const std::vector<std::size_t>& levels = frame_->levels();
  std::vector<double> coherences;
  for (const auto [j, k] : std::span(shape_->blocks, shape_->block_count))
    coherences.push_back(j == k ? 1 : std::exp(-rates.decoherence(levels[j], levels[k]) * time));
  if (!rates.relaxes())
    return {std::ranges::min(coherences) < 1 ? tables_->keep(coherences) : nullptr, nullptr};
  const std::vector<double> all = rates.transitions(time);
  std::vector<double> transitions;
  for (const std::size_t from : levels) {
    for (const std::size_t to : levels) transitions.push_back(all[from * system_->levels + to]);
  }
  return {tables_->keep(coherences), tables_->keep(transitions)};
}

// Equal rates of loss and gain act exactly as a pure loss followed by an ideal amplifier.
Warming InterludeTables::warming(double time) const {
  const double added = system_->channels().gained * time;
  if (added == 0) return {};
  const std::size_t fock = shape_->fock;
  const double typical = added * (1 + static_cast<double>(fock) / 3);
  std::size_t most = 1;
  for (double next = typical * typical / 2; next > tolerance_ && most + 1 < fock;)
    next *= typical / static_cast<double>(++most + 1);
  const std::size_t terms = most + 1;
  std::vector<double> loss(fock * terms);
  std::vector<double> gain(fock * terms);
  const double* roots = shape_->roots;
  for (std::size_t source = 0; source < fock; ++source) {
    const auto n = static_cast<double>(source);
    const std::vector<double> lost =
        root_chances(std::pow(1 + added, -n), std::min(most, source),
                     [&](double k) { return (n - k) / (k + 1) * added; });
    const std::vector<double> gained =
        root_chances(std::pow(1 + added, -n - 1), std::min(most, fock - 1 - source),
                     [&](double k) { return (n + k + 1) / (k + 1) * added / (1 + added); });
    for (std::size_t k = 0; k < lost.size(); ++k)
      loss[(source - k) * terms + k] = lost[k] * roots[source - k] / roots[source];
    for (std::size_t k = 0; k < gained.size(); ++k)
      gain[source * terms + k] = gained[k] * roots[source + k] / roots[source];
  }
  return {terms, tables_->keep(loss), tables_->keep(gain)};
}

// The terms that change the photon number act between two halves of the one that keeps it.
void InterludeTables::add_kerr(double time, const FrameMoments& integral,
                               Interlude& interlude) const {
  const std::size_t fock = shape_->fock;
  const KerrHamiltonian kerr = frame_->kerr_hamiltonian(integral);
  std::array<std::vector<Complex>, 2> up;
  std::vector<Complex> half;
  for (std::size_t photons = 0; photons < fock; ++photons) {
    const auto n = static_cast<double>(photons);
    up[0].push_back(n * std::sqrt(n + 1) * Complex(kerr.cubic[1], -kerr.cubic[0]));
    up[1].push_back(std::sqrt((n + 1) * (n + 2)) * Complex(kerr.squeeze[1], -kerr.squeeze[0]));
    half.push_back(std::polar(1.0, -system_->kerr() * time * n * (n - 1) / 4));
  }
  BandExponential exponential(std::move(up));
  std::vector<Stretch> rows;
  for (std::size_t n = 0; n < fock; ++n) {
    // The states near the top hold little, so their rows may err more.
    const double height = std::max(0.0, 2 * static_cast<double>(n) / static_cast<double>(fock) - 1);
    Stretch& row =
        rows.emplace_back(exponential.row(n, tolerance_ * std::exp(6 * height * height)));
    for (std::size_t m = row.first; m < row.end(); ++m) {
      row.elements[m - row.first] *=
          shape_->roots[n] * shape_->inverse_roots[m] * half[n] * half[m];
      interlude.kerr_reach = std::max(interlude.kerr_reach, std::max(n, m) - std::min(n, m));
    }
  }
  interlude.kerr = keep_rows(rows, *tables_);
  if (needs_adjoint_) interlude.kerr_adjoint = keep_rows(adjoint_rows(rows), *tables_);
}

}  // namespace quditsme
