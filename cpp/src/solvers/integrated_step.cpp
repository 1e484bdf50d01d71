// A step of a line with too many joint levels for tables. Each member's fields are integrated.
#include "response/line_channels.hpp"
#include "solvers/step_method.hpp"

namespace quditsme {
namespace {

class IntegratedStep final : public ShotStep::Method {
 public:
  IntegratedStep(Network network, StepGrid grid, const Integration& integration)
      : network_(std::move(network)),
        grid_(std::move(grid)),
        equation_(network_),
        channels_(equation_, integration, false),
        nodes_(nodes_for(channels_)),
        white_(grid_.white_noise(network_, 0)),
        jumps_(network_, channels_.duration()) {}

  [[nodiscard]] const Network& network() const override { return network_; }
  [[nodiscard]] const StepGrid& grid() const override { return grid_; }
  [[nodiscard]] double seconds_per_member() const override { return 1e-5; }

  [[nodiscard]] Worker worker(const StepCall& call, const Heartbeat& heartbeat) const override {
    return [this, &call, &heartbeat](const MemberBatch& batch) { advance(batch, call, heartbeat); };
  }

 private:
  static LineGrid nodes_for(const LineChannels& channels) {
    const Execution execution;
    Progress progress(execution);
    return channels.exact_grid(progress);
  }

  void advance(const MemberBatch& batch, const StepCall& call, const Heartbeat& heartbeat) const {
    BatchJumps::Draws draws;
    jumps_.draw(batch, call.key, draws);
    std::vector<LinePath> paths(batch.count);
    std::array<std::vector<const LinePath*>, 2> groups;  // those that wait, and those that are read
    for (std::size_t place = 0; place < batch.count; ++place) {
      jumps_.fill(batch, call.key, draws, place, paths[place]);
      for (const LineJump& jump : paths[place].jumps)
        batch.note_jump(place, jump.time, jump.qudit, jump.to);
      groups[batch.chosen[place] ? 1 : 0].push_back(&paths[place]);
    }
    const std::array phases{std::vector<Complex>(batch.qudits), tone_phases(network_, call.start)};
    for (std::size_t kind = 0; kind < 2; ++kind) {
      const std::span<const LinePath* const> group = groups[kind];
      for (std::size_t first = 0; first < group.size(); first += kMaxLanes) {
        follow(group.subspan(first, std::min(kMaxLanes, group.size() - first)), phases[kind], batch,
               call, heartbeat);
      }
    }
  }

  void follow(std::span<const LinePath* const> lanes, std::span<const Complex> phases,
              const MemberBatch& batch, const StepCall& call, const Heartbeat& heartbeat) const {
    const std::size_t modes = network_.modes();
    const std::size_t count = grid_.channels();
    const auto place = [&](std::size_t lane) { return lanes[lane]->shot - batch.first; };
    const Complex turn = std::polar(1.0, call.turn);
    std::vector<Complex> starts;
    for (std::size_t lane = 0; lane < lanes.size(); ++lane) {
      for (std::size_t m = 0; m < modes; ++m)
        starts.push_back(turn * batch.fields[place(lane) * modes + m]);
      std::fill_n(batch.points + place(lane) * count, count, 0);
    }
    const Sweep sweep{lanes, std::nullopt,
                      network_.n_thermal > 0 ? std::optional(call.key) : std::nullopt, starts,
                      phases};
    equation_.follow(nodes_, sweep, heartbeat, [&](std::size_t node, const Columns& x) {
      for (std::size_t lane = 0; lane < lanes.size(); ++lane) {
        if (count > 0)
          channels_.add_cell(nodes_, node, x, lane, batch.points + place(lane) * count);
        for (std::size_t m = 0; m < modes && node == nodes_.cells().size(); ++m)
          batch.new_fields[place(lane) * modes + m] = x.at(m, lane);
      }
    });
    Normals normals(call.key, NoiseKind::record, Normals::kGranule);
    for (std::size_t lane = 0; lane < lanes.size(); ++lane) {
      Complex* points = batch.points + place(lane) * count;
      normals.seek(lanes[lane]->shot);
      add_map_noise(white_, [&] { return complex_normal(normals); }, points);
      for (std::size_t c = 0; c < count; ++c) points[c] *= std::conj(phases[c / grid_.weights]);
    }
    heartbeat.beat(heartbeat.context, 0);
  }

  Network network_;  // a line of several devices owns its pulses
  StepGrid grid_;
  LineEquation equation_;
  LineChannels channels_;
  LineGrid nodes_;
  FieldMap white_;
  BatchJumps jumps_;
};

}  // namespace

std::shared_ptr<const ShotStep::Method> integrated_step(Network network, StepGrid grid,
                                                        const Integration& integration) {
  return std::make_shared<IntegratedStep>(std::move(network), std::move(grid), integration);
}

}  // namespace quditsme
