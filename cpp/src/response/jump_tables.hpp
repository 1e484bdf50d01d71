// What one qudit's jump adds to a line's points, by its time.
//
// After a jump, the rest of a point is the response in the new joint level to the fields that the
// old one has built (see shot_tables.hpp). That and its slope are tabulated at the nodes of a grid,
// and a cubic lies between them. There is a table with all other qudits in level 0, and one for
// each level of each neighbour. The neighbours' effects add up.
#pragma once

#include <map>

#include "response/line_channels.hpp"

namespace quditsme {

class JumpTables {
 public:
  struct Neighbour {
    std::size_t qudit;
    bool is_strong;  // so that the fields' ringing after its own jump matters too
  };
  using Neighbours = std::vector<std::vector<Neighbour>>;  // [qudit]: mutual

  // Keeps a reference to the channels.
  JumpTables(const LineChannels& channels, LineGrid grid, Neighbours neighbours, int threads,
             Progress& progress);

  // The memory that it takes to build them.
  static double bytes(const LineChannels& channels, double cells, const Neighbours& neighbours);

  // A jump that follows one of the same qudit or of a strong neighbour meets other fields than
  // these.
  [[nodiscard]] bool covers(const LinePath& path) const;

  // Adds the jumps of a path that it covers to a shot's coordinates.
  void add(const LinePath& path, double* point) const;

 private:
  struct Table {
    std::size_t qudit;
    Levels before;
    Levels after;
    std::vector<float> entries;  // [node][value, slope][coordinate]
  };
  struct History;

  [[nodiscard]] std::map<Levels, History> follow_all(int threads, Progress& progress) const;
  void fill(Table& table, const History& history, std::size_t node, const Complex* per_field,
            const Complex* rests) const;

  const LineChannels* channels_;
  LineGrid grid_;
  Neighbours neighbours_;
  // A transition's tables follow each other: that of level 0, then [neighbour][level - 1].
  std::vector<Table> tables_;
  std::vector<std::vector<std::size_t>> first_tables_;  // [qudit][from][to]
};

}  // namespace quditsme
