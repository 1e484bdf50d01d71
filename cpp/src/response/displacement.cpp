// The displacement operator between Fock states. Its elements on the k-th diagonal are Laguerre
// functions of order k. They grow and then oscillate along it, so their recurrence is stable.
#include <algorithm>
#include <cmath>
#include <vector>

#include "platform/refusal.hpp"
#include "quditsme/growing_space.hpp"

namespace quditsme {
namespace {

// `roots` holds the square roots of whole numbers, up to size.
void write_displacement(Complex field, std::size_t size, std::size_t fock,
                        std::span<const double> roots, Complex* matrix) {
  // A bright field's diagonals start below the least double, so their scale is kept apart.
  constexpr double kLarge = 1e100;
  const double photons = std::norm(field);
  const double length = std::abs(field);
  const Complex turn = length > 0 ? field / length : 1;
  Complex phase = 1;
  double log_first = -photons / 2;
  for (std::size_t k = 0; k < size; ++k) {
    const Complex mirrored = std::conj(phase) * (k % 2 == 0 ? 1.0 : -1.0);
    double log_scale = log_first;
    double scale = std::exp(log_scale);
    double before = 0;
    double now = 1;
    for (std::size_t n = 0; n < fock && n + k < size; ++n) {
      matrix[(n + k) * fock + n] = now * scale * phase;
      if (n + k < fock) matrix[n * fock + n + k] = now * scale * mirrored;
      const double next =
          (static_cast<double>(2 * n + 1 + k) - photons) * now - roots[n] * roots[n + k] * before;
      before = now;
      now = next * (1 / (roots[n + 1] * roots[n + k + 1]));
      if (std::abs(now) < kLarge) continue;
      now /= kLarge;
      before /= kLarge;
      scale = std::exp(log_scale += std::log(kLarge));
    }
    log_first += std::log(length / roots[k + 1]);
    phase *= turn;
  }
}

}  // namespace

void displacements(std::span<const Complex> frame, std::size_t fock, std::span<Complex> matrices) {
  if (frame.empty()) return;
  const std::size_t size = matrices.size() / frame.size() / std::max<std::size_t>(fock, 1);
  require(
      fock > 0 && size >= fock && matrices.size() == frame.size() * size * fock,
      "matrices must have, for each field of the frame, fock columns and at least as many rows.");
  std::vector<double> roots(size + 1);
  for (std::size_t n = 0; n <= size; ++n) roots[n] = std::sqrt(static_cast<double>(n));
  for (std::size_t t = 0; t < frame.size(); ++t)
    write_displacement(frame[t], size, fock, roots, &matrices[t * size * fock]);
}

}  // namespace quditsme
