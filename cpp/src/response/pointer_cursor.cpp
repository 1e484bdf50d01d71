// The modes multiply a coherence ρ_jk by the exponential of -i ∫ α_k† D α_j dt, where the diagonal
// matrix D is level j's shifts less level k's. With Y the solution of Λ_k† Y + Y Λ_j = D, the
// fields' equation turns that integral into the change of α_k† Y α_j, and terms that are linear in
// each tone's work: the integral of its conjugate drive times the fields.
#include "response/pointer_cursor.hpp"

#include <algorithm>
#include <limits>

namespace quditsme {
namespace {

// The equation as printed in the paper has no Stark shift, and each pair's dissipator also dephases
// the pairs that share a level with it, at a quarter of its rate.
void make_as_printed(Matrix& factors) {
  std::vector<double> row_sums(factors.size);
  for (std::size_t i = 0; i < factors.entries.size(); ++i)
    row_sums[i / factors.size] += factors.entries[i].real();
  for (std::size_t j = 0; j < factors.size; ++j) {
    for (std::size_t k = 0; k < factors.size; ++k) {
      const double own = factors(j, k).real();
      if (j != k) factors(j, k) = own + (row_sums[j] + row_sums[k] - 2 * own) / 4;
    }
  }
}

// All that follows from the fields and the works. A derived class steps those.
template <std::size_t kModes>
class Pointers : public PointerCursor {
 public:
  Pointers(const System& system, Progress& progress, const PointerState& state, double from)
      : PointerCursor(system, state.log_factors, from),
        progress_(&progress),
        alphas_(system.levels, sized<kModes>(system.initial_field)),
        works_(system.levels * tones(), Column<kModes>(system.modes())),
        damping_(sized<kModes>(system.damping)) {
    for (std::size_t i = 0; i < state.fields.size(); ++i)
      alphas_[i / system.modes()][i % system.modes()] = state.fields[i];
    starts_ = alphas_;
  }

  void write_fields(std::size_t modes, Complex* fields) const override {
    for (const Column<kModes>& alpha : alphas_) {
      for (std::size_t m = 0; m < std::min(modes, alpha.size); ++m) *fields++ = alpha[m];
    }
  }

  void restart(const Complex* fields, double from) override {
    pulse_ = PulseCursor(*system_->pulse, from);
    for (Column<kModes>& alpha : alphas_) {
      for (Complex& entry : alpha.entries) entry = *fields++;
    }
    starts_ = alphas_;
    for (Column<kModes>& work : works_) std::ranges::fill(work.entries, 0);
    auto pair = pairs_.begin();
    for_each_pair([&](std::size_t j, std::size_t k) {
      if (pair == pairs_.end()) return;
      pair->start = inner(starts_[k], pair->form * starts_[j]);
      ++pair;
    });
  }

  void write_rates(PointerRates& rates) const override {
    const std::size_t levels = alphas_.size();
    rates.shift.resize(levels * levels);
    rates.measurement.resize(levels * levels);
    for_each_pair([&](std::size_t j, std::size_t k) {
      const Complex shift = sum_of(tones(), [&](std::size_t q) {
        return pull(k, j, q) * alphas_[j][q] * std::conj(alphas_[k][q]);
      });
      const Column<kModes> gap = alphas_[j] - alphas_[k];
      rates.shift[j * levels + k] = shift;
      rates.shift[k * levels + j] = -std::conj(shift);
      rates.measurement[j * levels + k] = rates.measurement[k * levels + j] =
          std::max(0.0, inner(gap, damping_ * gap).real());
    });
  }

 protected:
  // There is one for each qudit.
  [[nodiscard]] std::size_t tones() const { return kModes == 0 ? system_->tones.size() : 1; }

  void add_log_overlaps(double sign, Matrix& sums) const override {
    for_each_pair([&](std::size_t j, std::size_t k) {
      const Complex overlap(-squared_norm(alphas_[j] - alphas_[k]) / 2,
                            inner(alphas_[k], alphas_[j]).imag());
      sums(j, k) += sign * overlap;
      sums(k, j) += sign * std::conj(overlap);
    });
  }

  void write_own_factors(Matrix& factors) override {
    if (pairs_.empty()) solve_pairs();
    auto pair = pairs_.begin();
    auto inputs = pair_inputs_.begin();
    for_each_pair([&](std::size_t j, std::size_t k) {
      Complex factor = kI * (inner(alphas_[k], pair->form * alphas_[j]) - pair->start);
      for (std::size_t tone = 0; tone < tones(); ++tone, ++inputs) {
        factor += inner(works_[k * tones() + tone], inputs->right) -
                  inner(inputs->left, works_[j * tones() + tone]);
      }
      factors(j, k) = factor;
      factors(k, j) = std::conj(factor);
      ++pair;
    });
  }

  Progress* progress_;
  std::vector<Column<kModes>> alphas_;  // [level]
  std::vector<Column<kModes>> works_;   // [level][tone], since the cursor started

 private:
  struct Pair {
    Square<kModes> form;  // Y
    Complex start;        // α_k† Y α_j when the cursor started
  };
  struct PairInput {
    Column<kModes> left;   // Y† input
    Column<kModes> right;  // Y input
  };

  template <class Visit>
  void for_each_pair(const Visit& visit) const {
    for (std::size_t j = 0; j < alphas_.size(); ++j) {
      for (std::size_t k = j + 1; k < alphas_.size(); ++k) visit(j, k);
    }
  }

  // Level j's shift of resonator q, less level k's.
  [[nodiscard]] double pull(std::size_t j, std::size_t k, std::size_t q) const {
    return system_->pull[j * tones() + q] - system_->pull[k * tones() + q];
  }

  void solve_pairs() {
    const std::vector<Matrix>& drift = system_->drift;
    for_each_pair([&](std::size_t j, std::size_t k) {
      Square<kModes> form(system_->modes());
      for (std::size_t q = 0; q < tones(); ++q) form(q, q) = pull(j, k, q);
      if constexpr (kModes == 1) {
        form(0, 0) /= std::conj(drift[k](0, 0)) + drift[j](0, 0);
      } else {
        form = sized<kModes>(solve_sylvester(adjoint(drift[k]), drift[j], sized<0>(form)));
        progress_->poll();
      }
      pairs_.push_back({form, inner(starts_[k], form * starts_[j])});
      for (const Tone& tone : system_->tones) {
        const Column<kModes> input = sized<kModes>(tone.input);
        pair_inputs_.push_back({adjoint(form) * input, form * input});
      }
    });
  }

  Square<kModes> damping_;
  std::vector<Column<kModes>> starts_;  // [level]
  std::vector<Pair> pairs_;             // for j < k, once they are needed
  std::vector<PairInput> pair_inputs_;  // [pair][tone]
};

// For one device, whose drive is constant in each piece of the pulse.
template <std::size_t kModes>
class DevicePointers final : public Pointers<kModes> {
 public:
  DevicePointers(const System& system, Progress& progress, const PointerState& state, double from)
      : Pointers<kModes>(system, progress, state, from),
        propagators_(propagators_of<kModes>(system)) {}

  void advance(double to, double length) override {
    const Tone& tone = this->system_->tones[0];
    const double port = this->system_->ports[kModes - 1];
    Complex drive_integral;
    bool first = true;
    this->pulse_.advance(to, length, [&](Complex drive, double stretch) {
      drive_integral += drive * stretch;
      Column<kModes>* alpha = this->alphas_.data();
      Column<kModes>* work = this->works_.data();
      Complex* emitted = this->emitted_.data();
      for (Propagator<kModes>& propagator : propagators_) {
        const FieldStep<kModes>& step = propagator.repeat(stretch);
        Column<kModes> integral;
        for (std::size_t m = 0; m < kModes; ++m)
          integral[m] = step.integral(*alpha, drive, tone.driven, m);
        *alpha = step.end(*alpha, drive, tone.driven);
        *work = *work + std::conj(drive) * integral;
        *emitted = first ? port * integral[kModes - 1] : *emitted + port * integral[kModes - 1];
        ++alpha, ++work, ++emitted;
      }
      first = false;
      this->progress_->tick();
    });
    if (first) std::ranges::fill(this->emitted_, 0);
    this->feedthrough_ = tone.feedthrough * drive_integral;
  }

 private:
  std::vector<Propagator<kModes>> propagators_;  // [level]
};

// For tones that turn. They are stepped as modes, and the fields' equation gives their works:
// with u a tone's drive, (Λ - iδ) ∫ u* α dt = i ∫ u* (all drives) dt - (the change of u* α).
class LinePointers final : public Pointers<0> {
 public:
  LinePointers(const System& system, Progress& progress, const PointerState& state, double from)
      : Pointers(system, progress, state, from), sources_(works_) {
    for (const Matrix& drift : system.drift) propagators_.emplace_back(system.with_tones(drift));
  }

  void advance(double to, double length) override {
    std::ranges::fill(emitted_, 0);
    feedthrough_ = 0;
    pulse_.advance(to, length, [&](Complex /*first tone*/, double stretch) {
      // A new step is costly, and lengths between even times differ by their rounding alone.
      if (std::abs(stretch - stretch_) > 2 * std::numeric_limits<double>::epsilon() * to)
        set_stretch(stretch);
      step();
      progress_->poll();
    });
  }

 private:
  void set_stretch(double length) {
    stretch_ = length;
    beats_ = Matrix(tones());
    means_ = Field(tones());
    const auto integral = [length](double frequency) {  // of exp(-i frequency t)
      const double half = frequency * length / 2;
      return (half == 0 ? length : length * std::sin(half) / half) * std::polar(1.0, -half);
    };
    for (std::size_t k = 0; k < tones(); ++k) {
      const double frequency = system_->tones[k].frequency;
      means_[k] = integral(frequency);
      for (std::size_t l = 0; l < tones(); ++l)
        beats_(k, l) = integral(system_->tones[l].frequency - frequency);
    }
  }

  void step() {
    const std::size_t modes = system_->modes();
    Field before(modes + tones());
    for (std::size_t k = 0; k < tones(); ++k) {
      const Tone& tone = system_->tones[k];
      before[modes + k] = tone.drive(pulse_.piece(), pulse_.time());
      feedthrough_ += tone.feedthrough * before[modes + k] * means_[k];
    }
    Field driven(tones() * modes);  // [tone][mode]: i ∫ u* (all drives) dt
    for (std::size_t k = 0; k < tones(); ++k) {
      for (std::size_t l = 0; l < tones(); ++l) {
        const Complex beat = kI * std::conj(before[modes + k]) * before[modes + l] * beats_(k, l);
        for (std::size_t m = 0; m < modes; ++m)
          driven[k * modes + m] += beat * system_->tones[l].input[m];
      }
    }
    for (std::size_t j = 0; j < alphas_.size(); ++j) {
      const FieldStep<0>& solution = propagators_[j].repeat(stretch_);
      std::ranges::copy(alphas_[j].entries, before.entries.begin());
      const Field after = solution.kept * before;
      const Field integral = solution.once * before;
      for (std::size_t m = 0; m < modes; ++m) {
        alphas_[j][m] = after[m];
        emitted_[j] += system_->ports[m] * integral[m];
        for (std::size_t k = 0; k < tones(); ++k) {
          sources_[j * tones() + k][m] += driven[k * modes + m] +
                                          std::conj(before[modes + k]) * before[m] -
                                          std::conj(after[modes + k]) * after[m];
        }
      }
    }
  }

  void write_own_factors(Matrix& factors) override {
    for (std::size_t i = 0; i < works_.size(); ++i) {
      if (i == resolvents_.size()) {
        const Complex turning = kI * system_->tones[i % tones()].frequency;
        resolvents_.push_back(inverse(plus_diagonal(system_->drift[i / tones()], -turning)));
      }
      works_[i] = resolvents_[i] * sources_[i];
    }
    Pointers::write_own_factors(factors);
  }

  std::vector<Propagator<0>> propagators_;  // [level]
  std::vector<Field> sources_;              // [level][tone]: the right side of the equation above
  std::vector<Matrix> resolvents_;          // [level][tone], once they are needed
  double stretch_ = -1;
  Field means_;   // [tone]: the integral of its turning over a stretch
  Matrix beats_;  // [tone][tone]: the same for the second's turning against the first's
};

}  // namespace

std::unique_ptr<PointerCursor> PointerCursor::start(const System& system, Progress& progress,
                                                    const PointerState& state, double from) {
  if (!system.is_one_device()) return std::make_unique<LinePointers>(system, progress, state, from);
  return with_device_modes(system, [&]<std::size_t kModes>() -> std::unique_ptr<PointerCursor> {
    return std::make_unique<DevicePointers<kModes>>(system, progress, state, from);
  });
}

PointerCursor::PointerCursor(const System& system, Matrix earlier_factors, double from)
    : system_(&system),
      pulse_(*system.pulse, from),
      emitted_(system.levels),
      earlier_factors_(std::move(earlier_factors)) {}

std::vector<Complex> PointerCursor::fields() const {
  std::vector<Complex> all(system_->levels * system_->modes());
  write_fields(system_->modes(), all.data());
  return all;
}

Matrix PointerCursor::log_overlaps() const {
  Matrix overlaps(system_->levels);
  add_log_overlaps(1, overlaps);
  return overlaps;
}

Matrix PointerCursor::log_coherence_factors() {
  Matrix factors(system_->levels);
  write_own_factors(factors);
  if (system_->model == Model::paper) make_as_printed(factors);
  const std::vector<Complex>& earlier = earlier_factors_.entries;
  for (std::size_t i = 0; i < earlier.size(); ++i) factors.entries[i] += earlier[i];
  return factors;
}

Matrix PointerCursor::log_joint_factors() {
  Matrix factors = log_coherence_factors();
  add_log_overlaps(-1, factors);
  return factors;
}

}  // namespace quditsme
