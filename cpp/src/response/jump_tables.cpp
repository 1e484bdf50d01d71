#include "response/jump_tables.hpp"

#include "platform/team.hpp"

namespace quditsme {

// One joint level's run without a jump.
struct JumpTables::History {
  std::vector<Complex> fields;  // [node][field]
  std::vector<Complex> points;  // [node][channel]: so far
};

JumpTables::JumpTables(const LineChannels& channels, LineGrid grid, Neighbours neighbours,
                       int threads, Progress& progress)
    : channels_(&channels), grid_(std::move(grid)), neighbours_(std::move(neighbours)) {
  const std::vector<Qudit>& qudits = channels.network().qudits;
  for (std::size_t q = 0; q < qudits.size(); ++q) {
    const std::size_t levels = qudits[q].levels();
    first_tables_.emplace_back();
    for (std::size_t pair = 0; pair < levels * levels; ++pair) {
      first_tables_[q].push_back(tables_.size());
      if (qudits[q].rates.jumps()[pair] == 0) continue;
      const auto add_table = [&](const Levels& others) {
        tables_.push_back(
            {q, with_level(others, q, pair / levels), with_level(others, q, pair % levels), {}});
      };
      add_table({});
      for (const auto [other, is_strong] : neighbours_[q]) {
        for (std::size_t j = 1; j < qudits[other].levels(); ++j)
          add_table(with_level({}, other, j));
      }
    }
  }

  const std::map<Levels, History> histories = follow_all(threads, progress);
  std::map<Levels, std::vector<Table*>> by_end;
  for (Table& table : tables_) by_end[table.after].push_back(&table);
  const auto fill_group = [&](std::size_t index, double* /*share*/, const Heartbeat& heartbeat) {
    const auto& group = *std::next(by_end.begin(), static_cast<std::ptrdiff_t>(index));
    for (Table* table : group.second)
      table->entries.resize((grid_.cells().size() + 1) * 2 * channels.dimensions());
    channels.respond(grid_, group.first, heartbeat,
                     [&](std::size_t node, const Complex* per_field, const Complex* rests) {
                       for (Table* table : group.second)
                         fill(*table, histories.at(table->before), node, per_field, rests);
                     });
  };
  run_tasks({by_end.size(), 1, 1, {}}, threads, progress, fill_group);
}

double JumpTables::bytes(const LineChannels& channels, double cells, const Neighbours& neighbours) {
  const std::vector<Qudit>& qudits = channels.network().qudits;
  std::size_t tables = 0;
  for (std::size_t q = 0; q < qudits.size(); ++q) {
    std::size_t each = 1;
    for (const Neighbour& other : neighbours[q]) each += qudits[other.qudit].levels() - 1;
    for (const double rate : qudits[q].rates.jumps()) tables += rate > 0 ? each : 0;
  }
  const std::size_t entries = 2 * channels.count() + channels.equation().fields();
  return (cells + 1) * static_cast<double>(tables * entries * sizeof(Complex));
}

std::map<Levels, JumpTables::History> JumpTables::follow_all(int threads,
                                                             Progress& progress) const {
  const LineEquation& equation = channels_->equation();
  std::map<Levels, History> histories;
  std::vector<LinePath> paths;
  for (const Table& table : tables_) {
    if (histories.try_emplace(table.before).second) paths.push_back({.initial = table.before});
  }
  const auto follow_group = [&](std::size_t index, double* /*share*/, const Heartbeat& heartbeat) {
    std::vector<const LinePath*> lanes;
    for (std::size_t i = index * kMaxLanes; i < paths.size() && lanes.size() < kMaxLanes; ++i)
      lanes.push_back(&paths[i]);
    std::vector points(lanes.size(), std::vector<Complex>(channels_->count()));
    equation.follow(grid_, {lanes}, heartbeat, [&](std::size_t node, const Columns& x) {
      for (std::size_t lane = 0; lane < lanes.size(); ++lane) {
        History& history = histories.at(lanes[lane]->initial);
        history.fields.reserve((grid_.cells().size() + 1) * equation.fields());
        history.points.reserve((grid_.cells().size() + 1) * channels_->count());
        channels_->add_cell(grid_, node, x, lane, points[lane].data());
        history.points.insert(history.points.end(), points[lane].begin(), points[lane].end());
        for (std::size_t m = 0; m < equation.fields(); ++m) history.fields.push_back(x.at(m, lane));
      }
    });
  };
  run_tasks({(paths.size() + kMaxLanes - 1) / kMaxLanes, 1, 1, {}}, threads, progress,
            follow_group);
  return histories;
}

void JumpTables::fill(Table& table, const History& history, std::size_t node,
                      const Complex* per_field, const Complex* rests) const {
  const std::size_t q = table.qudit;
  const std::size_t count = channels_->count();
  const std::size_t quadratures = channels_->network().quadratures;
  const std::size_t size = channels_->equation().fields();
  const std::vector<double>& shifts = channels_->network().qudits[q].shifts;
  const Complex* fields = &history.fields[node * size];
  const Complex* whole = &history.points[grid_.cells().size() * count];
  const Complex push = kI * (shifts[table.after[q]] - shifts[table.before[q]]) * fields[q];
  float* entries = &table.entries[node * 2 * count * quadratures];
  // Slopes are for each length of the run, which keeps them in a float's range.
  const auto put = [&](std::size_t index, Complex value) {
    entries[index * quadratures] = static_cast<float>(value.real());
    if (quadratures == 2) entries[2 * index + 1] = static_cast<float>(value.imag());
  };
  for (std::size_t c = 0; c < count; ++c, per_field += size) {
    const Complex rest =
        rests[c] + sum_of(size, [&](std::size_t m) { return per_field[m] * fields[m]; });
    put(c, history.points[node * count + c] + rest - whole[c]);
    put(count + c, per_field[q] * push * channels_->duration());
  }
}

bool JumpTables::covers(const LinePath& path) const {
  std::uint64_t disturbed = 0;  // a bit for each qudit
  for (const LineJump& jump : path.jumps) {
    if ((disturbed >> jump.qudit & 1) != 0) return false;
    disturbed |= 1ULL << jump.qudit;
    for (const auto [other, is_strong] : neighbours_[jump.qudit])
      disturbed |= is_strong ? 1ULL << other : 0;
  }
  return true;
}

void JumpTables::add(const LinePath& path, double* point) const {
  const std::vector<Qudit>& qudits = channels_->network().qudits;
  const std::size_t size = channels_->dimensions();
  Levels levels = path.initial;
  for (const LineJump& jump : path.jumps) {
    const std::size_t c = grid_.cell_at(jump.time);
    const LineGrid::Cell& cell = grid_.cells()[c];
    const double late = std::min((jump.time - cell.start) / cell.length, 1.0);
    const double early = 1 - late;
    const double bend = early * late * cell.length / channels_->duration();
    const double later = late * late * (1 + 2 * early);
    const auto add_table = [&](std::size_t index, double times) {
      const float* entries = &tables_[index].entries[c * 2 * size];
      for (std::size_t i = 0; i < size; ++i) {
        point[i] += times * ((1 - later) * entries[i] + later * entries[2 * size + i] +
                             bend * (early * entries[size + i] - late * entries[3 * size + i]));
      }
    };
    const std::size_t first =
        first_tables_[jump.qudit][jump.from * qudits[jump.qudit].levels() + jump.to];
    std::size_t index = first;
    double excited = 0;
    for (const auto [other, is_strong] : neighbours_[jump.qudit]) {
      if (levels[other] > 0) {
        add_table(index + levels[other], 1);
        ++excited;
      }
      index += qudits[other].levels() - 1;
    }
    add_table(first, 1 - excited);
    levels = with_level(levels, jump.qudit, jump.to);
  }
}

}  // namespace quditsme
