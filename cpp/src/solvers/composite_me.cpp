// The composite master equation, integrated from one change of any pulse to the next.
#include <algorithm>
#include <cmath>

#include "plans/liouvillian.hpp"
#include "platform/subnormals.hpp"
#include "response/timeline.hpp"
#include "solvers/composite.hpp"
#include "solvers/dormand_prince.hpp"
#include "solvers/krylov_flow.hpp"

namespace quditsme {
namespace {

// Writes all outputs at the time `place`, from the equation's state.
void write_outputs(const Liouvillian& equation, const double* state, std::size_t levels,
                   std::size_t fock, const MeanOutputs& outputs, std::size_t place) {
  const auto write = [place](std::span<Complex> output, std::size_t size, const auto& entry) {
    for (std::size_t i = 0; i < size * size && !output.empty(); ++i)
      output[place * size * size + i] = entry(i / size, i % size);
  };
  const auto resonator = [&](std::size_t n, std::size_t m) {
    return equation.resonator(state, n, m);
  };
  write(outputs.resonator.states, fock, resonator);
  write(outputs.states, levels,
        [&](std::size_t j, std::size_t k) { return equation.qudit(state, j, k); });
  write(outputs.resonator.joint_states, levels * fock, [&](std::size_t row, std::size_t column) {
    return equation.entry(state, {row / fock, column / fock}, row % fock, column % fock);
  });
  Complex field = 0;
  double photons = 0;
  for (std::size_t n = 1; n < fock; ++n) {
    field += std::sqrt(static_cast<double>(n)) * resonator(n, n - 1);
    photons += static_cast<double>(n) * resonator(n, n).real();
  }
  const Complex origin = equation.origin(state);
  photons += std::norm(origin) + 2 * (std::conj(origin) * field).real();
  if (!outputs.resonator.frame.empty()) outputs.resonator.frame[place] = origin;
  if (!outputs.field.empty()) outputs.field[place] = origin + field;
  if (!outputs.photons.empty()) outputs.photons[place] = std::max(photons, 0.0);
}

// Copies the first `count` matrices, each of levels × levels blocks, into a larger Fock space.
void widen_matrices(std::span<const Complex> from, std::size_t small, std::span<Complex> to,
                    std::size_t large, std::size_t levels, std::size_t count) {
  if (to.empty()) return;
  std::fill_n(to.begin(), count * levels * levels * large * large, 0);
  for (std::size_t row = 0; row < count * levels * small; ++row) {
    const std::size_t wide_row = row / small * large + row % small;
    for (std::size_t k = 0; k < levels; ++k)
      std::copy_n(&from[(row * levels + k) * small], small, &to[(wide_row * levels + k) * large]);
  }
}

class MasterSolution {
 public:
  MasterSolution(const System& system, const Frame& frame, std::size_t fock, const MasterRun& run,
                 Progress& progress)
      : system_(&system),
        frame_(&frame),
        run_(&run),
        progress_(&progress),
        timeline_(system),
        outputs_(run.outputs),
        equation_(std::make_unique<Liouvillian>(system, frame, fock)),
        integrator_(
            starting_state(),
            [this](double time, double* state, double* rate, const WeightedSum& next) {
              equation_->differentiate(time, amplitudes_, state, rate, next);
            },
            run.tolerance, 4 / CompositeScales(system, frame, fock).fastest_rate()),
        end_(run.state != nullptr || run.times.empty() ? run.to : run.times.back()),
        time_(run.from),
        top_(top_now()) {
    if (run.room) outputs_.resonator = make_room(fock);
  }

  FockReport solve() {
    for (; written_ < run_->times.size(); ++written_) {
      advance_to(run_->times[written_]);
      if (is_abandoned_) return {};
      write_outputs(*equation_, integrator_.state().data(), system_->levels, equation_->fock(),
                    outputs_, written_);
    }
    if (run_->state != nullptr) {
      advance_to(run_->to);
      const double* state = integrator_.state().data();
      const std::size_t size = system_->levels * equation_->fock();
      run_->state->resize(size * size);
      write_outputs(*equation_, state, system_->levels, equation_->fock(),
                    {.resonator = {.joint_states = *run_->state}}, 0);
      std::ranges::copy(equation_->fields(state), run_->fields.begin());
    }
    return {equation_->fock(), top_};
  }

 private:
  [[nodiscard]] AlignedDoubles starting_state() const {
    const std::size_t levels = system_->levels;
    const std::size_t fock = equation_->fock();
    const bool goes_on = run_->state != nullptr && !run_->state->empty();
    const std::vector<double> thermal = thermal_populations(system_->n_thermal, fock);
    return equation_->state_with(
        frame_->start().fields, [&](BlockIndex block, std::size_t n, std::size_t m) {
          const auto [j, k] = block;
          if (goes_on) return (*run_->state)[((j * fock + n) * levels + k) * fock + m];
          return n == m ? thermal[n] * system_->state[j * levels + k] : 0;
        });
  }

  [[nodiscard]] double top_now() const {
    const std::size_t top = equation_->fock() - 1;
    return equation_->resonator(integrator_.state().data(), top, top).real();
  }

  void advance_to(double to) {
    if (to > time_) {
      timeline_.visit(time_, to - time_,
                      [this](std::span<const Complex> amplitudes, double from, double length) {
                        integrate(amplitudes, from, length);
                      });
    }
    time_ = to;
  }

  void integrate(std::span<const Complex> amplitudes, double from, double length) {
    if (!std::ranges::equal(amplitudes, amplitudes_)) {
      integrator_.restart();
      flows_.clear();
    }
    amplitudes_ = amplitudes;
    for (double left = length; left > 0 && !is_abandoned_;) {
      const double step = take_step(from + (length - left), left);
      if (const double top = top_now(); top > run_->most_top) {
        grow();
      } else {
        top_ = std::max(top_, top);
        left -= step;
      }
      progress_->report((from + (length - left)) / end_);
    }
  }

  double take_step(double time, double room) {
    if (flows_.empty()) {
      if (!equation_->hold(amplitudes_, integrator_.state().data()))
        return integrator_.step(time, room);
      start_flows(std::min(timeline_.end(timeline_.stretch_at(time)), end_) - time);
      held_since_ = time;
    }
    // Photons that nothing drives only diffuse, so a late peak of the top state is a wide one.
    const double diffused = amplitudes_[0] == 0.0 ? 0.25 * (time - held_since_) : 0;
    const double longest = std::max(peak_width_, diffused);
    const double length = room / std::max(1.0, std::ceil(room / longest - 0.1));
    AlignedDoubles& state = integrator_.next_state();
    for (KrylovFlow& flow : flows_) flow.advance(length, state);
    return length;
  }

  void start_flows(double duration) {
    peak_width_ = CompositeScales(*system_, *frame_, equation_->fock()).peak_width();
    for (const Liouvillian::Part& part : equation_->parts(amplitudes_)) {
      const auto apply = [this, part](double* vector, double* product) {
        equation_->apply(part, vector, product);
        if (vector == vectors_.front().data()) progress_->poll();
      };
      flows_.emplace_back(apply, vectors_, integrator_.state(), part.first, part.end,
                          run_->tolerance, duration);
    }
  }

  // Takes the last step back, and goes on in a larger space.
  void grow() {
    const std::size_t small = equation_->fock();
    const std::size_t large = run_->grow(small);
    is_abandoned_ = large == 0;
    if (is_abandoned_) return;
    auto larger = std::make_unique<Liouvillian>(*system_, *frame_, large);
    const double* earlier = integrator_.previous().data();
    integrator_.replace(larger->state_with(
        equation_->fields(earlier), [&](BlockIndex block, std::size_t n, std::size_t m) {
          return std::max(n, m) < small ? equation_->entry(earlier, block, n, m) : 0;
        }));
    equation_ = std::move(larger);
    flows_.clear();
    if (!run_->room) return;
    const ResonatorOutputs before = std::exchange(outputs_.resonator, make_room(large));
    const ResonatorOutputs& now = outputs_.resonator;
    if (!now.frame.empty()) std::copy_n(before.frame.begin(), written_, now.frame.begin());
    widen_matrices(before.states, small, now.states, large, 1, written_);
    widen_matrices(before.joint_states, small, now.joint_states, large, system_->levels, written_);
  }

  [[nodiscard]] ResonatorOutputs make_room(std::size_t fock) const {
    const ResonatorOutputs room = run_->room(fock);
    System sized = *system_;
    sized.fock.size = fock;
    require_sizes(room, sized, run_->times.size(), run_->times.size());
    return room;
  }

  const System* system_;
  const Frame* frame_;
  const MasterRun* run_;
  Progress* progress_;
  Timeline timeline_;
  MeanOutputs outputs_;
  std::span<const Complex> amplitudes_;
  std::unique_ptr<Liouvillian> equation_;
  DormandPrince integrator_;
  std::vector<KrylovFlow> flows_;  // take its place while the equation is constant
  KrylovFlow::Vectors vectors_;
  double held_since_ = 0;
  double peak_width_ = 0;
  double end_;
  double time_;
  double top_;
  std::size_t written_ = 0;  // times
  bool is_abandoned_ = false;
};

}  // namespace

FockReport solve_composite_me(const System& system, const Frame& frame, std::size_t fock,
                              const MasterRun& run, Progress& progress) {
  [[maybe_unused]] const FlushSubnormals flush;
  return MasterSolution(system, frame, fock, run, progress).solve();
}

FockReport solve_me_growing(const Problem& problem, std::span<const double> times,
                            const MeanOutputs& outputs, const ResonatorRoom& room,
                            const Execution& execution) {
  const System system(problem);
  require(system.model == Model::composite, "Only the composite model has a Fock space.");
  validate_times(times, 0, system.pulse->duration());
  require_size(outputs.states, times.size() * problem.state.size(), "states");
  require_size(outputs.field, times.size(), "field");
  require_size(outputs.photons, times.size(), "photons");
  Progress progress(execution);
  Frame frame(system, progress);
  return solve_in_growing_space(
      system, frame,
      {.times = times, .outputs = {outputs.states, outputs.field, outputs.photons}, .room = room},
      progress);
}

}  // namespace quditsme
