#include "response/mean_field.hpp"

#include <algorithm>

namespace quditsme {

Complex MeanFieldState::field(std::size_t mode) const {
  const std::size_t modes = shares.size() / populations.size();
  return sum_of(populations.size(), [&](std::size_t j) { return shares[j * modes + mode]; });
}

double MeanFieldState::photons(std::size_t mode) const {
  const std::size_t modes = shares.size() / populations.size();
  double sum = 0;
  for (std::size_t i = mode * (modes + 1); i < moments.size(); i += modes * modes)
    sum += moments[i].real();
  return std::max(sum, 0.0);
}

MeanField::MeanField(const System& system, Progress& progress, MeanFieldState start)
    : system_(&system),
      progress_(&progress),
      levels_(system.levels),
      modes_(system.modes()),
      now_(std::move(start)) {
  const std::vector<Complex>& initial = system.initial_field.entries;
  for (std::size_t j = now_.populations.size(); j < levels_; ++j) {
    now_.populations.push_back(system.population(j));
    for (const Complex field : initial) now_.shares.push_back(system.population(j) * field);
    if (modes_ == 1) {
      now_.moments = {std::norm(initial[0])};
      continue;
    }
    for (std::size_t i = 0; i < modes_ * modes_; ++i) {
      now_.moments.push_back(system.population(j) * initial[i / modes_] *
                             std::conj(initial[i % modes_]));
    }
  }
}

void MeanField::advance(Complex drive, double length) {
  const Step& step = step_over(length);
  const Complex push = kI * drive * length;
  const std::size_t first_moment = levels_ + now_.shares.size();
  std::vector<Complex> start(step.fields.size);
  std::vector<double> populations(levels_);
  for (std::size_t j = 0; j < levels_; ++j) {
    start[j] = push * now_.populations[j];
    for (std::size_t k = 0; k < levels_; ++k) {
      populations[k] += step.transitions[j * levels_ + k] * now_.populations[j];
    }
  }
  std::ranges::copy(now_.shares, &start[levels_]);
  const std::vector<Complex> end = step.fields * start;
  now_.populations.swap(populations);
  std::copy_n(&end[levels_], now_.shares.size(), now_.shares.begin());
  std::ranges::copy(now_.moments, start.begin());
  for (std::size_t i = 0; i < now_.moments.size(); ++i) {
    const std::size_t place = i % (modes_ * modes_);
    const std::size_t mirrored = i - place + place % modes_ * modes_ + place / modes_;
    now_.moments[i] = std::conj(push) * end[first_moment + i] +
                      push * std::conj(end[first_moment + mirrored]) +
                      sum_of(now_.moments.size(), [&](std::size_t k) {
                        return step.fields(first_moment + i, first_moment + k) * start[k];
                      });
  }
  progress_->tick();
}

const MeanField::Step& MeanField::step_over(double length) {
  if (const auto found = cache_.find(length); found != cache_.end()) return found->second;
  if (cache_.size() * modes_ * modes_ * modes_ > 256) cache_.clear();
  progress_->poll();
  return cache_[length] = {system_->rates.transitions(length), exponential(generator(length))};
}

Matrix MeanField::generator(double length) const {
  const auto share = [&](std::size_t j, std::size_t m) { return levels_ + j * modes_ + m; };
  const auto moment = [&](std::size_t j, std::size_t m, std::size_t n) {
    return share(levels_, 0) + (modes_ == 1 ? 0 : (j * modes_ + m) * modes_ + n);
  };
  const std::size_t driven = system_->tones[0].driven;
  const Matrix rates = system_->rates.generator(length);
  Matrix generator(share(levels_, 0) + now_.moments.size());
  for (std::size_t j = 0; j < levels_; ++j) {
    generator(share(j, driven), j) = 1;
    for (std::size_t k = 0; k < levels_; ++k) generator(j, k) = rates(j, k);
    for (std::size_t m = 0; m < modes_; ++m) {
      generator(moment(j, m, driven), share(j, m)) = 1;
      for (std::size_t k = 0; k < levels_; ++k) generator(share(j, m), share(k, m)) = rates(j, k);
      for (std::size_t n = 0; n < modes_; ++n) {
        const Complex drift = length * system_->drift[j](m, n);
        generator(share(j, m), share(j, n)) -= drift;
        if (modes_ == 1) continue;
        for (std::size_t k = 0; k < levels_; ++k)
          generator(moment(j, m, n), moment(k, m, n)) += rates(j, k);
        for (std::size_t other = 0; other < modes_; ++other) {
          generator(moment(j, m, other), moment(j, n, other)) -= drift;
          generator(moment(j, other, m), moment(j, other, n)) -= std::conj(drift);
        }
      }
    }
  }
  if (modes_ == 1) generator.entries.back() = -length * system_->damping(0, 0);
  return generator;
}

}  // namespace quditsme
