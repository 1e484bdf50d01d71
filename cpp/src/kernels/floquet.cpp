#include "kernels/floquet.hpp"

#include "kernels/across_lanes.hpp"
#include "kernels/floquet_propagator.hpp"

namespace quditsme::QUDITSME_ISA {
namespace {

// A symmetric unitary matrix has real eigenvectors. Jacobi's method finds them, from those of the
// last photon number.
class FloquetBasis {
 public:
  static std::size_t memory(std::size_t size) { return 7 * size * size; }

  FloquetBasis(std::size_t size, Arena& arena)
      : modes(arena.take<Real>(size * size)),
        value(arena.take<Pair>(size * size)),
        slope(arena.take<Pair>(size * size)),
        size_(size),
        halfway_(arena.take<Pair>(size * size)) {
    for (std::size_t i = 0; i < size * size; ++i) modes[i] = broadcast(i % (size + 1) == 0 ? 1 : 0);
  }

  // Moves `value` and `slope` from the bare basis to the one in which `value` is diagonal.
  void diagonalise() {
    transform(value);
    for (int sweeps = 0; sweeps < 20; ++sweeps) {
      bool changed = false;
      for (std::size_t p = 0; p < size_; ++p) {
        for (std::size_t q = p + 1; q < size_; ++q) changed |= rotate(p, q);
      }
      if (!changed) break;
    }
    transform(slope);
  }

  [[nodiscard]] std::size_t size() const { return size_; }

  // From a vector in the bare basis to its parts of each mode.
  void split(const Real* vector, Real* parts) const {
    for (std::size_t a = 0; a < size_; ++a) {
      parts[a] = Real{};
      for (std::size_t k = 0; k < size_; ++k) parts[a] += modes[a * size_ + k] * vector[k];
    }
  }

  // Back again, after it has normalised the parts.
  void join(Real* parts, Real* vector) const {
    Real weight{};
    for (std::size_t a = 0; a < size_; ++a) weight += parts[a] * parts[a];
    const Real scale = 1 / sqrt(weight);
    for (std::size_t a = 0; a < size_; ++a) parts[a] *= scale;
    for (std::size_t k = 0; k < size_; ++k) {
      vector[k] = Real{};
      for (std::size_t a = 0; a < size_; ++a) vector[k] += modes[a * size_ + k] * parts[a];
    }
  }

  Real* modes;  // [mode][level]
  Pair* value;  // U
  Pair* slope;  // ∂U/∂n

 private:
  void transform(Pair* matrix) {
    Pair column[kMaxBareLevels];
    for (std::size_t k = 0; k < size_; ++k) {
      multiply_real(modes, 1, size_, matrix + k * size_, size_, size_, column);
      for (std::size_t a = 0; a < size_; ++a) halfway_[a * size_ + k] = column[a];
    }
    for (std::size_t a = 0; a < size_; ++a) {
      multiply_real(modes, 1, size_, halfway_ + a * size_, size_, a + 1, column);
      for (std::size_t b = 0; b <= a; ++b)
        matrix[a * size_ + b] = matrix[b * size_ + a] = column[b];
    }
  }

  // The real rotation that leaves the least of the entry (p, q). Returns whether it was needed.
  // NOLINTNEXTLINE(readability-make-member-function-const): it changes what the members point to
  bool rotate(std::size_t p, std::size_t q) {
    Pair* first = value + p * size_;
    Pair* second = value + q * size_;
    const Pair between = 2.0 * first[q];
    // This much moves no quasienergy by more than a ten-millionth of the drive's frequency.
    if (max_of_lanes(norm(between)) < 1e-12) return false;
    const Pair apart = first[p] - second[q];
    const Real along = norm(apart) - norm(between);
    const Real across = 2 * (conj(apart) * between).re;
    const Real length = sqrt(along * along + across * across) + 1e-100;
    const Real x = along >= 0 ? length + along : abs(across);
    const Real y = along >= 0 ? across : (across < 0 ? along - length : length - along);
    const Real halved = x + sqrt(x * x + y * y);
    const Real scale = 1 / sqrt(halved * halved + y * y);
    const Real c = scale * halved;
    const Real s = scale * y;
    const Pair moved = (c * s) * between - (s * s) * apart;
    const Pair corner[] = {first[p] + moved, (c * c - s * s) * first[q] - (c * s) * apart,
                           second[q] - moved};
    for (std::size_t k = 0; k < size_; ++k) {
      const Pair u = first[k];
      value[k * size_ + p] = first[k] = c * u + s * second[k];
      value[k * size_ + q] = second[k] = c * second[k] - s * u;
      const Real v = modes[p * size_ + k];
      modes[p * size_ + k] = c * v + s * modes[q * size_ + k];
      modes[q * size_ + k] = c * modes[q * size_ + k] - s * v;
    }
    first[p] = corner[0];
    first[q] = second[p] = corner[1];
    second[q] = corner[2];
    return true;
  }

  std::size_t size_;
  Pair* halfway_;
};

// One lane's modes at one photon number.
struct LaneModes {
  const FloquetBasis& basis;
  std::size_t size;
  std::size_t lane;
  double hertz;  // in a radian of one period's phase
  double photons;

  [[nodiscard]] double re(std::size_t a) const { return basis.value[a * (size + 1)].re[lane]; }
  [[nodiscard]] double im(std::size_t a) const { return basis.value[a * (size + 1)].im[lane]; }
  [[nodiscard]] double quasienergy(std::size_t a) const {
    return -hertz * __builtin_atan2(im(a), re(a));
  }

  // ∂H/∂n between two modes of nearly one quasienergy.
  [[nodiscard]] double push(std::size_t a, std::size_t b) const {
    const Pair& entry = basis.slope[a * size + b];
    return hertz * ((im(a) + im(b)) * entry.re[lane] - (re(a) + re(b)) * entry.im[lane]) / 2;
  }

  // Two modes near a crossing are a two-level system that is linear in n, and its states without
  // the crossing are the eigenvectors of ∂H/∂n. Returns how much of b the one nearest a holds, as a
  // multiple of a; or 0 if that crossing is wide, or lies at no photons.
  [[nodiscard]] double admixture(std::size_t a, std::size_t b) const {
    if (a == b || re(a) * re(b) + im(a) * im(b) < 0.7) return 0;
    const double spacing = hertz * (re(a) * im(b) - im(a) * re(b));
    const double parting = push(a, a) - push(b, b);
    const double coupling = 2 * push(a, b);
    const double slope = __builtin_sqrt(parting * parting + coupling * coupling);
    const double gap = __builtin_fabs(spacing * coupling) / slope;
    const double place = photons - spacing * parting / (slope * slope);
    const bool is_narrow = gap < kNarrowPhotons * slope && gap < kWidestGap && place > 0.5;
    if (!is_narrow) return 0;
    return coupling / (parting + __builtin_copysign(slope, parting));
  }

  // The mode that continues a state with these overlaps, [mode]. They become those of what that
  // mode would be without crossings, scaled to 1 in itself.
  std::size_t follow(Real* overlaps) const {
    const auto share = [&](std::size_t a) { return overlaps[a][lane]; };
    std::size_t most = 0;
    for (std::size_t a = 1; a < size; ++a)
      most = __builtin_fabs(share(a)) > __builtin_fabs(share(most)) ? a : most;
    std::size_t own = most;
    for (std::size_t b = 0; b < size; ++b) {
      // In the middle of a crossing, the overlaps alone could pick the wrong side.
      if (__builtin_fabs(share(b)) < 0.3) continue;
      const double part = admixture(most, b);
      if (__builtin_fabs(share(b) - part * share(most)) >
          __builtin_fabs(share(most) + part * share(b)))
        own = b;
    }
    for (std::size_t b = 0; b < size; ++b) overlaps[b][lane] = b == own ? 1 : admixture(own, b);
    return own;
  }
};

// Modes that are nearer than this in Hz can be in a crossing. Further ones only dress each other.
constexpr double kCrossingWindow = 4e8;

// One level on its way up. Its two vectors are in the bare basis.
struct FollowedMode {
  Real guide[kMaxBareLevels];    // its mode without the narrow crossings, which picks their sides
  Real unmixed[kMaxBareLevels];  // the state that no crossing has turned, however wide
  Real quasienergy;
  Real slope;
  Real mixing;

  void advance(const FloquetBasis& basis, Real frequency, double photons, double step) {
    Real parts[kMaxBareLevels];
    Real unmixed_parts[kMaxBareLevels];
    basis.split(unmixed, unmixed_parts);
    keep_window(basis, frequency, unmixed_parts);
    basis.join(unmixed_parts, unmixed);
    basis.split(guide, parts);
    const Real expected = quasienergy + step * slope;
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const LaneModes modes{basis, basis.size(), lane, frequency[lane] / kTurn, photons};
      const std::size_t own = modes.follow(parts);
      quasienergy[lane] = modes.quasienergy(own);
      slope[lane] = modes.push(own, own);
      mixing[lane] = 1 - unmixed_parts[own][lane] * unmixed_parts[own][lane];
    }
    basis.join(parts, guide);
    quasienergy += frequency * round((expected - quasienergy) / frequency);
    mixing = max(mixing, Real{});
  }

  // Drops the parts of modes far from the main one. Step by step, the state then follows its
  // dressing by those, and stays as it is while near modes turn into each other.
  static void keep_window(const FloquetBasis& basis, Real frequency, Real* parts) {
    Pair centre{};
    Real most{};
    for (std::size_t a = 0; a < basis.size(); ++a) {
      const Pair own = basis.value[a * (basis.size() + 1)];
      const auto larger = abs(parts[a]) > most;
      centre = {larger ? own.re : centre.re, larger ? own.im : centre.im};
      most = max(most, abs(parts[a]));
    }
    const Real edge = phasor(min(kCrossingWindow / frequency, broadcast(0.125))).re;
    for (std::size_t a = 0; a < basis.size(); ++a)
      parts[a] = (conj(centre) * basis.value[a * (basis.size() + 1)]).re > edge ? parts[a] : Real{};
  }
};

}  // namespace

std::size_t floquet_memory(const FloquetPlan& plan) {
  return PeriodPropagator::memory(plan) + FloquetBasis::memory(plan.size) +
         plan.levels * sizeof(FollowedMode) / sizeof(Real);
}

void floquet_modes(const FloquetPlan& plan, std::size_t first, std::size_t count,
                   const Heartbeat& heartbeat, void* memory) {
  Real frequency{};
  for (std::size_t lane = 0; lane < kLanes; ++lane)
    frequency[lane] = plan.frequencies[first + min(lane, count - 1)];
  Arena arena(memory);
  const PeriodPropagator propagator(plan, frequency, arena, heartbeat);
  FloquetBasis basis(plan.size, arena);
  FollowedMode* followed = arena.take<FollowedMode>(plan.levels);
  for (std::size_t j = 0; j < plan.levels; ++j) {
    followed[j] = FollowedMode{};
    followed[j].quasienergy = broadcast(plan.energies[j]);
    followed[j].guide[j] = followed[j].unmixed[j] = broadcast(1);
  }
  double last = 0;
  for (const FloquetStop* stop = plan.stops; stop != plan.stops + plan.stop_count; ++stop) {
    if (stop->photons > 0) {
      propagator.evaluate(stop->photons, basis.value, basis.slope);
      basis.diagonalise();
      for (std::size_t j = 0; j < plan.levels; ++j)
        followed[j].advance(basis, frequency, stop->photons, stop->photons - last);
    }
    last = stop->photons;
    for (std::size_t i = 0; i < count * plan.levels && stop->output < plan.wanted; ++i) {
      const std::size_t lane = i / plan.levels;
      const std::size_t j = i % plan.levels;
      const std::size_t place = ((first + lane) * plan.wanted + stop->output) * plan.levels + j;
      plan.quasienergies[place] = followed[j].quasienergy[lane];
      plan.mixing[place] = followed[j].mixing[lane];
    }
    heartbeat.beat(heartbeat.context, 1);
  }
}

}  // namespace quditsme::QUDITSME_ISA
