// The qudit's own relaxation and dephasing, in 1/s.
#pragma once

#include <algorithm>
#include <span>

#include "quditsme/experiment.hpp"
#include "system/linear_algebra.hpp"

namespace quditsme {

class QuditRates {
 public:
  explicit QuditRates(const Device& device)
      : levels_(device.levels()),
        jumps_(device.transition_rates),
        dephasing_(device.dephasing_rates),
        out_(levels_) {
    jumps_.resize(levels_ * levels_);
    dephasing_.resize(levels_ * levels_);
    for (std::size_t i = 0; i < jumps_.size(); ++i) {
      out_[i / levels_] += jumps_[i];
      relaxes_ |= jumps_[i] > 0;
    }
  }

  // The rates of this qudit and another together, between joint levels with this one's slowest.
  [[nodiscard]] QuditRates joined(const QuditRates& other) const {
    const std::size_t size = other.levels_;
    Device both{.chi = std::vector<double>(levels_ * size)};
    for (std::size_t j = 0; j < both.levels(); ++j) {
      for (std::size_t k = 0; k < both.levels(); ++k) {
        both.transition_rates.push_back(
            (j % size == k % size ? jump(j / size, k / size) : 0) +
            (j / size == k / size ? other.jump(j % size, k % size) : 0));
        both.dephasing_rates.push_back(dephasing(j / size, k / size) +
                                       other.dephasing(j % size, k % size));
      }
    }
    return QuditRates(both);
  }

  [[nodiscard]] bool relaxes() const { return relaxes_; }
  [[nodiscard]] const std::vector<double>& jumps() const { return jumps_; }  // [from][to]
  [[nodiscard]] double jump(std::size_t from, std::size_t to) const {
    return jumps_[from * levels_ + to];
  }
  [[nodiscard]] double out_of(std::size_t level) const { return out_[level]; }
  [[nodiscard]] double dephasing(std::size_t j, std::size_t k) const {
    return dephasing_[j * levels_ + k];
  }

  // 1/T2 of a coherence, without a drive.
  [[nodiscard]] double decoherence(std::size_t j, std::size_t k) const {
    return dephasing(j, k) + (out_[j] + out_[k]) / 2;
  }

  // [to][from]: the matrix of the rate equations, times `time`.
  [[nodiscard]] Matrix generator(double time) const {
    Matrix rates(levels_);
    for (std::size_t from = 0; from < levels_; ++from) {
      for (std::size_t to = 0; to < levels_; ++to) rates(to, from) = time * jump(from, to);
      rates(from, from) = -time * out_[from];
    }
    return rates;
  }

  // [from][to]: the rate equations solved over `time`.
  [[nodiscard]] std::vector<double> transitions(double time) const {
    const Matrix solution = exponential(generator(time));
    const std::vector<unsigned char> reaches = reachability();
    std::vector<double> probabilities(levels_ * levels_);
    for (std::size_t from = 0; from < levels_; ++from) {
      double* row = &probabilities[from * levels_];
      double total = 0;
      // Rounding must not open a forbidden path: a strong record would amplify it.
      for (std::size_t to = 0; to < levels_; ++to) {
        row[to] = reaches[from * levels_ + to] * std::max(0.0, solution(to, from).real());
        total += row[to];
      }
      for (std::size_t to = 0; to < levels_; ++to) row[to] /= total;
    }
    return probabilities;
  }

  // [from][to]: whether any chain of jumps and drives leads there. Each level reaches itself.
  [[nodiscard]] std::vector<unsigned char> reachability(std::span<const Drive> drives = {}) const {
    std::vector<unsigned char> reaches(jumps_.size());
    for (std::size_t i = 0; i < jumps_.size(); ++i)
      reaches[i] = i % (levels_ + 1) == 0 || jumps_[i] > 0;
    for (const Drive& drive : drives) {
      reaches[drive.lower * levels_ + drive.upper] = reaches[drive.upper * levels_ + drive.lower] =
          1;
    }
    for (std::size_t via = 0; via < levels_; ++via) {
      for (std::size_t from = 0; from < levels_; ++from) {
        for (std::size_t to = 0; to < levels_ && reaches[from * levels_ + via] != 0; ++to) {
          reaches[from * levels_ + to] |= reaches[via * levels_ + to];
        }
      }
    }
    return reaches;
  }

  // The matrix whose positive factors are the diagonal Lindblad operators of pure dephasing.
  [[nodiscard]] Matrix dephasing_gram() const {
    Matrix gram(levels_);
    for (std::size_t j = 0; j < levels_; ++j) {
      for (std::size_t k = 0; k < levels_; ++k)
        gram(j, k) = dephasing(0, j) + dephasing(0, k) - dephasing(j, k);
    }
    return gram;
  }

 private:
  std::size_t levels_;
  std::vector<double> jumps_;
  std::vector<double> dephasing_;
  std::vector<double> out_;
  bool relaxes_ = false;
};

}  // namespace quditsme
