// The streaming filter's plan once it has been told of a gate, a wait or another pulse.
//
// The levels' fields then depend on what the user's program decided, so no table can hold them.
// They are stepped as the samples arrive, and each block of samples gets its rows just in time.
// Only construction, copying and add_pulse allocate.
#pragma once

#include "plans/kraus_vectors.hpp"
#include "plans/stream_rows.hpp"

namespace quditsme {

class LiveStream {
 public:
  static constexpr std::size_t kBlock = 64;

  // For one device. `tabled` is the plan of its first pulse, which is pulse 0 here.
  LiveStream(const Problem& problem, double dt, const Digitizer& digitizer,
             const StreamPlan& tabled);
  LiveStream(const LiveStream& other);
  LiveStream(LiveStream&&) = delete;
  LiveStream& operator=(const LiveStream&) = delete;
  LiveStream& operator=(LiveStream&&) = delete;
  ~LiveStream() = default;

  // Returns its number.
  std::size_t add_pulse(const Readout& readout);
  [[nodiscard]] std::size_t pulses() const { return stages_.size() - 1; }

  // Goes on from this many samples of the tabled plan.
  void take_over(std::size_t samples);

  // Each of these ends the running pulse.
  void start_pulse(std::size_t number);
  void wait(std::size_t samples);

  // Moves the fields as a gate [j][k] does in a state with these populations. Returns the mean
  // photon number of what that neglects.
  double move_fields(std::span<const Complex> unitary, std::span<const double> populations);

  // From now on, plans describe a filter that starts here, in the state [j][k].
  void start_from(std::span<const Complex> state);

  // Each plan holds until the next is asked for, and counts samples from 0. The first is for the
  // next samples, up to kBlock, and adds their ground's bias to `bias`.
  StreamPlan plan_samples(std::size_t count, double& bias);
  StreamPlan plan_silence();  // kBlock samples that say nothing
  StreamPlan plan_state();    // for stream_state

  // Of the running pulse.
  [[nodiscard]] std::size_t samples() const { return now_.samples; }
  [[nodiscard]] std::size_t remaining() const { return now_.length - now_.samples; }

 private:
  static constexpr std::size_t kSilence = 0;  // the stage of waits. Pulse n is stage n + 1.

  struct Stage {
    Stage(const Device& device, Readout given)
        : readout(std::move(given)), system(device, readout) {}
    Readout readout;
    System system;  // points into `readout`
  };

  // All that changes, beside the running cursor.
  struct Now {
    std::size_t stage = kSilence;
    std::size_t samples = 0;  // of the last pulse
    std::size_t length = 0;
    std::size_t clock = 0;        // the samples since the sequence began, with those of waits
    std::size_t since_start = 0;  // those since the filter started from `populations`
    std::vector<double> populations;
    // [j][k] for j < k. A coherence is the exponential of the first, less the second, plus the
    // running cursor's own factor and the qudit's dephasing. See EffectivePlan::coherences.
    Matrix log_coherences;
    Matrix log_mean_products;
  };

  // Room for the work of one call.
  struct Scratch {
    std::vector<double> rows;
    std::vector<double> ground_slopes;
    std::vector<double> log2_survival;
    std::vector<Complex> coherences;
    std::vector<Complex> fields;  // [level][mode]
    std::vector<Complex> moved_fields;
    Matrix factors;
  };

  [[nodiscard]] const System& system() const { return stages_[now_.stage]->system; }
  [[nodiscard]] StreamPlan plan() const;
  void add_cursor();
  void collect(PointerCursor& cursor);
  void enter(std::size_t stage);
  void resume();

  std::shared_ptr<const Device> device_;
  double dt_;
  StreamPlan tabled_;
  std::vector<std::shared_ptr<const Stage>> stages_;
  StreamRows writer_;
  Now now_;
  Scratch scratch_;
  Execution unwatched_;
  Progress progress_{unwatched_};
  std::vector<KrausCursor> cursors_;  // [stage]
};

}  // namespace quditsme
