#include "response/step_grid.hpp"

#include "response/shot_grid.hpp"

namespace quditsme {

StepGrid::StepGrid(const Network& network, const std::optional<StepDetection>& detection)
    : records(detection && detection->records), tones_(network.tones.size()) {
  const Pulse& pulse = *network.tones[0].pulse;
  const double unit = detection ? detection->integration.dt : pulse.duration();
  const std::size_t units = detection ? sample_count(pulse, unit) : 1;
  for (const Qudit& qudit : network.qudits)
    require_few_lifetimes(qudit.rates, qudit.levels(), pulse.duration());
  tick = std::ldexp(unit, -kSampleBits);
  const Ticks last = Ticks{units} << kSampleBits;

  if (detection && detection->integration.weights.empty()) {
    weights = 1;
    samples = records ? units : 1;
    windows_.assign(samples * tones_, 1 / seconds(last));
  } else if (detection) {
    const std::vector<Complex>& given = detection->integration.weights;
    samples = units;
    weights = given.size() / (samples * tones_);
    require(given.size() == samples * channels() && channels() <= kMaxChannels, "weights has ",
            given.size(), " entries, but needs equally many rows of ", samples,
            " samples for each qudit, and at most ", kMaxChannels, " rows in all.");
    windows_ = windows_of(given, samples, unit, network.quadratures == 1);
  }

  const Ticks sample = last / samples;
  CompensatedSum edge;
  Ticks time = 0;
  for (std::size_t piece = 0; piece < pulse.durations.size(); ++piece) {
    for (const Tone& tone : network.tones)
      drives_.push_back(kTwoPi * tone.pulse->amplitudes[piece]);
    edge.add(pulse.durations[piece]);
    const auto rounded = static_cast<Ticks>(std::llround(edge.value() / tick));
    const Ticks until = piece + 1 == pulse.durations.size() ? last : std::min(rounded, last);
    for (; time < until; time = cells.back().end)
      cells.push_back({time, std::min(until, (time / sample + 1) * sample), piece, time / sample});
  }
}

FieldMap StepGrid::white_noise(const Network& network, std::size_t fields) const {
  FieldMap map({fields, tones_, channels(), weights});
  if (weights > 0) map.covariance = Matrix(map.shape.rows());
  const double length = dt();
  for (std::size_t a = 0; a < channels(); ++a) {
    for (std::size_t b = 0; b <= a; ++b) {
      const double beat =
          network.tones[a / weights].frequency - network.tones[b / weights].frequency;
      const Complex sum = sum_of(samples, [&](std::size_t n) {
        const double middle = (static_cast<double>(n) + 0.5) * length;
        const Complex product = windows(n)[a] * std::conj(windows(n)[b]);
        return beat == 0 ? product : product * std::polar(1.0, beat * middle);
      });
      const double overlap = beat == 0 ? length : 2 * std::sin(beat * length / 2) / beat;
      map.covariance(fields + a, fields + b) = white_share(network) * overlap * sum;
      map.covariance(fields + b, fields + a) = white_share(network) * overlap * std::conj(sum);
    }
  }
  map.factorise();
  return map;
}

}  // namespace quditsme
