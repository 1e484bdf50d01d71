#include "solvers/line_me.hpp"

#include <algorithm>
#include <cmath>

#include "solvers/dormand_prince.hpp"

namespace quditsme {
namespace {

constexpr double kStepTolerance = 1e-10;
constexpr double kMostRadians = 1e7;

// Roughly the largest field of a run. Fields are integrated in this unit.
double field_unit(const System& system, Progress& progress) {
  constexpr int kProbes = 61;
  const auto pointers = PointerCursor::start(system, progress);
  double largest = 1;
  for (int probe = 1; probe <= kProbes; ++probe) {
    pointers->advance_to(system.pulse->duration() * probe / kProbes);
    for (const Complex field : pointers->fields()) largest = std::max(largest, std::abs(field));
  }
  return largest;
}

// An equation for complex numbers, driven by the tones.
class DrivenEquation {
 public:
  // `push` is iε, [mode], in units of `unit`.
  using Rates = std::function<void(const Field& push, const Complex* state, Complex* rates)>;

  DrivenEquation(const System& system, Progress& progress, double unit,
                 const std::vector<Complex>& start, Rates rates)
      : pulse_(*system.pulse),
        integrator_(
            padded(start),
            [&system, &progress, this, unit, rates = std::move(rates)](
                double time, const double* state, double* rate, const WeightedSum& next) {
              Field push(system.modes());
              for (const Tone& tone : system.tones)
                push = push + (kI * tone.drive(pulse_.piece(), time) / unit) * tone.input;
              rates(push, reinterpret_cast<const Complex*>(state),
                    reinterpret_cast<Complex*>(rate));
              QUDITSME_SELECT(add_up)(next, 0, integrator_.state().size());
              progress.tick();
            },
            kStepTolerance, 0.1 / system.fastest_rate()) {
    const double radians = system.fastest_rate() * system.pulse->duration();
    require(radians <= kMostRadians, "The fields turn or decay by ", radians,
            " radians in this run, above the limit of ", kMostRadians,
            " for a line or thermal photons. Shorten the pulse, or move the oscillator nearer.");
  }
  DrivenEquation(const DrivenEquation&) = delete;
  DrivenEquation& operator=(const DrivenEquation&) = delete;
  ~DrivenEquation() = default;

  const Complex* advance_to(double to) {
    pulse_.advance(to, to - pulse_.time(), [&](Complex /*first tone*/, double length) {
      integrator_.restart();
      for (double left = length; left > 1e-14 * length;)
        left -= integrator_.step(pulse_.time() + length - left, left);
    });
    return reinterpret_cast<const Complex*>(integrator_.state().data());
  }

 private:
  static AlignedDoubles padded(const std::vector<Complex>& numbers) {
    AlignedDoubles parts((2 * numbers.size() + kMaxLanes - 1) / kMaxLanes * kMaxLanes);
    std::ranges::copy(numbers, reinterpret_cast<Complex*>(parts.data()));
    return parts;
  }

  PulseCursor pulse_;
  DormandPrince integrator_;
};

// One level's block in the equation of MeanField: its population p, its share A of the fields, and
// its share N of their products. Jumps are left to the caller.
void write_moment_rates(const Matrix& drift, const Field& push, const Complex* block,
                        Complex* rates) {
  const std::size_t modes = drift.size;
  const Complex* shares = block + 1;
  const Complex* products = shares + modes;
  Complex* product_rates = rates + 1 + modes;
  std::fill_n(rates, 1 + modes + modes * modes, 0);
  for (std::size_t m = 0; m < modes; ++m) {
    rates[1 + m] =
        push[m] * block[0] - sum_of(modes, [&](std::size_t k) { return drift(m, k) * shares[k]; });
    for (std::size_t n = 0; n < modes; ++n) {
      const Complex half = push[m] * std::conj(shares[n]) - sum_of(modes, [&](std::size_t k) {
                             return drift(m, k) * products[k * modes + n];
                           });
      product_rates[m * modes + n] += half;
      product_rates[n * modes + m] += std::conj(half);
    }
  }
}

// Tones that turn leave MeanField's equation without a closed form, so it is integrated here.
void write_mean_fields(const System& system, Progress& progress, std::span<const double> times,
                       const MeanOutputs& outputs) {
  const std::vector<std::size_t> levels = system.occupied_levels();
  const std::size_t modes = system.modes();
  const std::size_t size = 1 + modes + modes * modes;
  const double unit = field_unit(system, progress);
  const Field first = (1 / unit) * system.initial_field;
  std::vector<Complex> start;
  for (const std::size_t j : levels) {
    start.emplace_back(system.population(j));
    for (const Complex field : first.entries) start.push_back(system.population(j) * field);
    for (std::size_t i = 0; i < modes * modes; ++i)
      start.push_back(system.population(j) * first[i / modes] * std::conj(first[i % modes]));
  }
  const auto rates = [&](const Field& push, const Complex* state, Complex* rate) {
    for (std::size_t to = 0; to < levels.size(); ++to, rate += size) {
      write_moment_rates(system.drift[levels[to]], push, state + to * size, rate);
      for (std::size_t from = 0; from < levels.size(); ++from) {
        const double flow = from == to ? -system.rates.out_of(levels[to])
                                       : system.rates.jump(levels[from], levels[to]);
        for (std::size_t i = 0; i < size && flow != 0; ++i)
          rate[i] += flow * state[from * size + i];
      }
    }
  };
  DrivenEquation equation(system, progress, unit, start, rates);
  const std::size_t qudits = system.qudits.size();
  for (std::size_t t = 0; t < times.size(); ++t) {
    const Complex* state = equation.advance_to(times[t]);
    const auto total = [&](std::size_t i) {
      return sum_of(levels.size(), [&](std::size_t j) { return state[j * size + i]; });
    };
    for (std::size_t m = 0; m < modes; ++m) {
      if (!outputs.modes.empty()) outputs.modes[t * modes + m] = unit * total(1 + m);
      if (m >= qudits) continue;
      if (!outputs.field.empty()) outputs.field[t * qudits + m] = unit * total(1 + m);
      const double photons = unit * unit * total(1 + modes + m * (modes + 1)).real();
      if (!outputs.photons.empty())
        outputs.photons[t * qudits + m] = std::max(photons, 0.0) + system.n_thermal;
    }
  }
}

// In a warm bath, the modes' part of a coherence ρ_jk is a Gaussian with a width P and centres x
// and y. With D level j's shifts less level k's, and N the thermal photons:
//
//   dP/dt = -Λ_j P - P Λ_k† + NΓ - iPDP      dx/dt = -(Λ_j + iPD) x + iε
//   dy/dt = -y (Λ_k† + iDP) - iε†            d(ln ρ_jk)/dt = -i (yDx + tr DP)
//
// The state is ln ρ_jk, x, y and P, with x and y in units of `unit`.
std::unique_ptr<DrivenEquation> warm_coherence(const System& system, Progress& progress,
                                               double unit, std::size_t j, std::size_t k) {
  const std::size_t modes = system.modes();
  std::vector<Complex> start(1 + modes * (2 + modes));
  for (std::size_t m = 0; m < modes; ++m) {
    start[1 + m] = system.initial_field[m] / unit;
    start[1 + modes + m] = std::conj(start[1 + m]);
    start[1 + 2 * modes + m * (modes + 1)] = system.n_thermal;
  }
  const auto rates = [&system, modes, unit, left = system.drift[j],
                      right = adjoint(system.drift[k]), shift = system.drift[j] - system.drift[k]](
                         const Field& push, const Complex* state, Complex* rate) {
    const Complex* x = state + 1;
    const Complex* y = x + modes;
    const Matrix width(modes, {y + modes, y + modes * (1 + modes)});
    const Matrix on_x = left + width * shift;  // `shift` is iD
    const Matrix on_y = right + shift * width;
    rate[0] = 0;
    for (std::size_t m = 0; m < modes; ++m) {
      rate[0] -= shift(m, m) * (unit * unit * y[m] * x[m] + width(m, m));
      rate[1 + m] = push[m] - sum_of(modes, [&](std::size_t n) { return on_x(m, n) * x[n]; });
      rate[1 + modes + m] =
          std::conj(push[m]) - sum_of(modes, [&](std::size_t n) { return y[n] * on_y(n, m); });
    }
    const Matrix spreading = system.n_thermal * system.damping - on_x * width - width * right;
    std::ranges::copy(spreading.entries, rate + 1 + 2 * modes);
  };
  return std::make_unique<DrivenEquation>(system, progress, unit, start, rates);
}

// The logarithm of the factor by which the modes have multiplied each coherence, for j < k.
class CoherenceFactors {
 public:
  CoherenceFactors(const System& system, Progress& progress)
      : levels_(system.levels), pointers_(PointerCursor::start(system, progress)) {
    if (system.n_thermal == 0) return;
    const double unit = field_unit(system, progress);
    for (std::size_t j = 0; j < levels_; ++j) {
      for (std::size_t k = j + 1; k < levels_; ++k)
        warm_.push_back(warm_coherence(system, progress, unit, j, k));
    }
  }

  Matrix at(double time) {
    if (warm_.empty()) {
      pointers_->advance_to(time);
      return pointers_->log_coherence_factors();
    }
    Matrix factors(levels_);
    auto pair = warm_.begin();
    for (std::size_t j = 0; j < levels_; ++j) {
      for (std::size_t k = j + 1; k < levels_; ++k) factors(j, k) = (*pair++)->advance_to(time)[0];
    }
    return factors;
  }

 private:
  std::size_t levels_;
  std::unique_ptr<PointerCursor> pointers_;
  std::vector<std::unique_ptr<DrivenEquation>> warm_;
};

Matrix relaxed(const Matrix& state, const std::vector<Flow>& flows) {
  Matrix next(state.size);
  for (const Flow& flow : flows) next.entries[flow.to] += flow.share * state.entries[flow.from];
  return next;
}

// The modes' factors alternate with the qudits' own decay. The two commute, except that a jump
// moves a coherence to where crosstalk gives it a slightly different factor. Only that needs steps.
void write_states(const System& system, Progress& progress, std::span<const double> times,
                  std::span<Complex> states) {
  const std::size_t levels = system.levels;
  const double longest = system.jumps_carry_coherence() ? std::max(0.5 / system.fastest_rate(),
                                                                   system.pulse->duration() / 1024)
                                                        : INFINITY;
  std::optional<CoherenceFactors> factors;
  if (system.has_coherence()) factors.emplace(system, progress);
  Matrix state(levels, system.state);
  Matrix before(levels);
  for (std::size_t t = 0; t < times.size(); ++t) {
    const double from = t == 0 ? 0 : times[t - 1];
    const auto steps = static_cast<int>((times[t] - from) / longest) + 1;
    const double length = (times[t] - from) / steps;
    const std::vector<Flow> half_step = system.flows(length / 2);
    for (int step = 1; step <= steps; ++step, progress.poll()) {
      state = relaxed(state, half_step);
      const Matrix after = factors ? factors->at(from + step * length) : before;
      for (std::size_t i = 0; i < state.entries.size(); ++i) {
        const Complex change = after.entries[i] - before.entries[i];
        if (state.entries[i] != 0.0) state.entries[i] *= std::exp(change);
      }
      before = after;
      state = relaxed(state, half_step);
    }
    for (std::size_t j = 0; j < levels; ++j) {
      for (std::size_t k = j; k < levels; ++k) {
        states[(t * levels + k) * levels + j] = std::conj(state(j, k));
        states[(t * levels + j) * levels + k] = j == k ? state(j, k).real() : state(j, k);
      }
    }
  }
}

}  // namespace

void solve_line_me(Call& call, std::span<const double> times, const MeanOutputs& outputs) {
  call.require_whole("The master equation of a line, or of a warm filter,");
  if (!outputs.field.empty() || !outputs.photons.empty() || !outputs.modes.empty())
    write_mean_fields(call.system, call.progress, times, outputs);
  if (!outputs.states.empty()) write_states(call.system, call.progress, times, outputs.states);
}

}  // namespace quditsme
