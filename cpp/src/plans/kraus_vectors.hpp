// What one sample of the record does to each level in the effective models.
//
// With y the record in units of its noise, a sample multiplies level j's amplitude by
// K_j = exp(a_j·y/2 - |a_j|²/4 + i b_j·y), where a_j is the mean of y in that level.
#pragma once

#include "response/pointer_cursor.hpp"

namespace quditsme {

// I and Q are the real and imaginary parts.
struct KrausVectors {
  Complex a;
  Complex b;
  Complex signal;  // a, had both quadratures been detected

  KrausVectors operator-(const KrausVectors& other) const {
    return {a - other.a, b - other.b, signal - other.signal};
  }
};

// b is -i times this times the signal. The paper's equation has no such phase.
inline double phase_per_signal(Model model) { return model == Model::paper ? 0 : 0.5; }

inline double dot(Complex u, Complex v) { return u.real() * v.real() + u.imag() * v.imag(); }

// The logarithm of the mean of K_j K_k* under noise alone.
inline Complex log_mean_product(const KrausVectors& j, const KrausVectors& k) {
  return {-std::norm(j.a - k.a) / 8 - std::norm(j.b - k.b) / 2, dot(j.a + k.a, j.b - k.b) / 2};
}

inline constexpr double kBits = std::numbers::log2e;  // in a natural logarithm's unit

// For a sample that is measured from `origin`.
inline LevelTerms level_terms(const KrausVectors& level, Complex origin) {
  const double bias = dot(level.a, origin) - std::norm(level.a) / 2;
  return {{kBits * level.signal.real(), kBits * level.signal.imag()}, kBits * bias};
}

// The pointer states, one sample at a time.
class KrausCursor {
 public:
  KrausCursor(const System& system, const SampleRange& range, const PointerState& start,
              Progress& progress)
      : pointers_(PointerCursor::start(system, progress, start, range.time(0))),
        vectors_(system.levels),
        terms_(system.levels),
        range_(range),
        to_record_(1 / std::sqrt(range.dt)),
        gain_(system.gain / std::sqrt(range.dt)),
        phase_per_signal_(phase_per_signal(system.model)),
        homodyne_(system.quadratures == 1) {}

  // [level], for the next sample.
  const std::vector<KrausVectors>& advance() {
    pointers_->advance(range_.time(++samples_), range_.dt);
    for (std::size_t j = 0; j < vectors_.size(); ++j) vectors_[j] = vectors_of(j);
    return vectors_;
  }

  // The same for the effective plan. It fills terms(), adds to the entries j < k of
  // `log_mean_products`, and returns the sample's offset, which is level 0's mean record.
  Complex advance_terms(Matrix& log_mean_products) {
    pointers_->advance(range_.time(++samples_), range_.dt);
    const KrausVectors ground = vectors_of(0);
    terms_[0] = level_terms(ground, ground.a);
    for (std::size_t k = 1; k < vectors_.size(); ++k) {
      const KrausVectors own = vectors_of(k) - ground;
      terms_[k] = level_terms(own, 0);
      log_mean_products(0, k) += log_mean_product({}, own);
      for (std::size_t j = 1; j < k; ++j)
        log_mean_products(j, k) += log_mean_product(vectors_[j], own);
      vectors_[k] = own;
    }
    return to_record_ * (ground.a + to_record_ * pointers_->feedthrough());
  }
  [[nodiscard]] const std::vector<LevelTerms>& terms() const { return terms_; }  // [level]

  // As in PointerCursor, after this many samples.
  void restart(const Complex* fields, std::size_t samples) {
    pointers_->restart(fields, range_.time(samples_ = samples));
  }

  [[nodiscard]] std::size_t samples() const { return samples_; }
  [[nodiscard]] PointerCursor& pointers() const { return *pointers_; }

 private:
  [[nodiscard]] KrausVectors vectors_of(std::size_t level) const {
    const Complex signal = gain_ * pointers_->emitted(level);
    const double seen = homodyne_ ? 0 : 1;  // of Q
    return {{signal.real(), seen * signal.imag()},
            {phase_per_signal_ * signal.imag(), -seen * phase_per_signal_ * signal.real()},
            signal};
  }

  std::unique_ptr<PointerCursor> pointers_;
  std::vector<KrausVectors> vectors_;
  std::vector<LevelTerms> terms_;
  SampleRange range_;
  double to_record_;
  Complex gain_;
  double phase_per_signal_;
  std::size_t samples_ = 0;
  bool homodyne_;
};

}  // namespace quditsme
