// One call of a solver, and what a run keeps from one call to the next.
#pragma once

#include <cmath>
#include <optional>
#include <string>

#include "kernels/noise.hpp"
#include "quditsme/segment.hpp"
#include "response/frame.hpp"
#include "response/mean_field.hpp"
#include "response/pointer_cursor.hpp"

namespace quditsme {

struct StepPosition;

// One shot between two segments.
struct ShotState {
  std::size_t initial;           // its level at the pulse's start
  PendingJump pending;           // in the pulse's time
  std::array<Complex, 3> field;  // of the resonator, and of any filter and amplifier
  std::uint64_t thermal_place;   // the thermal noise that it has used
};

// Each solver fills the parts that it needs.
struct Checkpoint {
  std::string identity;  // the bytes of all that must not change between calls
  double position = 0;   // in the pulse, or 0 if that has ended
  double time = 0;       // since the run's start
  PointerState pointers;
  MeanFieldState mean_field;
  FrameState frame;
  std::size_t fock = 0;
  std::shared_ptr<const StepPosition> steps;  // of composite density matrices
  std::vector<Complex> matrix;                // the composite master equation's state
  std::vector<double> sums;  // over the pulse so far: of the offsets, or of each shot's record
  std::vector<std::string> groups;  // the bytes of a kernel's variables, for each group of lanes
  std::vector<ShotState> shots;
};

// A solver reads `before`, fills `after`, and commits that once nothing can fail any more.
class Call {
 public:
  // A solver that has samples gives their length, and gets `range`.
  Call(System compiled, const Execution& execution, const Segment& segment,
       std::optional<double> dt = {})
      : system(std::move(compiled)),
        progress(execution),
        threads(execution.threads),
        before(last_checkpoint(segment.state)),
        from(before.position),
        to(system.pulse->duration()),
        ends_pulse(segment.until >= to * (1 - 1e-9)),
        state_(segment.state) {
    if (!ends_pulse) to = segment.until;
    require(to > from, "The segment must end after its start at ", from, " s, not at ", to, " s.");
    after.position = ends_pulse ? 0 : to;
    after.time = before.time + (to - from);
    if (!dt) return;
    sample_count(*system.pulse, *dt);  // checks dt
    const auto samples = [&](double time) {
      return static_cast<std::size_t>(std::round(time / *dt));
    };
    range = {*dt, samples(from), samples(to) - samples(from), samples(before.time), is_kept()};
    require(range.count > 0 && std::abs(std::remainder(to / *dt, 1)) <= 1e-6, "until=", to,
            " s must be a whole number of samples of dt=", *dt, " s, and beyond the last segment.");
  }

  // Refuses a checkpoint of another run. `request` holds the solver's own unchanging arguments.
  void identify(std::initializer_list<std::uint64_t> request) {
    if (!is_kept()) return;
    const std::initializer_list<std::size_t> shape{static_cast<std::size_t>(system.model),
                                                   system.quadratures,
                                                   system.drives.empty(),
                                                   system.fock.size,
                                                   system.fock.displaced,
                                                   system.modes()};
    after.identity =
        bytes_of(request, shape, std::vector{range.dt, system.n_thermal}, system.rates.jumps(),
                 system.rates.dephasing_gram().entries, system.state,
                 system.state.empty() ? std::vector<std::size_t>() : system.occupied_levels());
    require(
        before.identity.empty() || before.identity == after.identity,
        "This RunState belongs to another run. Keep the solver, model, modes, detection, dt, seed, "
        "members, initial state, rates and driven levels, or start from an empty RunState.");
  }

  // The composite model's frame. From here on, the system has the cutoff of earlier segments.
  Frame frame() {
    if (before.fock != 0) system.fock.size = before.fock;
    Frame built(system, progress, before.frame, from == 0);
    after.frame = built.start();
    return built;
  }

  // `what` is the subject of the message.
  void require_whole(const char* what) const {
    require(!is_kept() && ends_pulse, what, " cannot be run in segments. Run the pulse whole.");
  }

  [[nodiscard]] bool is_kept() const { return state_ != nullptr; }
  void commit() {
    if (is_kept()) state_->checkpoint = std::make_shared<const Checkpoint>(std::move(after));
  }

  System system;
  Progress progress;
  int threads;
  const Checkpoint& before;
  Checkpoint after;
  double from;  // in the pulse
  double to;
  bool ends_pulse;
  SampleRange range{};

 private:
  static const Checkpoint& last_checkpoint(const RunState* state) {
    static const Checkpoint start;
    return state != nullptr && state->checkpoint ? *state->checkpoint : start;
  }

  template <class... Lists>
  static std::string bytes_of(const Lists&... lists) {
    const auto start = [](const auto& list) {
      return reinterpret_cast<const char*>(std::data(list));
    };
    return (std::string(start(lists), std::span(lists).size_bytes()) + ...);
  }

  RunState* state_;
};

}  // namespace quditsme
