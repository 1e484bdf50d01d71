#include "c/handles.hpp"
#include "platform/refusal.hpp"
#include "quditsme/trajectories.hpp"

namespace {

using quditsme::Complex;
using quditsme::kMaxLevels;
using quditsme::require;
using quditsme::c::guarded;

// Sizes are checked before anything is read, so that a wild one is an error and not a crash.
bool is_square(std::size_t size) {
  for (std::size_t levels = 2; levels <= kMaxLevels; ++levels) {
    if (size == levels * levels) return true;
  }
  return false;
}

std::vector<Complex> complex_numbers(const double* parts, std::size_t size) {
  std::vector<Complex> numbers(size / 2);
  for (std::size_t i = 0; i < numbers.size(); ++i) numbers[i] = {parts[2 * i], parts[2 * i + 1]};
  return numbers;
}

quditsme_status set_rates(quditsme_setup* setup, std::vector<double> quditsme::Device::* field,
                          const double* rates, std::size_t size) {
  return guarded(setup, [&] {
    if (rates == nullptr) return QUDITSME_NULL_POINTER;
    if (!is_square(size)) return QUDITSME_WRONG_SIZE;
    (setup->problem.device.*field).assign(rates, rates + size);
    return QUDITSME_OK;
  });
}

}  // namespace

quditsme_status quditsme_setup_create(quditsme_setup** setup) {
  if (setup == nullptr) return QUDITSME_NULL_POINTER;
  *setup = new (std::nothrow) quditsme_setup;
  return *setup == nullptr ? QUDITSME_OUT_OF_MEMORY : QUDITSME_OK;
}

void quditsme_setup_destroy(quditsme_setup* setup) { delete setup; }

const char* quditsme_setup_message(const quditsme_setup* setup) {
  return setup == nullptr ? quditsme_status_message(QUDITSME_NULL_POINTER) : setup->message.data();
}

quditsme_status quditsme_setup_device(quditsme_setup* setup, const double* chi, size_t size,
                                      double kappa, double kappa_ext) {
  return guarded(setup, [&] {
    if (chi == nullptr) return QUDITSME_NULL_POINTER;
    if (size < 2 || size > kMaxLevels) return QUDITSME_WRONG_SIZE;
    quditsme::Device& device = setup->problem.device;
    device.chi.assign(chi, chi + size);
    device.kappa = kappa;
    device.kappa_ext = kappa_ext;
    return QUDITSME_OK;
  });
}

quditsme_status quditsme_setup_purcell_filter(quditsme_setup* setup, double coupling, double kappa,
                                              double kappa_ext, double detuning, int32_t drive) {
  return guarded(setup, [&] {
    using quditsme::FilterDrive;
    require(drive == QUDITSME_DRIVE_LINE || drive == QUDITSME_DRIVE_RESONATOR, "drive=", drive,
            " is not QUDITSME_DRIVE_LINE or QUDITSME_DRIVE_RESONATOR.");
    setup->problem.device.purcell_filter = {
        coupling, kappa, kappa_ext, detuning,
        drive == QUDITSME_DRIVE_LINE ? FilterDrive::line : FilterDrive::resonator};
    return QUDITSME_OK;
  });
}

quditsme_status quditsme_setup_transition_rates(quditsme_setup* setup, const double* rates,
                                                size_t size) {
  return set_rates(setup, &quditsme::Device::transition_rates, rates, size);
}

quditsme_status quditsme_setup_dephasing_rates(quditsme_setup* setup, const double* rates,
                                               size_t size) {
  return set_rates(setup, &quditsme::Device::dephasing_rates, rates, size);
}

quditsme_status quditsme_setup_pulse(quditsme_setup* setup, const double* amplitudes,
                                     size_t amplitudes_size, const double* durations,
                                     size_t durations_size) {
  return guarded(setup, [&] {
    if (amplitudes == nullptr || durations == nullptr) return QUDITSME_NULL_POINTER;
    if (durations_size == 0 || durations_size > quditsme::kMaxSamples ||
        amplitudes_size != 2 * durations_size) {
      return QUDITSME_WRONG_SIZE;
    }
    setup->problem.readout.pulse = {complex_numbers(amplitudes, amplitudes_size),
                                    {durations, durations + durations_size}};
    return QUDITSME_OK;
  });
}

quditsme_status quditsme_setup_readout(quditsme_setup* setup, double detuning, double eta,
                                       double phase, int32_t detection, int32_t geometry) {
  return guarded(setup, [&] {
    using quditsme::Detection;
    using quditsme::Geometry;
    constexpr std::array kGeometries{Geometry::transmission, Geometry::reflection, Geometry::notch};
    require(detection == QUDITSME_HETERODYNE || detection == QUDITSME_HOMODYNE,
            "detection=", detection, " is not QUDITSME_HETERODYNE or QUDITSME_HOMODYNE.");
    require(geometry >= QUDITSME_TRANSMISSION && geometry <= QUDITSME_NOTCH, "geometry=", geometry,
            " is not QUDITSME_TRANSMISSION, QUDITSME_REFLECTION or QUDITSME_NOTCH.");
    quditsme::Readout& readout = setup->problem.readout;
    readout.detuning = detuning;
    readout.eta = eta;
    readout.phase = phase;
    readout.detection =
        detection == QUDITSME_HOMODYNE ? Detection::homodyne : Detection::heterodyne;
    readout.geometry = kGeometries[static_cast<std::size_t>(geometry)];
    return QUDITSME_OK;
  });
}

quditsme_status quditsme_setup_state(quditsme_setup* setup, const double* matrix, size_t size) {
  return guarded(setup, [&] {
    if (matrix == nullptr) return QUDITSME_NULL_POINTER;
    if (size % 2 != 0 || !is_square(size / 2)) return QUDITSME_WRONG_SIZE;
    setup->problem.state = complex_numbers(matrix, size);
    return QUDITSME_OK;
  });
}

quditsme_status quditsme_setup_digitizer(quditsme_setup* setup, double gain, double phase,
                                         double offset_i, double offset_q, int32_t conjugated) {
  return guarded(setup, [&] {
    setup->options.digitizer = {gain, phase, {offset_i, offset_q}, conjugated != 0};
    return QUDITSME_OK;
  });
}

quditsme_status quditsme_setup_threshold(quditsme_setup* setup, double confidence, int32_t watch) {
  return guarded(setup, [&] {
    using quditsme::Watch;
    require(watch == QUDITSME_WATCH_INITIAL || watch == QUDITSME_WATCH_CURRENT, "watch=", watch,
            " is not QUDITSME_WATCH_INITIAL or QUDITSME_WATCH_CURRENT.");
    setup->options.threshold = {confidence,
                                watch == QUDITSME_WATCH_INITIAL ? Watch::initial : Watch::current};
    return QUDITSME_OK;
  });
}

quditsme_status quditsme_setup_draw_record(quditsme_setup* setup, double dt, uint64_t seed,
                                           uint64_t trajectory, double* record, size_t size) {
  return guarded(setup, [&] {
    if (record == nullptr) return QUDITSME_NULL_POINTER;
    const quditsme::Problem& problem = setup->problem;
    validate(problem);
    if (size != sample_count(problem.readout, dt) * problem.readout.quadratures()) {
      return QUDITSME_WRONG_SIZE;
    }
    solve_sme(problem, {.dt = dt}, {.trajectories = 1, .seed = seed, .first = trajectory},
              {.records = {record, size}}, {.threads = 1});
    return QUDITSME_OK;
  });
}
