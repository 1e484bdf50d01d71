// Members of a composite ensemble whose resonators have had the same tones. They share a frame, a
// cutoff and each step's tables.
#pragma once

#include <algorithm>
#include <memory>
#include <span>
#include <vector>

#include "platform/dispatch.hpp"
#include "platform/kernel.hpp"
#include "quditsme/experiment.hpp"

namespace quditsme {

// The states of some members, packed as in MemberGroup. The last group's spare lanes repeat a
// member.
class PackedStates {
 public:
  // Its entries are not set.
  PackedStates(std::size_t level_count, std::size_t cutoff, std::size_t members)
      : levels(level_count),
        fock(cutoff),
        lanes(active_lanes()),
        groups((members + lanes - 1) / lanes),
        length_(numbers(levels, fock) * lanes),
        data_(new WidestVector[groups * length_ / kMaxLanes + 1]) {}

  // The pairs of photon numbers n <= m, and the real numbers in one member's state.
  static std::size_t pairs(std::size_t fock) { return fock * (fock + 1) / 2; }
  static std::size_t numbers(std::size_t levels, std::size_t fock) {
    return 2 * levels * levels * pairs(fock);
  }

  [[nodiscard]] double* group(std::size_t index) const { return data_[0].lanes + index * length_; }

  // A member's numbers lie `lanes` apart.
  [[nodiscard]] double* member(std::size_t slot) const {
    return group(slot / lanes) + slot % lanes;
  }

  // Where the real part of an entry lies from there, for n <= m.
  [[nodiscard]] std::size_t place(std::size_t j, std::size_t n, std::size_t k,
                                  std::size_t m) const {
    return 2 * (((pairs(m) + n) * levels + j) * levels + k) * lanes;
  }

  [[nodiscard]] Complex get(const double* state, std::size_t at) const {
    return {state[at], state[at + lanes]};
  }
  void set(double* state, std::size_t at, Complex value) const {
    state[at] = value.real();
    state[at + lanes] = value.imag();
  }

  std::size_t levels;
  std::size_t fock;
  std::size_t lanes;
  std::size_t groups;

 private:
  std::size_t length_;
  std::unique_ptr<WidestVector[]> data_;
};

struct Cohort {
  std::shared_ptr<const std::vector<std::uint64_t>> members;  // rising
  std::shared_ptr<const PackedStates> states;
  std::size_t fock;             // the states beyond it count as empty
  std::vector<Complex> fields;  // [level]: the frame's classical ones
  double quiet;                 // the resonator's lifetimes since a tone or a warm bath last fed it

  [[nodiscard]] std::size_t size() const { return members->size(); }

  // The member in a lane.
  [[nodiscard]] std::uint64_t member(std::size_t slot) const {
    return (*members)[std::min(slot, size() - 1)];
  }

  // Gives each member new entries: change(member, before, after) takes the qudit's matrix [j][k]
  // for the photons n and m, whose difference m - n is its last argument.
  template <class Change>
  void change_entries(const Change& change) {
    const PackedStates& from = *states;
    const auto to = std::make_shared<PackedStates>(from.levels, fock, size());
    std::vector<Complex> before(from.levels * from.levels);
    std::vector<Complex> after(before.size());
    for (std::size_t slot = 0; slot < from.groups * from.lanes; ++slot) {
      const double* source = from.member(slot);
      double* target = to->member(slot);
      for (std::size_t m = 0; m < fock; ++m) {
        for (std::size_t n = 0; n <= m; ++n) {
          const std::size_t first = from.place(0, n, 0, m);
          for (std::size_t i = 0; i < before.size(); ++i)
            before[i] = from.get(source, first + 2 * i * from.lanes);
          change(member(slot), before, after, m - n);
          for (std::size_t i = 0; i < before.size(); ++i)
            to->set(target, first + 2 * i * from.lanes, after[i]);
        }
      }
    }
    states = to;
  }
};

}  // namespace quditsme
