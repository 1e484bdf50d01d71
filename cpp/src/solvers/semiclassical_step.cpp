// A step of the semiclassical model. Each member's field is integrated, unless an earlier member
// started alike and did not jump either.
#include <map>

#include "solvers/step_method.hpp"
#include "transitions/field_path.hpp"

namespace quditsme {
namespace {

class SemiclassicalStep final : public ShotStep::Method {
 public:
  SemiclassicalStep(const NonlinearDevice& device, const Readout& readout,
                    const std::optional<StepDetection>& detection)
      : readouts_{silenced(readout), readout},
        systems_{NonlinearSystem(device, readouts_[0]), NonlinearSystem(device, readouts_[1])},
        grid_(systems_[1].system, detection),
        white_(grid_.white_noise(systems_[1].system, 0)),
        passed_(grid_.weights > 0 ? grid_.samples : 0) {
    require(!readout.amplifier, "In a sequence, the semiclassical model takes no amplifier. Leave ",
            "it out, or use model='shots'.");
    for (const StepGrid::Cell& cell : grid_.cells) {
      if (passed_.empty()) break;
      passed_[cell.sample] += systems_[1].system.tones[0].feedthrough * *grid_.drives(cell) *
                              grid_.seconds(cell.end - cell.start);
    }
  }

  [[nodiscard]] const Network& network() const override { return systems_[1].system; }
  [[nodiscard]] const StepGrid& grid() const override { return grid_; }
  [[nodiscard]] std::size_t levels(std::size_t /*qudit*/) const override {
    return systems_[1].levels();
  }
  [[nodiscard]] double seconds_per_member() const override { return 3e-7; }

  [[nodiscard]] Worker worker(const StepCall& call, const Heartbeat& heartbeat) const override;

 private:
  class Runner;

  static Readout silenced(Readout readout) {
    readout.pulse = {{0}, {readout.pulse.duration()}};
    return readout;
  }

  // Both are for the members that wait, and for those that get the pulse.
  std::array<Readout, 2> readouts_;
  std::array<NonlinearSystem, 2> systems_;
  StepGrid grid_;
  FieldMap white_;
  std::vector<Complex> passed_;  // [sample]: the feedthrough's integral
};

class SemiclassicalStep::Runner {
 public:
  Runner(const SemiclassicalStep& step, const StepCall& call, const Heartbeat& heartbeat)
      : step_(&step),
        call_(&call),
        poll_([&heartbeat](double) { heartbeat.beat(heartbeat.context, 0); }),
        paths_{FieldPath(step.systems_[0], poll_), FieldPath(step.systems_[1], poll_)},
        normals_(call.key, NoiseKind::record, Normals::kGranule) {}

  void advance(const MemberBatch& batch) {
    const std::size_t modes = step_->network().modes();
    double* record = batch.records;
    for (std::size_t place = 0; place < batch.count; ++place) {
      const bool is_read = batch.chosen[place] && step_->grid_.weights > 0;
      const Outcome& outcome = follow(batch, place, is_read);
      std::copy_n(outcome.end.fields.entries.begin(), modes, batch.new_fields + place * modes);
      if (!is_read) continue;
      normals_.seek(batch.first + place);
      detect(outcome, batch.points + place * step_->grid_.channels(), record);
      if (step_->grid_.records) record += step_->grid_.samples * step_->network().quadratures;
    }
  }

 private:
  struct Outcome {
    PathPoint end;
    std::vector<Complex> samples;  // the integrals of the record's mean
    std::vector<Complex> points;
  };
  using Start = std::array<double, 6>;

  // Few different starts are common, and they come early.
  static constexpr std::size_t kMostKeptSamples = 1 << 18;

  const Outcome& follow(const MemberBatch& batch, std::size_t place, bool is_read) {
    const std::size_t modes = step_->network().modes();
    PathPoint point{.level = static_cast<std::size_t>(batch.levels[place])};
    for (std::size_t m = 0; m < modes; ++m)
      point.fields[m] = std::polar(1.0, call_->turn) * batch.fields[place * modes + m];
    const auto [resonator, filter] = point.fields.entries;
    const Start start{static_cast<double>(point.level),
                      is_read ? 1.0 : 0.0,
                      resonator.real(),
                      resonator.imag(),
                      filter.real(),
                      filter.imag()};
    std::uint64_t jumps = 0;
    std::array numbers = uniform_pair(call_->key, batch.first + place, jumps);
    const auto known = jump_free_.find(start);
    if (known != jump_free_.end() && known->second.end.hazard <= -std::log(numbers[0]))
      return known->second;

    FieldPath& path = paths_[is_read ? 1 : 0];
    latest_.samples.assign(is_read ? step_->grid_.samples : 0, 0);
    while (is_read
               ? path.run(point, path.end(), -std::log(numbers[0]), {.samples = latest_.samples})
               : ring_down(point, -std::log(numbers[0]))) {
      path.jump(point, path.pick_exit(point, numbers[1]));
      batch.note_jump(place, point.time, 0, point.level);
      numbers = uniform_pair(call_->key, batch.first + place, ++jumps);
    }
    latest_.end = point;
    latest_.points.assign(step_->grid_.channels(), 0);
    const Complex output = step_->network().output[step_->systems_[1].port];
    for (std::size_t n = 0; n < latest_.samples.size(); ++n) {
      latest_.samples[n] = output * latest_.samples[n] + step_->passed_[n];
      add_sample(n, latest_.samples[n], latest_.points.data());
    }
    if (jumps == 0 && jump_free_.size() * (step_->grid_.samples + 256) < kMostKeptSamples)
      jump_free_.emplace(start, latest_);
    return latest_;
  }

  // FieldPath::run without a pulse. Once the field has gone, the rest of a long wait is free.
  bool ring_down(PathPoint& point, double limit) {
    FieldPath& path = paths_[0];
    const double stretch = 8 / step_->systems_[0].system.fastest_rate();
    while (squared_norm(point.fields) > 1e-16) {
      if (path.run(point, point.time + stretch, limit)) return true;
      if (point.time >= path.end()) return false;
    }
    point.fields = {};
    path.rates(point.level).reach(0);
    const double rate = path.rates(point.level).total_rate(0, 0);
    const double left = limit - point.hazard;
    point.hazard += rate * (path.end() - point.time);
    point.time = point.hazard > limit ? point.time + left / rate : path.end();
    return point.hazard > limit;
  }

  void add_sample(std::size_t sample, Complex integral, Complex* points) const {
    for (std::size_t c = 0; c < step_->grid_.channels(); ++c)
      points[c] += step_->grid_.windows(sample)[c] * integral;
  }

  void detect(const Outcome& outcome, Complex* points, double* record) {
    const StepGrid& grid = step_->grid_;
    std::ranges::copy(outcome.points, points);
    if (!grid.records)
      return add_map_noise(step_->white_, [this] { return complex_normal(normals_); }, points);
    const double dt = grid.dt();
    for (std::size_t n = 0; n < grid.samples; ++n) {
      const Complex noise = std::sqrt(dt) * complex_normal(normals_);
      step_->network().write_detected((outcome.samples[n] + noise) / dt, record, n);
      add_sample(n, noise, points);
    }
    poll_(0);
  }

  const SemiclassicalStep* step_;
  const StepCall* call_;
  Monitor poll_;
  std::array<FieldPath, 2> paths_;
  Normals normals_;
  std::map<Start, Outcome> jump_free_;
  Outcome latest_;
};

ShotStep::Method::Worker SemiclassicalStep::worker(const StepCall& call,
                                                   const Heartbeat& heartbeat) const {
  return [runner = std::make_shared<Runner>(*this, call, heartbeat)](const MemberBatch& batch) {
    runner->advance(batch);
  };
}

}  // namespace

std::shared_ptr<const ShotStep::Method> semiclassical_step(
    const NonlinearDevice& device, const Readout& readout,
    const std::optional<StepDetection>& detection) {
  return std::make_shared<SemiclassicalStep>(device, readout, detection);
}

}  // namespace quditsme
