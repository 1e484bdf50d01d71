// One stretch of a sequence, for one cohort.
#pragma once

#include <functional>

#include "plans/matrix_planner.hpp"
#include "solvers/cohort.hpp"

namespace quditsme {

// No sample has more than this many ticks, so that every sample has its own places in the noise.
inline constexpr std::uint64_t kMostTicksPerSample = 1 << 18;

struct Course;

// The stretches that ran last, with their tables.
using RecentCourses = std::vector<std::shared_ptr<const Course>>;

// A part of one group's records, in 1/sqrt(s).
struct GroupRecords {
  std::size_t group;
  std::size_t first;  // sample
  std::size_t samples;
  const double* values;  // [sample][quadrature][lane]
};

struct CohortRun {
  std::uint64_t seed;
  std::uint64_t first_place;  // in the noise
  double dt;
  double max_bytes;  // for each member's state
  int threads;
  Progress& progress;
  RecentCourses& recent;
  // Called with the fractions of the stretch between which the next progress lies.
  std::function<void(double from, double to)> begin_part;
  // A stretch without these is not monitored. Threads call take() for each group. If the cutoff
  // then proves too small, they do so again, and accept() follows only the last try.
  std::function<void(const GroupRecords&)> take;
  std::function<void()> accept;
};

// Runs the whole pulse of `problem`, whose state is ignored.
void run_cohort(Cohort& cohort, const Problem& problem, const CohortRun& run);

}  // namespace quditsme
