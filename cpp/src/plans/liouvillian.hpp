// The composite master equation as a system of real differential equations.
//
// Its state holds the active blocks, with zeros around them for the kernel to read past their
// edges, and then the frame's classical fields.
#pragma once

#include <deque>
#include <functional>

#include "kernels/liouvillian.hpp"
#include "plans/fock_basis.hpp"
#include "response/frame.hpp"

namespace quditsme {

class Liouvillian {
 public:
  // Keeps references to both.
  Liouvillian(const Problem& problem, const Frame& frame, std::size_t fock);
  Liouvillian(const Liouvillian&) = delete;
  Liouvillian& operator=(const Liouvillian&) = delete;

  [[nodiscard]] std::vector<double> initial_state() const;

  // `amplitudes` are angular: the readout's, and then each drive's.
  void differentiate(double time, std::span<const Complex> amplitudes, const double* state,
                     double* rate);

  [[nodiscard]] Complex entry(const double* state, BlockIndex block, std::size_t n,
                              std::size_t m) const;
  [[nodiscard]] Complex origin(const double* state) const { return frame_->origin(fields(state)); }

 private:
  using Element = std::function<double(double n, double m)>;

  const double* add_table(const Element& element);
  BandTables add_band(std::size_t shift, const std::function<double(double n)>& element);
  void couple(std::size_t target, std::size_t source, const double* table, Complex coefficient);
  void couple_band(std::size_t block, std::size_t shift, const BandTables& band, Complex strength);
  void couple_drive(const Drive& drive, Complex strength);

  // Zero for a block that is not active.
  [[nodiscard]] std::size_t start(std::size_t j, std::size_t k) const {
    return starts_[j * problem_->device.levels() + k];
  }
  [[nodiscard]] std::span<const Complex> fields(const double* state) const {
    return {reinterpret_cast<const Complex*>(state + fields_start_), frame_->levels().size()};
  }

  const Problem* problem_;
  const Frame* frame_;
  std::vector<BlockIndex> blocks_;
  std::vector<std::size_t> starts_;
  std::size_t fields_start_ = 0;
  std::deque<std::vector<double>> storage_;
  LiouvillianTables tables_{};
  const double* ones_ = nullptr;
  BandTables cubic_{};
  BandTables squeeze_{};
  std::vector<BlockTerms> terms_;
  std::vector<Coupling> couplings_;
  std::size_t constant_couplings_ = 0;
};

}  // namespace quditsme
