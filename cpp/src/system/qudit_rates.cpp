#include "system/qudit_rates.hpp"

#include <algorithm>

namespace quditsme {

double transition_rate(const Device& device, std::size_t from, std::size_t to) {
  return device.transition_rates.empty() ? 0 : device.transition_rates[from * device.levels() + to];
}

double rate_out(const Device& device, std::size_t level) {
  double total = 0;
  for (std::size_t to = 0; to < device.levels(); ++to) total += transition_rate(device, level, to);
  return total;
}

double pure_dephasing(const Device& device, std::size_t j, std::size_t k) {
  return device.dephasing_rates.empty() ? 0 : device.dephasing_rates[j * device.levels() + k];
}

double coherence_decay(const Device& device, std::size_t j, std::size_t k) {
  return pure_dephasing(device, j, k) + (rate_out(device, j) + rate_out(device, k)) / 2;
}

bool has_transitions(const Device& device) {
  return std::ranges::any_of(device.transition_rates, [](double rate) { return rate > 0; });
}

Matrix rate_matrix(const Device& device, double time) {
  Matrix rates(device.levels());
  for (std::size_t from = 0; from < rates.size; ++from) {
    for (std::size_t to = 0; to < rates.size; ++to) {
      rates(to, from) = time * transition_rate(device, from, to);
    }
    rates(from, from) = -time * rate_out(device, from);
  }
  return rates;
}

std::vector<unsigned char> reachability(const Device& device) {
  const std::size_t levels = device.levels();
  std::vector<unsigned char> reaches(levels * levels);
  for (std::size_t from = 0; from < levels; ++from) {
    for (std::size_t to = 0; to < levels; ++to) {
      reaches[from * levels + to] = from == to || transition_rate(device, from, to) > 0 ? 1 : 0;
    }
  }
  for (std::size_t via = 0; via < levels; ++via) {
    for (std::size_t from = 0; from < levels; ++from) {
      if (reaches[from * levels + via] == 0) continue;
      for (std::size_t to = 0; to < levels; ++to) {
        reaches[from * levels + to] |= reaches[via * levels + to];
      }
    }
  }
  return reaches;
}

std::vector<std::size_t> occupied_levels(const Problem& problem) {
  Device linked = problem.device;
  const std::size_t levels = linked.levels();
  linked.transition_rates.resize(levels * levels);
  for (const Drive& drive : problem.drives) {
    linked.transition_rates[drive.lower * levels + drive.upper] = 1;
    linked.transition_rates[drive.upper * levels + drive.lower] = 1;
  }
  const std::vector<unsigned char> reaches = reachability(linked);
  std::vector<std::size_t> occupied;
  for (std::size_t to = 0; to < levels; ++to) {
    bool filled = false;
    for (std::size_t from = 0; from < levels; ++from) {
      filled |= problem.state[from * (levels + 1)].real() > 0 && reaches[from * levels + to] != 0;
    }
    if (filled) occupied.push_back(to);
  }
  return occupied;
}

std::vector<double> transition_probabilities(const Device& device, double time) {
  const std::size_t levels = device.levels();
  const Matrix solution = exponential(rate_matrix(device, time));
  const std::vector<unsigned char> reaches = reachability(device);
  std::vector<double> probabilities(levels * levels);
  for (std::size_t from = 0; from < levels; ++from) {
    double* row = &probabilities[from * levels];
    double total = 0;
    // Rounding must not open a forbidden path: a strong record would amplify it.
    for (std::size_t to = 0; to < levels; ++to) {
      row[to] = reaches[from * levels + to] * std::max(0.0, solution(to, from).real());
      total += row[to];
    }
    for (std::size_t to = 0; to < levels; ++to) row[to] /= total;
  }
  return probabilities;
}

Matrix dephasing_gram(const Device& device) {
  Matrix gram(device.levels());
  for (std::size_t j = 0; j < gram.size; ++j) {
    for (std::size_t k = 0; k < gram.size; ++k) {
      gram(j, k) = pure_dephasing(device, 0, j) + pure_dephasing(device, 0, k) -
                   pure_dephasing(device, j, k);
    }
  }
  return gram;
}

}  // namespace quditsme
