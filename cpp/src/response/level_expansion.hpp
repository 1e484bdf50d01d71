// A vector that depends on a line's joint level, as a sum over clusters of qudits:
//
//   z(s) = z_0 + Σ z_a(s_a) + Σ z_ab(s_a, s_b) + ...
//
// A term is zero if any of its qudits is in level 0. Otherwise it is what the smaller clusters
// leave unexplained while only its own qudits are excited. Negligible clusters are dropped.
#pragma once

#include <functional>
#include <map>
#include <utility>

#include "paths/line_path.hpp"

namespace quditsme {

class LevelExpansion {
 public:
  using Members = std::vector<std::size_t>;  // qudits, rising

  struct Source {
    std::function<std::vector<double>(const std::vector<Levels>&)> exact;  // [joint level][size]
    std::function<double(const double* difference)> error;
  };

  // Takes ever larger clusters, up to pairs if `with_pairs` and then until the error at all probes
  // is within `tolerance`. It gives up before it would need more than `most_terms`.
  LevelExpansion(const Network& network, const Source& source, const std::vector<Levels>& probes,
                 double tolerance, bool with_pairs, std::size_t most_terms)
      : network_(&network), ground_(source.exact({Levels{}})) {
    const std::vector<double> wanted = source.exact(probes);
    std::vector<Members> candidates(network.qudits.size());
    for (std::size_t q = 0; q < candidates.size(); ++q) candidates[q] = {q};
    for (std::size_t order = 1, terms = 0; !candidates.empty(); ++order) {
      if (order == 2) drop_uncoupled(candidates, source, tolerance / 400);
      for (const Members& members : candidates) terms += terms_in(members);
      if (terms > most_terms && order > 1) break;
      const std::size_t smaller = clusters_.size();
      add(candidates, source, order == 1 ? -1 : tolerance / 40);
      std::vector<double> misses = wanted;
      subtract(probes, misses);
      error_ = 0;
      for (std::size_t i = 0; i < misses.size(); i += size())
        error_ = std::max(error_, source.error(&misses[i]));
      if (error_ <= tolerance && (order > 1 || !with_pairs)) break;
      candidates = extensions(std::span(clusters_).subspan(smaller));
    }
  }

  [[nodiscard]] std::size_t size() const { return ground_.size(); }
  [[nodiscard]] double error() const { return error_; }  // the largest at any probe

  // The size of a pair's largest term, or 0 if it was dropped.
  [[nodiscard]] double coupling(std::size_t a, std::size_t b) const {
    const Members pair{std::min(a, b), std::max(a, b)};
    const auto found = std::ranges::find(clusters_, pair, &Cluster::members);
    return found == clusters_.end() ? 0 : found->largest;
  }

  void write(const Levels& levels, double* __restrict values) const {
    const std::size_t count = size();
    std::ranges::copy(ground_, values);
    for (const Cluster& cluster : clusters_) {
      std::size_t index = 0;
      bool excited = true;
      for (const std::size_t q : cluster.members) {
        excited &= levels[q] > 0;
        index = index * (network_->qudits[q].levels() - 1) + levels[q] - 1;
      }
      if (!excited) continue;
      const double* term = &cluster.terms[index * count];
      for (std::size_t i = 0; i < count; ++i) values[i] += term[i];
    }
  }

 private:
  struct Cluster {
    Members members;
    std::vector<double> terms;  // [the members' levels less 1, the first slowest][size]
    double largest = 0;
  };

  [[nodiscard]] std::size_t terms_in(const Members& members) const {
    std::size_t count = 1;
    for (const std::size_t q : members) count *= network_->qudits[q].levels() - 1;
    return count;
  }

  void subtract(const std::vector<Levels>& all, std::vector<double>& values) const {
    std::vector<double> known(size());
    for (std::size_t n = 0; n < all.size(); ++n) {
      write(all[n], known.data());
      for (std::size_t i = 0; i < size(); ++i) values[n * size() + i] -= known[i];
    }
  }

  // Most pairs lie far apart. One term, with both in their most shifted levels, shows that.
  void drop_uncoupled(std::vector<Members>& pairs, const Source& source, double negligible) const {
    if (network_->qudits.size() <= 6 || most_levels(*network_) == 2) return;
    std::vector<Levels> all(pairs.size());
    for (std::size_t n = 0; n < pairs.size(); ++n) {
      for (const std::size_t q : pairs[n]) {
        const std::vector<double>& shifts = network_->qudits[q].shifts;
        const auto pull = [&](double shift) { return std::abs(shift - shifts[0]); };
        const auto level = std::ranges::max_element(shifts, {}, pull) - shifts.begin();
        all[n][q] = static_cast<std::uint8_t>(level);
      }
    }
    std::vector<double> values = source.exact(all);
    subtract(all, values);
    std::vector<Members> coupled;
    for (std::size_t n = 0; n < pairs.size(); ++n) {
      if (source.error(&values[n * size()]) > negligible) coupled.push_back(pairs[n]);
    }
    pairs = std::move(coupled);
  }

  void add(const std::vector<Members>& candidates, const Source& source, double negligible) {
    std::vector<Levels> all;
    for (const Members& members : candidates) {
      for (std::size_t index = 0; index < terms_in(members); ++index) {
        Levels& levels = all.emplace_back();
        for (std::size_t i = members.size(), rest = index; i-- > 0;) {
          const std::size_t excited = network_->qudits[members[i]].levels() - 1;
          levels[members[i]] = static_cast<std::uint8_t>(1 + rest % excited);
          rest /= excited;
        }
      }
    }
    std::vector<double> values = source.exact(all);
    subtract(all, values);
    const double* term = values.data();
    for (const Members& members : candidates) {
      Cluster cluster{members, {term, term + terms_in(members) * size()}};
      for (std::size_t index = 0; index < terms_in(members); ++index, term += size())
        cluster.largest = std::max(cluster.largest, source.error(term));
      if (cluster.largest > negligible) clusters_.push_back(std::move(cluster));
    }
  }

  // The clusters of one more qudit that hold at least two of these.
  [[nodiscard]] std::vector<Members> extensions(std::span<const Cluster> clusters) const {
    std::map<Members, int> held;
    std::vector<Members> larger;
    for (const Cluster& cluster : clusters) {
      for (std::size_t q = 0; q < network_->qudits.size(); ++q) {
        if (std::ranges::binary_search(cluster.members, q)) continue;
        Members members = cluster.members;
        members.insert(std::ranges::lower_bound(members, q), q);
        if (++held[members] == 2) larger.push_back(members);
      }
    }
    return larger;
  }

  const Network* network_;
  std::vector<double> ground_;
  std::vector<Cluster> clusters_;
  double error_ = 0;
};

}  // namespace quditsme
