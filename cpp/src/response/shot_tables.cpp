#include "response/shot_tables.hpp"

#include <algorithm>

#include "response/amplifier.hpp"

namespace quditsme {
namespace {

Complex over_i(Complex z) { return {z.imag(), -z.real()}; }

std::size_t sources_for(const System& system, std::size_t weights) {
  return system.n_thermal > 0 ? 1 + weights : 1;
}

std::size_t entry_size(const System& system, std::size_t weights) {
  const std::size_t sources = sources_for(system, weights);
  return (sources + weights) * (system.modes() + (system.amplifier ? 1 : 0)) + weights * sources;
}

template <std::size_t kModes>
Column<kModes> column_at(const Complex* entries) {
  Column<kModes> column;
  for (std::size_t m = 0; m < kModes; ++m) column[m] = entries[m];
  return column;
}

template <std::size_t kModes>
void put_column(const Column<kModes>& column, Complex* entries) {
  for (std::size_t m = 0; m < kModes; ++m) entries[m] = column[m];
}

}  // namespace

std::size_t ShotTables::bytes(const System& system, std::size_t cells, std::size_t weights) {
  return (system.rates.relaxes() ? cells + 1 : 1) * system.levels * entry_size(system, weights) *
         sizeof(Complex);
}

ShotTables::ShotTables(const System& system, const ShotGrid& grid, Progress& progress)
    : system_(&system),
      grid_(&grid),
      driven_(system.tones[0].driven),
      port_(system.qudits[0].port),
      output_(system.output[port_]),
      weights_(grid.weights()),
      sources_(sources_for(system, weights_)),
      entry_size_(entry_size(system, weights_)),
      stride_(system.rates.relaxes() ? system.levels * entry_size_ : 0),
      entries_(entry(grid.cells().size(), system.levels)) {
  sum_constant_terms();
  with_recorded_modes(system, [&]<std::size_t kModes> { fill<kModes>(progress); });
}

template <std::size_t kModes>
void ShotTables::fill(Progress& progress) {
  std::get<kModes - 1>(propagators_).reserve(system_->levels);
  for (std::size_t j = 0; j < system_->levels; ++j) {
    const Matrix drift = system_->with_amplifier(system_->drift[j]);
    std::get<kModes - 1>(propagators_).emplace_back(drift);
    std::ranges::copy(system_->initial_field.entries, &entries_[entry(0, j)]);
    if (system_->amplifier && is_thermal())
      start_thermal_fields(*system_->amplifier, drift, &entries_[entry(0, j) + kModes]);
  }
  if (stride_ > 0) fill_forwards<kModes>(progress);
  fill_backwards<kModes>(progress);
  Scratch scratch;
  for (std::size_t j = 0; j < system_->levels; ++j) {
    Gaussian moments{std::vector<double>(dimensions()),
                     std::vector<double>(dimensions() * dimensions())};
    scratch.sums.assign(weights_ * sources_, 0);
    scratch.fields.assign(&entries_[entry(0, j)], &entries_[entry(0, j) + sources_ * kModes]);
    add_rest<kModes>(1, 0, j, scratch);
    totals_.insert(totals_.end(), scratch.sums.begin(), scratch.sums.end());
    write_mean(scratch, moments.mean.data());
    write_covariance(scratch, moments.covariance.data());
    jump_free_.push_back(std::move(moments));
  }
}

// An amplifier remembers thermal photons from before the start, so their sources begin earlier.
void ShotTables::start_thermal_fields(const Band& band, const Matrix& drift,
                                      Complex* fields) const {
  const Matrix built = inverse(plus_diagonal(drift, std::conj(band.drift)));
  for (std::size_t w = 0; w < weights_; ++w) {
    for (std::size_t m = 0; m < drift.size; ++m)
      *fields++ = built(m, port_) * std::conj(grid_->first_input_window(w));
  }
}

inline Complex ShotTables::source_drive(const Cell& cell, std::size_t source) const {
  return source == 0 ? cell.drive : over_i(std::conj(grid_->input_window(cell)[source - 1]));
}

void ShotTables::sum_constant_terms() {
  for (std::size_t w = 0; w < weights_; ++w) {
    Complex drive;
    for (const Cell& cell : grid_->cells()) {
      drive += grid_->input_window(cell)[w] * cell.drive * cell.length;
    }
    offsets_.push_back(system_->tones[0].feedthrough * drive);
  }
  if (system_->amplifier) {
    const ColouredNoise noise(*system_->amplifier, grid_->dt(), 1);
    detector_noise_ = noise.covariance(grid_->windows(), weights_).entries;
    return;
  }
  detector_noise_.resize(weights_ * weights_);
  for (std::size_t n = 0; n < grid_->samples(); ++n) {
    const Complex* window = grid_->window(n);
    for (std::size_t w = 0; w < weights_; ++w) {
      for (std::size_t v = 0; v < weights_; ++v) {
        detector_noise_[w * weights_ + v] += window[w] * std::conj(window[v]);
      }
    }
  }
  for (Complex& sum : detector_noise_) sum *= grid_->dt();
}

template <std::size_t kModes>
void ShotTables::fill_forwards(Progress& progress) {
  std::vector<Propagator<kModes>>& levels = std::get<kModes - 1>(propagators_);
  for (std::size_t c = 0; c < grid_->cells().size(); ++c) {
    const Cell& cell = grid_->cells()[c];
    for (std::size_t j = 0; j < levels.size(); ++j) {
      const FieldStep<kModes>& step = levels[j].repeat(cell.length);
      for (std::size_t s = 0; s < sources_; ++s) {
        const auto field = column_at<kModes>(&entries_[entry(c, j) + s * kModes]);
        put_column(step.end(field, source_drive(cell, s), source_mode<kModes>(s)),
                   &entries_[entry(c + 1, j) + s * kModes]);
      }
    }
    progress.tick();
  }
}

template <std::size_t kModes>
void ShotTables::fill_backwards(Progress& progress) {
  constexpr std::size_t kSeen = kModes - 1;
  std::vector<Propagator<kModes>> levels = propagators<kModes>();
  // Only an amplifier makes the drift differ from its transpose.
  for (std::size_t j = 0; j < levels.size() && system_->amplifier; ++j)
    levels[j] = Propagator<kModes>(sized<0>(transposed(levels[j].drift())));
  for (std::size_t c = grid_->cells().size(); c-- > 0;) {
    const Cell& cell = grid_->cells()[c];
    for (std::size_t j = 0; j < levels.size(); ++j) {
      const FieldStep<kModes>& step = levels[j].repeat(cell.length);
      const Complex* later = &entries_[entry(c + 1, j) + sources_ * kModes];
      Complex* earlier = &entries_[entry(c, j) + sources_ * kModes];
      for (std::size_t w = 0; w < weights_; ++w) {
        const Complex window = over_i(grid_->window(cell.sample)[w]);
        const auto response = column_at<kModes>(later + w * kModes);
        Complex integral = over_i(step.integral(response, window, kSeen, driven_));
        put_column(step.end(response, window, kSeen), earlier + w * kModes);
        for (std::size_t s = 0, m = weights_ * kModes + w * sources_; s < sources_; ++s, ++m) {
          if (kModes > 1 && s == 1)
            integral = over_i(step.integral(response, window, kSeen, port_));
          earlier[m] = later[m] - source_drive(cell, s) * integral;
        }
      }
    }
    progress.tick();
  }
}

template <std::size_t kModes, class State>
inline void ShotTables::add_rest(double sign, std::size_t cell, std::size_t level,
                                 State& state) const {
  const std::size_t sources = state.fields.size() / kModes;
  const Complex* response = &entries_[entry(cell, level) + sources * kModes];
  const Complex* rests = response + weights_ * kModes;
  for (std::size_t m = 0; m < state.sums.size(); m += sources, response += kModes) {
    for (std::size_t s = 0; s < sources; ++s) {
      const auto field = column_at<kModes>(&state.fields[s * kModes]);
      state.sums[m + s] += sign * (rests[m + s] + dot(column_at<kModes>(response), field));
    }
  }
}

template <std::size_t kModes, class State>
inline void ShotTables::advance(const Cell& cell, const FieldStep<kModes>& step,
                                State& state) const {
  const std::size_t sources = state.fields.size() / kModes;
  for (std::size_t s = 0; s < sources; ++s) {
    const Complex drive = source_drive(cell, s);
    const auto field = column_at<kModes>(&state.fields[s * kModes]);
    const Complex integral = step.integral(field, drive, source_mode<kModes>(s), kModes - 1);
    put_column(step.end(field, drive, source_mode<kModes>(s)), &state.fields[s * kModes]);
    const Complex* window = grid_->window(cell.sample);
    for (std::size_t m = 0; m < state.sums.size(); m += sources, ++window) {
      state.sums[m + s] += *window * integral;
    }
  }
}

// Starts from the integral without jumps. At each cell that holds a jump, it takes off the old
// level's rest, steps through the cell, and adds the new level's rest.
template <std::size_t kModes, class State>
inline void ShotTables::walk(const Path& path, State& state) const {
  const std::vector<Cell>& cells = grid_->cells();
  std::size_t level = path.initial;
  std::size_t reached = 0;
  std::copy_n(&totals_[level * state.sums.size()], state.sums.size(), state.sums.begin());
  for (auto jump = path.jumps.begin(); jump != path.jumps.end();) {
    const std::size_t c = grid_->cell_at(jump->time);
    const Cell& cell = cells[c];
    for (std::size_t i = 0; i < state.fields.size(); i += kModes) {
      auto field = column_at<kModes>(&entries_[entry(c, level) + i]);
      if (reached > 0) {
        // What differs from the level's own field rings down.
        const auto excess = column_at<kModes>(&state.fields[i]) -
                            column_at<kModes>(&entries_[entry(reached, level) + i]);
        const double elapsed = cell.start - cells[reached].start;
        field = field + propagators<kModes>()[level].ring_down(elapsed) * excess;
      }
      put_column(field, &state.fields[i]);
    }
    add_rest<kModes>(-1, c, level, state);
    for (double done = 0;; level = (jump++)->to) {
      const bool jumps = jump != path.jumps.end() && grid_->precedes_next(jump->time, c);
      const double length = std::max(0.0, (jumps ? jump->time - cell.start : cell.length) - done);
      advance(cell, propagators<kModes>()[level].over(length), state);
      done += length;
      if (!jumps) break;
    }
    reached = c + 1;
    add_rest<kModes>(1, reached, level, state);
  }
}

template <std::size_t kModes, std::size_t kWeights>
void ShotTables::walk_cold(const Path& path, Scratch& scratch) const {
  struct {
    std::array<Complex, kWeights> sums;
    std::array<Complex, kModes> fields;
  } state;
  walk<kModes>(path, state);
  for (std::size_t w = 0; w < kWeights; ++w) scratch.sums[w] = state.sums[w];
}

void ShotTables::integrate(const Path& path, Scratch& scratch) const {
  scratch.sums.resize(weights_ * sources_);
  with_recorded_modes(*system_, [&]<std::size_t kModes> {
    if (weights_ == 1 && !is_thermal()) return walk_cold<kModes, 1>(path, scratch);
    if (weights_ == 2 && !is_thermal()) return walk_cold<kModes, 2>(path, scratch);
    scratch.fields.resize(sources_ * kModes);
    walk<kModes>(path, scratch);
  });
}

void ShotTables::write_mean(const Scratch& scratch, double* mean) const {
  for (std::size_t w = 0; w < weights_; ++w) {
    system_->write_detected(output_ * scratch.sums[w * sources_] + offsets_[w], mean, w);
  }
}

void ShotTables::write_covariance(const Scratch& scratch, double* covariance) const {
  for (std::size_t w = 0; w < weights_; ++w) {
    for (std::size_t v = 0; v < weights_; ++v) {
      // Half of the complex covariance, since both noises are circular.
      Complex half = detector_noise_[w * weights_ + v];
      if (is_thermal()) {
        const Complex later = scratch.sums[w * sources_ + 1 + v];
        const Complex earlier = std::conj(scratch.sums[v * sources_ + 1 + w]);
        half += std::norm(output_) * system_->n_thermal / 2 * (later + earlier);
      }
      double* block = covariance + (w * dimensions() + v) * system_->quadratures;
      block[0] = half.real();
      if (system_->quadratures == 1) continue;
      block[1] = -half.imag();
      block[dimensions()] = half.imag();
      block[dimensions() + 1] = half.real();
    }
  }
}

}  // namespace quditsme
