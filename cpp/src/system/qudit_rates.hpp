// The qudit's own relaxation and dephasing.
#pragma once

#include <vector>

#include "quditsme/experiment.hpp"
#include "system/linear_algebra.hpp"

namespace quditsme {

double transition_rate(const Device& device, std::size_t from, std::size_t to);

// The sum of the rates out of a level.
double rate_out(const Device& device, std::size_t level);

double pure_dephasing(const Device& device, std::size_t j, std::size_t k);

// 1/T2 of a coherence, without a drive.
double coherence_decay(const Device& device, std::size_t j, std::size_t k);

bool has_transitions(const Device& device);

// [to][from]: the matrix of the rate equations, times `time`.
Matrix rate_matrix(const Device& device, double time);

// [from][to]: whether any chain of transitions leads there. Each level reaches itself.
std::vector<unsigned char> reachability(const Device& device);

// The levels that the initial state, T1 and the drives can fill.
std::vector<std::size_t> occupied_levels(const Problem& problem);

// [from][to]: the rate equations solved over `time`.
std::vector<double> transition_probabilities(const Device& device, double time);

// The matrix whose positive factors are the diagonal Lindblad operators of pure dephasing.
Matrix dephasing_gram(const Device& device);

}  // namespace quditsme
