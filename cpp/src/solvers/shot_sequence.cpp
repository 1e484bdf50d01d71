#include "quditsme/shot_sequence.hpp"

#include <cmath>

#include "platform/team.hpp"
#include "response/line_channels.hpp"
#include "solvers/step_method.hpp"

namespace quditsme {
namespace {

// Of the batch that starts with this member.
void draw_batch_uniforms(std::uint64_t key, std::uint64_t first, double* numbers) {
  constexpr std::array<double, 2> kOneLevel{0, 2};
  std::array<std::int16_t, kBatch> unused;  // NOLINT(*-member-init)
  QUDITSME_SELECT(draw_levels)({key, first / kBatch, NoiseKind::levels}, kOneLevel.data(), 2,
                               kBatch, numbers, unused.data());
}

std::size_t count_chosen(std::span<const bool> chosen) {
  std::size_t count = 0;
  for (const bool is_chosen : chosen) count += is_chosen ? 1 : 0;
  return count;
}

// Copies the chosen members' rows of `width` entries, with the first `kept` of every `stride`.
template <class T>
void copy_chosen(const MemberBatch& batch, bool all, const T* from, std::size_t width,
                 std::size_t stride, std::span<T> output, std::size_t row) {
  if (output.empty()) return;
  T* to = output.data() + row * width;
  if (all && stride == 1) {
    std::copy_n(from, batch.count * width, to);
    return;
  }
  for (std::size_t place = 0; place < batch.count; ++place) {
    for (std::size_t i = 0; i < width && batch.chosen[place]; ++i)
      *to++ = from[(place * width + i) * stride];
  }
}

void check_step_call(const ShotStep::Method& method, const StepCall& call, std::size_t rows) {
  const Network& network = method.network();
  const std::size_t qudits = network.qudits.size();
  const std::size_t members = call.levels.size() / qudits;
  require(members > 0 && call.levels.size() == members * qudits &&
              call.new_levels.size() == call.levels.size() &&
              call.new_fields.size() == members * method.fields() &&
              (call.fields.size() == call.new_fields.size() ||
               call.fields.size() == members * network.modes()),
          "Each member needs ", qudits, " levels and ", method.fields(), " fields.");
  require_size(call.chosen, members, "chosen");
  require_size(call.shots.iq, rows * method.grid().channels() * network.quadratures, "iq");
  require_size(call.shots.initial_level, rows * qudits, "initial_level");
  require_size(call.shots.final_level, rows * qudits, "final_level");
  require_size(call.shots.jumps, rows, "jumps");
  const std::size_t record = method.grid().records ? method.grid().samples : 0;
  require(call.shots.records.size() == rows * record * network.quadratures, "records needs ",
          rows * record * network.quadratures, " entries.");
}

void check_batch_levels(const ShotStep::Method& method, const MemberBatch& batch) {
  for (std::size_t q = 0; q < batch.qudits; ++q) {
    std::int16_t outside = 0;  // its sign is set by any level that is out of range
    const auto top = static_cast<std::int16_t>(method.levels(q) - 1);
    const auto check = [&](std::size_t stride) {
      for (std::size_t place = 0; place < batch.count; ++place) {
        const std::int16_t level = batch.levels[place * stride + q];
        outside =
            static_cast<std::int16_t>(outside | level | static_cast<std::int16_t>(top - level));
      }
    };
    batch.qudits == 1 ? check(1) : check(batch.qudits);
    require(outside >= 0, "A member is in a level that this step's device does not have.");
  }
}

}  // namespace

void BatchJumps::draw(const MemberBatch& batch, std::uint64_t key, Draws& draws) const {
  draws.uniforms.resize(batch.qudits * kBatch, 1);
  draws.marks = {};
  for (std::size_t q = 0; q < batch.qudits; ++q) {
    if (std::ranges::max(chances_[q]) == 0) continue;
    double* uniforms = &draws.uniforms[q * kBatch];
    const double* chances = chances_[q].data();
    draw_batch_uniforms(key_of(key, q), batch.first, uniforms);
    for (std::size_t first = 0; first < batch.count; first += 64) {
      std::uint64_t marks = 0;
      for (std::size_t place = std::min(first + 64, batch.count); place-- > first;)
        marks =
            2 * marks + (uniforms[place] < chances[batch.levels[place * batch.qudits + q]] ? 1 : 0);
      draws.marks[first / 64] |= marks;
    }
  }
}

void BatchJumps::fill(const MemberBatch& batch, std::uint64_t key, const Draws& draws,
                      std::size_t place, LinePath& path) const {
  path.shot = batch.first + place;
  path.jumps.clear();
  for (std::size_t q = 0; q < batch.qudits; ++q) {
    path.initial[q] = static_cast<std::uint8_t>(batch.levels[place * batch.qudits + q]);
    jumps_.add(q, draws.uniforms[q * kBatch + place], key, path);
  }
}

ShotStep::ShotStep(const Device& device, Readout readout,
                   const std::optional<StepDetection>& detection) {
  const auto owned = std::make_shared<const Readout>(std::move(readout));
  method_ = tabulated_step(owned, Network(device, *owned), detection);
}

ShotStep::ShotStep(Line line, const std::optional<StepDetection>& detection) {
  const auto owned = std::make_shared<const Line>(std::move(line));
  Network network(*owned);
  const bool is_large = joint_count(network) > kMaxTabulatedLevels;
  const double dt = detection ? detection->integration.dt : owned->readouts[0].pulse.duration();
  if (detection || is_large) check_for_shots(LineEquation(network), dt);
  if (!is_large) {
    method_ = tabulated_step(owned, std::move(network), detection);
    return;
  }
  StepGrid grid(network, detection);
  require(!network.amplifier && !grid.records, "In a sequence, a line of more than ",
          kMaxTabulatedLevels, " joint levels takes no amplifier and keeps no records. Leave ",
          "those out, or use fewer devices. sample_shots has neither limit.");
  method_ = integrated_step(std::move(network), std::move(grid),
                            detection ? detection->integration : Integration{dt, {}});
}

ShotStep::ShotStep(const NonlinearDevice& device, const Readout& readout,
                   const std::optional<StepDetection>& detection)
    : method_(semiclassical_step(device, readout, detection)) {}

std::size_t ShotStep::fields() const { return method_->fields(); }

void ShotStep::run(const StepCall& call, const Execution& execution) const {
  const Method& method = *method_;
  const std::size_t qudits = method.network().qudits.size();
  const std::size_t quadratures = method.network().quadratures;
  const std::size_t members = call.levels.size() / qudits;
  const std::size_t channels = method.grid().channels();
  const bool all = call.chosen.empty();
  check_step_call(method, call, all ? members : count_chosen(call.chosen));

  const auto batches = static_cast<std::size_t>(2e-3 / (kBatch * method.seconds_per_member()));
  const std::size_t size = kBatch * std::clamp<std::size_t>(batches, 1, 256);
  const std::size_t tasks = (members + size - 1) / size;
  std::vector<std::size_t> first_rows(tasks);
  for (std::size_t i = 1; i < tasks; ++i) {
    first_rows[i] =
        first_rows[i - 1] + (all ? size : count_chosen(call.chosen.subspan((i - 1) * size, size)));
  }
  const auto run_members = [&](std::size_t task, double* /*share*/, const Heartbeat& heartbeat) {
    const Method::Worker worker = method.worker(call, heartbeat);
    std::vector<Complex> points(kBatch * channels);
    std::array<bool, kBatch> everybody{};
    everybody.fill(true);
    std::size_t row = first_rows[task];
    for (std::size_t first = task * size; first < std::min(members, (task + 1) * size);
         first += kBatch) {
      const MemberBatch batch{
          .first = first,
          .count = std::min(kBatch, members - first),
          .qudits = qudits,
          .levels = &call.levels[first * qudits],
          .fields = &call.fields[first * (call.fields.size() / members)],
          .chosen = all ? everybody.data() : &call.chosen[first],
          .new_levels = &call.new_levels[first * qudits],
          .new_fields = &call.new_fields[first * method.fields()],
          .points = points.data(),
          .records = call.shots.records.data() +
                     (method.grid().records ? row * method.grid().samples * quadratures : 0),
          .jumps = call.shots.jumps.empty() ? nullptr : call.shots.jumps.data() + row};
      check_batch_levels(method, batch);
      std::copy_n(batch.levels, batch.count * qudits, batch.new_levels);
      worker(batch);
      copy_chosen(batch, all, reinterpret_cast<const double*>(points.data()),
                  channels * quadratures, 2 / quadratures, call.shots.iq, row);
      copy_chosen(batch, all, batch.levels, qudits, 1, call.shots.initial_level, row);
      copy_chosen(batch, all, batch.new_levels, qudits, 1, call.shots.final_level, row);
      row += all ? batch.count : count_chosen({batch.chosen, batch.count});
      heartbeat.beat(heartbeat.context, static_cast<double>(batch.count));
    }
  };
  Progress progress(execution);
  const auto work = static_cast<double>(members);
  run_tasks({tasks, work, work * method.seconds_per_member(), {}}, execution.threads, progress,
            run_members);
}

// Steele, Lea and Flood's SplitMix64, so that neighbouring seeds share no key.
std::uint64_t step_key(std::uint64_t seed, std::uint64_t call) {
  const auto mixed = [](std::uint64_t bits) {
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
  };
  return mixed(key_of(mixed(key_of(seed, 0)), call));
}

void draw_member_uniforms(std::uint64_t key, std::span<double> numbers) {
  std::array<double, kBatch> batch{};
  for (std::size_t first = 0; first < numbers.size(); first += kBatch) {
    draw_batch_uniforms(key, first, batch.data());
    std::copy_n(batch.begin(), std::min(kBatch, numbers.size() - first), &numbers[first]);
  }
}

void draw_thermal_fields(std::uint64_t key, double n_thermal, std::span<Complex> fields) {
  Normals normals(key, NoiseKind::thermal, 16 * Normals::kGranule);
  normals.seek(0);
  const double deviation = std::sqrt(n_thermal / 2);
  for (Complex& field : fields) field = deviation * complex_normal(normals);
}

void change_levels(const LevelChange& change, std::span<std::int16_t> levels) {
  const std::size_t members = levels.size() / change.qudits;
  const std::size_t count = change.levels;
  const bool all = change.chosen.empty();
  const bool is_shared = change.chances.size() == count * count;
  require_size(change.chosen, members, "chosen");
  require(change.qudit < change.qudits &&
              (is_shared || change.chances.size() ==
                                count * count * (all ? members : count_chosen(change.chosen))),
          "A change of level needs one matrix, or one for each chosen member.");
  const auto picked = [&](const double* matrix, std::int16_t level, double uniform) {
    const auto from = static_cast<std::size_t>(level);
    if (from >= count) return level;
    double below = 0;
    for (std::size_t to = 0; to < count; ++to) {
      const double chance = matrix[from * count + to];
      if (chance > 0 && below <= uniform) level = static_cast<std::int16_t>(to);
      below += chance;
    }
    return level;
  };
  std::int16_t* level = &levels[change.qudit];
  const double* matrix = change.chances.data();

  if (is_shared && std::ranges::all_of(change.chances, [](double p) { return p == 0 || p == 1; })) {
    // A gate needs no random numbers, and with a table the mask needs no branch.
    std::array<std::array<std::int16_t, 256>, 2> table{};
    for (std::int16_t j = 0; j < 256; ++j) {
      table[0][static_cast<std::size_t>(j)] = j;
      table[1][static_cast<std::size_t>(j)] = picked(matrix, j, 0.5);
    }
    for (std::size_t n = 0; n < members; ++n, level += change.qudits)
      *level = table[all ? 1 : static_cast<std::size_t>(change.chosen[n])][*level & 255];
    return;
  }
  std::array<double, kBatch> uniforms{};
  for (std::size_t n = 0; n < members; ++n, level += change.qudits) {
    if (n % kBatch == 0) draw_batch_uniforms(change.key, n, uniforms.data());
    if (!all && !change.chosen[n]) continue;
    *level = picked(matrix, *level, uniforms[n % kBatch]);
    if (!is_shared) matrix += count * count;
  }
}

}  // namespace quditsme
