// How fast the composite model moves, and so how it must be stepped and what that costs.
#pragma once

#include "quditsme/fock_space.hpp"
#include "response/frame.hpp"

namespace quditsme {

// The resonator's channels, as angular rates.
struct ResonatorRates {
  double monitored;  // the loss that the detector sees
  double lost;       // the rest of the loss
  double gained;     // from the warm bath

  explicit ResonatorRates(const Problem& problem);
};

// The terms that are kept of each series in one step.
struct SeriesLengths {
  std::size_t order;     // of the Kraus operator's Taylor series
  std::size_t lowering;  // its bands above the diagonal
  std::size_t raising;   // and below
  std::size_t losses;    // the most photons that go unseen
  std::size_t gains;     // and that come in
};

class CompositeScales {
 public:
  CompositeScales(const Problem& problem, const Frame& frame, std::size_t fock);

  // Roughly the largest eigenvalue of the master equation, which limits an explicit step.
  [[nodiscard]] double fastest_rate() const;

  // The steps that a trajectory needs in a sample of length dt.
  [[nodiscard]] double inner_steps(Method method, double dt) const;

  [[nodiscard]] SeriesLengths series_lengths(Method method, double step) const;

 private:
  [[nodiscard]] double noisy_rate(Method method) const;

  ResonatorRates rates_;
  bool has_kerr_bands_;
  double fock_;
  double photons_;  // typical of the fullest state, plus one
  double turning_;  // of the field
  double force_;    // of the terms that change the photon number, per root of it
  double kerr_;
  double jumping_ = 0;  // of T1
  double driving_ = 0;  // of the qudit's drives, and of all that does not commute with them
  double qudit_ = 0;    // of the qudit's fastest coherence
};

}  // namespace quditsme
