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

// The pointer states, one sample at a time.
class KrausCursor {
 public:
  KrausCursor(const System& system, const SampleRange& range, const PointerState& start,
              Progress& progress)
      : pointers_(PointerCursor::start(system, progress, start, range.time(0))),
        vectors_(system.levels),
        range_(range),
        gain_(system.gain / std::sqrt(range.dt)),
        phase_per_signal_(phase_per_signal(system.model)),
        homodyne_(system.quadratures == 1) {}

  // [level], for the next sample.
  const std::vector<KrausVectors>& advance() {
    pointers_->advance(range_.time(++samples_), range_.dt);
    for (std::size_t j = 0; j < vectors_.size(); ++j) {
      const Complex signal = gain_ * pointers_->emitted(j);
      const Complex phase = phase_per_signal_ * Complex(signal.imag(), -signal.real());
      vectors_[j] = homodyne_ ? KrausVectors{signal.real(), phase.real(), signal}
                              : KrausVectors{signal, phase, signal};
    }
    return vectors_;
  }

  [[nodiscard]] std::size_t samples() const { return samples_; }
  [[nodiscard]] PointerCursor& pointers() const { return *pointers_; }

 private:
  std::unique_ptr<PointerCursor> pointers_;
  std::vector<KrausVectors> vectors_;
  SampleRange range_;
  Complex gain_;
  double phase_per_signal_;
  std::size_t samples_ = 0;
  bool homodyne_;
};

}  // namespace quditsme
