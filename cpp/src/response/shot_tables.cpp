#include "response/shot_tables.hpp"

#include <algorithm>

namespace quditsme {
namespace {

Complex over_i(Complex z) { return {z.imag(), -z.real()}; }

std::size_t sources_for(const System& system, std::size_t weights) {
  return system.n_thermal > 0 ? 1 + weights : 1;
}

}  // namespace

std::size_t ShotTables::bytes(const System& system, std::size_t cells, std::size_t weights) {
  const std::size_t sources = sources_for(system, weights);
  return (system.rates.relaxes() ? cells + 1 : 1) * system.levels *
         (sources + weights + weights * sources) * sizeof(Complex);
}

ShotTables::ShotTables(const System& system, const ShotGrid& grid, Progress& progress)
    : system_(&system),
      grid_(&grid),
      weights_(grid.weights()),
      sources_(sources_for(system, weights_)),
      entry_size_(sources_ + weights_ + weights_ * sources_),
      stride_(system.rates.relaxes() ? system.levels * entry_size_ : 0),
      propagators_(propagators_of(system)),
      entries_(entry(grid.cells().size(), system.levels)) {
  sum_constant_terms();
  for (std::size_t j = 0; j < system.levels; ++j) entries_[entry(0, j)] = system.initial_field;
  if (stride_ > 0) fill_forwards(progress);
  fill_backwards(progress);
  Scratch scratch;
  for (std::size_t j = 0; j < system.levels; ++j) {
    Gaussian moments{std::vector<double>(dimensions()),
                     std::vector<double>(dimensions() * dimensions())};
    scratch.sums.assign(weights_ * sources_, 0);
    scratch.fields.assign(&entries_[entry(0, j)], &entries_[entry(0, j) + sources_]);
    add_rest(1, 0, j, scratch);
    totals_.insert(totals_.end(), scratch.sums.begin(), scratch.sums.end());
    write_mean(scratch, moments.mean.data());
    write_covariance(scratch, moments.covariance.data());
    jump_free_.push_back(std::move(moments));
  }
}

Complex ShotTables::source_drive(const Cell& cell, std::size_t source) const {
  return source == 0 ? cell.drive : over_i(std::conj(grid_->window(cell.sample)[source - 1]));
}

void ShotTables::sum_constant_terms() {
  for (std::size_t w = 0; w < weights_; ++w) {
    Complex drive;
    for (const Cell& cell : grid_->cells()) {
      drive += grid_->window(cell.sample)[w] * cell.drive * cell.length;
    }
    offsets_.push_back(system_->feedthrough * drive);
  }
  white_noise_.resize(weights_ * weights_);
  for (std::size_t n = 0; n < grid_->samples(); ++n) {
    const Complex* window = grid_->window(n);
    for (std::size_t w = 0; w < weights_; ++w) {
      for (std::size_t v = 0; v < weights_; ++v) {
        white_noise_[w * weights_ + v] += window[w] * std::conj(window[v]);
      }
    }
  }
  for (Complex& sum : white_noise_) sum *= grid_->dt();
}

void ShotTables::fill_forwards(Progress& progress) {
  for (std::size_t c = 0; c < grid_->cells().size(); ++c) {
    const Cell& cell = grid_->cells()[c];
    for (std::size_t j = 0; j < propagators_.size(); ++j) {
      const FieldStep& step = propagators_[j].repeat(cell.length);
      for (std::size_t s = 0; s < sources_; ++s) {
        entries_[entry(c + 1, j) + s] = step.end(entries_[entry(c, j) + s], source_drive(cell, s));
      }
    }
    progress.tick();
  }
}

void ShotTables::fill_backwards(Progress& progress) {
  for (std::size_t c = grid_->cells().size(); c-- > 0;) {
    const Cell& cell = grid_->cells()[c];
    for (std::size_t j = 0; j < propagators_.size(); ++j) {
      const FieldStep& step = propagators_[j].repeat(cell.length);
      const Complex* later = &entries_[entry(c + 1, j) + sources_];
      Complex* earlier = &entries_[entry(c, j) + sources_];
      for (std::size_t w = 0; w < weights_; ++w) {
        const Complex window = over_i(grid_->window(cell.sample)[w]);
        const Complex integral = over_i(step.integral(later[w], window));
        earlier[w] = step.end(later[w], window);
        for (std::size_t s = 0, m = weights_ + w * sources_; s < sources_; ++s, ++m) {
          earlier[m] = later[m] - source_drive(cell, s) * integral;
        }
      }
    }
    progress.tick();
  }
}

template <class State>
inline void ShotTables::add_rest(double sign, std::size_t cell, std::size_t level,
                                 State& state) const {
  const Complex* response = &entries_[entry(cell, level) + sources_];
  const Complex* rests = response + weights_;
  for (std::size_t m = 0; m < state.sums.size(); m += state.fields.size(), ++response) {
    for (std::size_t s = 0; s < state.fields.size(); ++s) {
      state.sums[m + s] += sign * (rests[m + s] + *response * state.fields[s]);
    }
  }
}

template <class State>
inline void ShotTables::advance(const Cell& cell, const FieldStep& step, State& state) const {
  for (std::size_t s = 0; s < state.fields.size(); ++s) {
    const Complex drive = source_drive(cell, s);
    const Complex integral = step.integral(state.fields[s], drive);
    state.fields[s] = step.end(state.fields[s], drive);
    const Complex* window = grid_->window(cell.sample);
    for (std::size_t m = 0; m < state.sums.size(); m += state.fields.size(), ++window) {
      state.sums[m + s] += *window * integral;
    }
  }
}

// Starts from the integral without jumps. At each cell that holds a jump, it takes off the old
// level's rest, steps through the cell, and adds the new level's rest.
template <class State>
inline void ShotTables::walk(const Path& path, State& state) const {
  const std::vector<Cell>& cells = grid_->cells();
  std::size_t level = path.initial;
  std::size_t reached = 0;
  std::copy_n(&totals_[level * state.sums.size()], state.sums.size(), state.sums.begin());
  for (auto jump = path.jumps.begin(); jump != path.jumps.end();) {
    const std::size_t c = grid_->cell_at(jump->time);
    const Cell& cell = cells[c];
    for (std::size_t s = 0; s < state.fields.size(); ++s) {
      Complex field = entries_[entry(c, level) + s];
      if (reached > 0) {
        // What differs from the level's own field rings down.
        const Complex excess = state.fields[s] - entries_[entry(reached, level) + s];
        field += propagators_[level].ring_down(excess, cell.start - cells[reached].start);
      }
      state.fields[s] = field;
    }
    add_rest(-1, c, level, state);
    for (double done = 0;; level = (jump++)->to) {
      const bool jumps = jump != path.jumps.end() && grid_->precedes_next(jump->time, c);
      const double length = std::max(0.0, (jumps ? jump->time - cell.start : cell.length) - done);
      advance(cell, propagators_[level].over(length), state);
      done += length;
      if (!jumps) break;
    }
    reached = c + 1;
    add_rest(1, reached, level, state);
  }
}

template <std::size_t kWeights>
void ShotTables::walk_cold(const Path& path, Scratch& scratch) const {
  struct {
    std::array<Complex, kWeights> sums;
    std::array<Complex, 1> fields;
  } state;
  walk(path, state);
  for (std::size_t w = 0; w < kWeights; ++w) scratch.sums[w] = state.sums[w];
}

void ShotTables::integrate(const Path& path, Scratch& scratch) const {
  scratch.sums.resize(weights_ * sources_);
  if (weights_ == 1 && !is_thermal()) return walk_cold<1>(path, scratch);
  if (weights_ == 2 && !is_thermal()) return walk_cold<2>(path, scratch);
  scratch.fields.resize(sources_);
  walk(path, scratch);
}

void ShotTables::write_mean(const Scratch& scratch, double* mean) const {
  for (std::size_t w = 0; w < weights_; ++w) {
    system_->write_detected(system_->output * scratch.sums[w * sources_] + offsets_[w], mean, w);
  }
}

void ShotTables::write_covariance(const Scratch& scratch, double* covariance) const {
  for (std::size_t w = 0; w < weights_; ++w) {
    for (std::size_t v = 0; v < weights_; ++v) {
      // Half of the complex covariance, since both noises are circular.
      Complex half = white_noise_[w * weights_ + v];
      if (is_thermal()) {
        const Complex later = scratch.sums[w * sources_ + 1 + v];
        const Complex earlier = std::conj(scratch.sums[v * sources_ + 1 + w]);
        half += std::norm(system_->output) * system_->n_thermal / 2 * (later + earlier);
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
