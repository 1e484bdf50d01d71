#include "plans/live_stream.hpp"

#include <algorithm>
#include <cmath>

namespace quditsme {
namespace {

// Unlike std::log, it stays finite at zero.
Complex finite_log(Complex value) { return value == 0.0 ? -1e300 : std::log(value); }

}  // namespace

LiveStream::LiveStream(const Problem& problem, double dt, const Digitizer& digitizer,
                       const StreamPlan& tabled)
    : device_(std::make_shared<const Device>(problem.device)),
      dt_(dt),
      tabled_(tabled),
      stages_{
          std::make_shared<const Stage>(
              problem.device, Readout{.pulse = {{0}, {dt}}, .detuning = problem.readout.detuning}),
          std::make_shared<const Stage>(problem.device, problem.readout)},
      writer_(stages_[1]->system, dt, digitizer, tabled.effective.turns_per_bit),
      now_{.populations = std::vector<double>(tabled.levels),
           .log_coherences = Matrix(tabled.levels),
           .log_mean_products = Matrix(tabled.levels)} {
  const std::size_t levels = tabled.levels;
  scratch_.rows.resize(kBlock * writer_.stride() + kMaxLanes);
  scratch_.ground_slopes.resize(kBlock * tabled.quadratures);
  scratch_.log2_survival.resize(levels);
  scratch_.coherences.resize(levels * levels);
  scratch_.fields.resize(levels * system().modes());
  scratch_.moved_fields = scratch_.fields;
  scratch_.factors = Matrix(levels);
  while (cursors_.size() < stages_.size()) add_cursor();
}

LiveStream::LiveStream(const LiveStream& other)
    : device_(other.device_),
      dt_(other.dt_),
      tabled_(other.tabled_),
      stages_(other.stages_),
      writer_(other.writer_),
      now_(other.now_),
      scratch_(other.scratch_) {
  while (cursors_.size() < stages_.size()) add_cursor();
  collect(other.cursors_[now_.stage].pointers());
  resume();
}

void LiveStream::add_cursor() {
  KrausCursor cursor(stages_[cursors_.size()]->system, {dt_, 0, 0, 0}, {}, progress_);
  cursor.pointers().write_own_factors(scratch_.factors);  // only the first call allocates
  cursors_.push_back(std::move(cursor));
}

std::size_t LiveStream::add_pulse(const Readout& readout) {
  auto stage = std::make_shared<const Stage>(*device_, readout);
  stage->system.require_white_noise();
  sample_count(readout.pulse, dt_);
  require(readout.quadratures() == tabled_.quadratures,
          "A later pulse must keep the first one's detection.");
  require(readout.initial_field == 0.0,
          "A later pulse starts with the field that was left, so its initial_field must be 0.");
  stages_.resize(cursors_.size());  // in case memory ran out in an earlier call
  stages_.push_back(std::move(stage));
  add_cursor();
  return pulses() - 1;
}

// Takes a cursor's fields into the scratch, and its factors into the coherences.
void LiveStream::collect(PointerCursor& cursor) {
  cursor.write_fields(system().modes(), scratch_.fields.data());
  cursor.write_own_factors(scratch_.factors);
  for (std::size_t i = 0; i < scratch_.factors.entries.size(); ++i)
    now_.log_coherences.entries[i] += scratch_.factors.entries[i];
}

// Starts the stage's cursor from the fields in the scratch.
void LiveStream::resume() {
  cursors_[now_.stage].restart(scratch_.fields.data(), now_.stage == kSilence ? 0 : now_.samples);
}

void LiveStream::take_over(std::size_t samples) {
  const std::size_t levels = tabled_.levels;
  const double time = static_cast<double>(samples) * dt_;
  now_.stage = 1;
  now_.samples = now_.clock = now_.since_start = samples;
  now_.length = tabled_.samples;
  const std::vector<Complex>& initial = system().initial_field.entries;
  for (std::size_t i = 0; i < scratch_.fields.size(); ++i)
    scratch_.fields[i] = initial[i % initial.size()];
  cursors_[1].restart(scratch_.fields.data(), 0);
  cursors_[1].pointers().advance_to(time);
  collect(cursors_[1].pointers());
  resume();
  std::copy_n(tabled_.effective.populations, levels, now_.populations.begin());
  std::ranges::fill(now_.log_mean_products.entries, 0);
  const double* coherence = tabled_.effective.coherences + 2 * samples * levels * levels;
  for (std::size_t i = 0; i < levels * levels; ++i, coherence += 2) {
    now_.log_coherences.entries[i] = finite_log({coherence[0], coherence[1]}) +
                                     system().rates.dephasing(i / levels, i % levels) * time;
  }
}

// Every tone's oscillator has run since the sequence began, so the fields turn into its frame.
void LiveStream::enter(std::size_t stage) {
  collect(cursors_[now_.stage].pointers());
  const double change = stages_[stage]->readout.detuning - stages_[now_.stage]->readout.detuning;
  const double turns = std::remainder(change * dt_ * static_cast<double>(now_.clock), 1.0);
  for (Complex& field : scratch_.fields) field *= std::polar(1.0, kTwoPi * turns);
  now_.stage = stage;
  resume();
}

void LiveStream::start_pulse(std::size_t number) {
  now_.samples = 0;
  now_.length =
      static_cast<std::size_t>(std::round(stages_[number + 1]->readout.pulse.duration() / dt_));
  enter(number + 1);
}

void LiveStream::wait(std::size_t samples) {
  now_.length = now_.samples;
  enter(kSilence);
  cursors_[kSilence].pointers().advance_to(static_cast<double>(samples) * dt_);
  now_.clock += samples;
  now_.since_start += samples;
}

double LiveStream::move_fields(std::span<const Complex> unitary,
                               std::span<const double> populations) {
  const std::size_t levels = tabled_.levels;
  const std::size_t modes = system().modes();
  collect(cursors_[now_.stage].pointers());
  std::vector<Complex>& fields = scratch_.fields;
  std::size_t moved = 0;
  for (std::size_t i = 0; i < unitary.size(); ++i) {
    if (std::norm(unitary[i]) < 1 - 1e-5) continue;
    std::copy_n(&fields[i % levels * modes], modes, &scratch_.moved_fields[i / levels * modes]);
    ++moved;
  }
  double neglected = 0;
  if (moved == levels) {
    fields = scratch_.moved_fields;
  } else {
    // A level would now hold a superposition of fields, so all get the mean one.
    for (std::size_t m = 0; m < modes; ++m) {
      const Complex mean =
          sum_of(levels, [&](std::size_t j) { return populations[j] * fields[j * modes + m]; });
      for (std::size_t j = 0; j < levels; ++j)
        neglected += populations[j] * std::norm(std::exchange(fields[j * modes + m], mean) - mean);
    }
  }
  resume();
  return neglected;
}

void LiveStream::start_from(std::span<const Complex> state) {
  const std::size_t levels = tabled_.levels;
  const auto population = [&](std::size_t j) {
    return std::max(0.0, state[j * (levels + 1)].real());
  };
  const double trace = sum_of(levels, population);
  now_.since_start = 0;
  std::ranges::fill(now_.log_mean_products.entries, 0);
  for (std::size_t j = 0; j < levels; ++j) {
    now_.populations[j] = population(j) / trace;
    for (std::size_t k = j + 1; k < levels; ++k) {
      const Complex entry = state[j * levels + k];
      const double most = std::sqrt(population(j)) * std::sqrt(population(k));
      now_.log_coherences(j, k) =
          finite_log(most > 0 ? entry / std::max(most, std::abs(entry)) : 0);
    }
  }
}

StreamPlan LiveStream::plan() const {
  StreamPlan plan = tabled_;
  plan.rows = scratch_.rows.data();
  plan.ground_slopes = scratch_.ground_slopes.data();
  plan.effective.populations = now_.populations.data();
  plan.effective.log2_survival = scratch_.log2_survival.data();
  plan.effective.coherences = reinterpret_cast<const double*>(scratch_.coherences.data());
  return plan;
}

StreamPlan LiveStream::plan_samples(std::size_t count, double& bias) {
  KrausCursor& cursor = cursors_[now_.stage];
  for (std::size_t n = 0; n < count; ++n) {
    const Complex offset = cursor.advance_terms(now_.log_mean_products);
    bias += writer_.write(cursor.terms().data(), offset, &scratch_.rows[n * writer_.stride()],
                          &scratch_.ground_slopes[n * tabled_.quadratures]);
  }
  now_.samples += count;
  now_.clock += count;
  now_.since_start += count;
  return plan();
}

StreamPlan LiveStream::plan_silence() {
  std::ranges::fill(scratch_.rows, 0);
  std::ranges::fill(scratch_.ground_slopes, 0);
  return plan();
}

StreamPlan LiveStream::plan_state() {
  const std::size_t levels = tabled_.levels;
  const double time = static_cast<double>(now_.since_start) * dt_;
  const QuditRates& rates = system().rates;
  cursors_[now_.stage].pointers().write_own_factors(scratch_.factors);
  for (std::size_t j = 0; j < levels; ++j) {
    scratch_.log2_survival[j] = -kBits * rates.out_of(j) * time;
    for (std::size_t k = j + 1; k < levels; ++k) {
      const Complex exponent = now_.log_coherences(j, k) - now_.log_mean_products(j, k) +
                               scratch_.factors(j, k) - rates.dephasing(j, k) * time;
      scratch_.coherences[j * levels + k] =
          std::polar(std::exp(std::min(exponent.real(), 0.0)), exponent.imag());
    }
  }
  return plan();
}

}  // namespace quditsme
