// The populations, mean fields and photon numbers of one device's effective master equation.
//
// A jump takes the fields with it, so the mean field is not a mean of pointer states. With p_j the
// populations, level j's share A_j of the fields obeys dA/dt = (rate equations - drift) A + iεp.
// Its share N_j of the matrix <a_m a_n†>, normally ordered, is fed by A_j (iε)† and its adjoint.
#pragma once

#include <map>

#include "platform/progress.hpp"
#include "system/system.hpp"

namespace quditsme {

struct MeanFieldState {
  std::vector<double> populations;  // [level]
  std::vector<Complex> shares;      // [level][mode]
  // [level][mode][mode]. One mode loses photons alike in every level, so it keeps only their sum.
  std::vector<Complex> moments;

  [[nodiscard]] Complex field(std::size_t mode) const;
  [[nodiscard]] double photons(std::size_t mode) const;  // without the thermal ones
};

class MeanField {
 public:
  // `start` is empty at the start of a run.
  MeanField(const System& system, Progress& progress, MeanFieldState start);

  void advance(Complex drive, double length);

  [[nodiscard]] const MeanFieldState& state() const { return now_; }

 private:
  struct Step {
    std::vector<double> transitions;
    // Acts on (iεp, A, Z), with time in units of the step. Z moves as N does, but is fed by A
    // alone. The drive is in the vector, so one matrix serves any amplitude.
    Matrix fields;
  };

  const Step& step_over(double length);
  [[nodiscard]] Matrix generator(double length) const;

  const System* system_;
  Progress* progress_;
  std::size_t levels_;
  std::size_t modes_;
  MeanFieldState now_;
  std::map<double, Step> cache_;
};

}  // namespace quditsme
