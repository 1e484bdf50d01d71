// A step of a linear resonator or a small line. A member that does not jump takes one map, and each
// jump adds a few.
#include <atomic>
#include <mutex>

#include "solvers/map_walker.hpp"

namespace quditsme {
namespace {

class TabulatedStep final : public ShotStep::Method {
 public:
  TabulatedStep(std::shared_ptr<const void> owner, Network network,
                const std::optional<StepDetection>& detection)
      : owner_(std::move(owner)),
        network_(std::move(network)),
        grid_(network_, detection),
        layout_(network_, grid_, joint_count(network_)),
        white_(grid_.white_noise(network_, fields())),
        jumps_(network_, grid_.seconds(grid_.end())),
        slots_(static_cast<std::size_t>(joint_count(network_))) {
    network_.require_linear("Exact shots");
  }

  [[nodiscard]] const Network& network() const override { return network_; }
  [[nodiscard]] const StepGrid& grid() const override { return grid_; }
  [[nodiscard]] double seconds_per_member() const override {
    const std::size_t maps = grid_.records ? grid_.cells.size() : 1;
    return 3e-9 * static_cast<double>(maps * white_.gains.size());
  }

  [[nodiscard]] Worker worker(const StepCall& call, const Heartbeat& heartbeat) const override;

 private:
  template <std::size_t kFields>
  class Runner;

  // A joint level's maps are built when a member first needs them.
  struct Slot {
    std::mutex lock;
    std::unique_ptr<const LevelMaps> maps;
    std::atomic<bool> is_built = false;
  };

  template <class Level>
  const LevelMaps& maps_in(const Level* levels, const Heartbeat& heartbeat) const {
    std::size_t joint = 0;
    for (std::size_t q = 0; q < network_.qudits.size(); ++q)
      joint = joint * network_.qudits[q].levels() + static_cast<std::size_t>(levels[q]);
    Slot& slot = slots_[joint];
    if (!slot.is_built) build(slot, {levels, levels + network_.qudits.size()}, heartbeat);
    return *slot.maps;
  }

  void build(Slot& slot, const std::vector<std::size_t>& levels, const Heartbeat& heartbeat) const {
    const std::scoped_lock locked(slot.lock);
    if (slot.is_built) return;
    slot.maps = std::make_unique<LevelMaps>(network_, grid_, layout_, white_, levels, heartbeat);
    slot.is_built = true;
  }

  std::shared_ptr<const void> owner_;
  Network network_;
  StepGrid grid_;
  MapLayout layout_;
  FieldMap white_;
  BatchJumps jumps_;
  mutable std::vector<Slot> slots_;
};

template <std::size_t kFields>
class TabulatedStep::Runner {
 public:
  Runner(const TabulatedStep& step, const StepCall& call, const Heartbeat& heartbeat)
      : step_(&step),
        call_(&call),
        heartbeat_(&heartbeat),
        walker_(step.network_, step.grid_, step.layout_, call),
        is_noisy_(step.network_.n_thermal > 0 || step.network_.amplifier),
        width_(step.grid_.records ? 0 : step.grid_.channels() + (is_noisy_ ? step.fields() : 0)),
        normals_(call.key, NoiseKind::record, 2 * kBatch * width_) {}

  void operator()(MemberBatch batch) {
    if (call_->fields.size() < call_->new_fields.size()) batch.fields = with_amplifier(batch);
    step_->jumps_.draw(batch, call_->key, draws_);
    if (width_ > 0) {
      normals_.seek(batch.first / kBatch);
      noise_ = reinterpret_cast<const Complex*>(normals_.take(2 * kBatch * width_).data());
    }
    if (!place_all(batch)) {
      for (std::size_t place = 0; place < batch.count; ++place) follow(batch, place);
      return;
    }
    for (std::size_t word = 0; word < draws_.marks.size(); ++word) {
      for (std::uint64_t marks = draws_.marks[word]; marks != 0; marks &= marks - 1)
        follow(batch, 64 * word + static_cast<std::size_t>(std::countr_zero(marks)));
    }
  }

 private:
  const Complex* with_amplifier(const MemberBatch& batch) {
    const std::size_t modes = step_->network_.modes();
    Normals normals(call_->key, NoiseKind::unmonitored, 2 * kBatch);
    normals.seek(batch.first / kBatch);
    widened_.clear();
    for (std::size_t place = 0; place < batch.count; ++place) {
      const Complex* fields = batch.fields + place * modes;
      const Field& row =
          step_->maps_in(batch.levels + place * batch.qudits, *heartbeat_).settled_amplifier();
      widened_.insert(widened_.end(), fields, fields + modes);
      widened_.push_back(sum_of(modes, [&](std::size_t m) { return row[m] * fields[m]; }) +
                         row[modes] * complex_normal(normals));
    }
    return widened_.data();
  }

  // Moves all members as if none jumped, if the step is of a size that has a loop of its own.
  bool place_all(const MemberBatch& batch) {
    if constexpr (kFields > 0) {
      const std::size_t channels = step_->grid_.channels();
      if (step_->grid_.records || channels > 2) return false;
      constexpr std::array kLoops{&Runner::place<0, false>, &Runner::place<0, true>,
                                  &Runner::place<1, false>, &Runner::place<1, true>,
                                  &Runner::place<2, false>, &Runner::place<2, true>};
      (this->*kLoops[2 * channels + (is_noisy_ ? 1 : 0)])(batch);
    }
    return kFields > 0;
  }

  template <std::size_t kChannels, bool kNoisy>
  void place(const MemberBatch& batch) {
    constexpr std::size_t kRows = kFields + kChannels;
    constexpr std::size_t kFirstNoisy = kNoisy ? 0 : kFields;
    // For each level, without and with the pulse, and for each row: the fields' gains, the pulse's
    // part, and the noise's factors.
    constexpr std::size_t kRow = kFields + 1 + kRows;
    if (whole_.empty()) list_whole_maps();
    const Complex* __restrict table = whole_.data();
    const Complex* __restrict fields = batch.fields;
    const Complex* __restrict noise = noise_;
    Complex* __restrict new_fields = batch.new_fields;
    Complex* __restrict points = batch.points;
    for (std::size_t n = 0; n < batch.count; ++n, fields += kFields, noise += kRows - kFirstNoisy) {
      const auto kind =
          2 * static_cast<std::size_t>(batch.levels[n]) + static_cast<std::size_t>(batch.chosen[n]);
#pragma GCC unroll 4
      for (std::size_t row = 0; row < kRows; ++row) {
        const Complex* entries = table + (kind * kRows + row) * kRow;
        Complex value = entries[kFields];
        for (std::size_t m = 0; m < kFields; ++m) value += entries[m] * fields[m];
        entries += kFields + 1;
        for (std::size_t k = kFirstNoisy; k < row; ++k)
          value += entries[k] * noise[k - kFirstNoisy];
        if (row + 1 > kFirstNoisy) value += entries[row].real() * noise[row - kFirstNoisy];
        *(row < kFields ? new_fields++ : points++) = value;
      }
    }
  }

  void list_whole_maps() {
    const Complex turn = std::polar(1.0, call_->turn);
    for (std::size_t kind = 0; kind < 2 * step_->slots_.size(); ++kind) {
      const std::size_t level = kind / 2;
      const FieldMap& map = step_->maps_in(&level, *heartbeat_).whole();
      for (std::size_t row = 0; row < map.shape.rows(); ++row) {
        for (std::size_t m = 0; m < kFields; ++m) whole_.push_back(turn * map.gain(row, m));
        whole_.push_back(kind % 2 == 1 ? map.gain(row, kFields) : 0);
        for (std::size_t k = 0; k < map.shape.rows(); ++k)
          whole_.push_back(map.noise.size > 0 ? map.noise(row, k) : 0);
      }
    }
  }

  void follow(MemberBatch& batch, std::size_t place) {
    const StepGrid& grid = step_->grid_;
    const std::size_t fields = step_->layout_.digit_shape.fields;
    double* record = grid.records && batch.chosen[place] ? batch.records : nullptr;
    if (record != nullptr) batch.records += grid.samples * step_->network_.quadratures;
    walker_.begin(batch.first + place, batch.fields + place * fields, batch.chosen[place],
                  batch.points + place * grid.channels(), record);
    const Complex* own_noise = noise_ + place * width_;
    const auto normal = [&] { return *own_noise++; };
    std::int16_t* levels = batch.new_levels + place * batch.qudits;
    if (!grid.records && !draws_.jumps(place)) {
      walker_.apply(step_->maps_in(levels, *heartbeat_).whole(), normal);
    } else {
      if (!grid.records && grid.weights > 0) walker_.apply(step_->white_, normal);
      step_->jumps_.fill(batch, call_->key, draws_, place, path_);
      const Ticks grain = step_->layout_.grain;
      for (const LineJump& jump : path_.jumps) {
        const auto nearest =
            static_cast<std::int64_t>(jump.time * grains_per_second_ + 0.5);  // NOLINT(*-roundings)
        const Ticks time = std::min(static_cast<Ticks>(nearest) * grain, grid.end());
        walker_.walk(step_->maps_in(levels, *heartbeat_), time, *heartbeat_);
        batch.note_jump(place, grid.seconds(time), jump.qudit, jump.to);
      }
      walker_.walk(step_->maps_in(levels, *heartbeat_), grid.end(), *heartbeat_);
      if (path_.jumps.size() > kBatch) heartbeat_->beat(heartbeat_->context, 0);
    }
    walker_.write_fields(batch.new_fields + place * fields);
  }

  const TabulatedStep* step_;
  const StepCall* call_;
  const Heartbeat* heartbeat_;
  MapWalker<kFields> walker_;
  double grains_per_second_ = 1 / step_->grid_.seconds(step_->layout_.grain);
  bool is_noisy_;      // whether the fields get noise
  std::size_t width_;  // the complex normal numbers of a member that does not jump
  Normals normals_;
  const Complex* noise_ = nullptr;  // [place][width]
  BatchJumps::Draws draws_;
  LinePath path_;
  std::vector<Complex> whole_;
  std::vector<Complex> widened_;
};

ShotStep::Method::Worker TabulatedStep::worker(const StepCall& call,
                                               const Heartbeat& heartbeat) const {
  const bool is_steady = network_.tones.size() == 1 && network_.tones[0].frequency == 0;
  if (is_steady && fields() == 1) return Runner<1>(*this, call, heartbeat);
  if (is_steady && fields() == 2) return Runner<2>(*this, call, heartbeat);
  return Runner<0>(*this, call, heartbeat);
}

}  // namespace

std::shared_ptr<const ShotStep::Method> tabulated_step(
    std::shared_ptr<const void> owner, Network network,
    const std::optional<StepDetection>& detection) {
  return std::make_shared<TabulatedStep>(std::move(owner), std::move(network), detection);
}

}  // namespace quditsme
