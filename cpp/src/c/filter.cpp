#include "c/handles.hpp"

namespace {

using quditsme::Status;

// [Status], without the last: no setup describes a line.
constexpr std::array kCodes{QUDITSME_OK,           QUDITSME_WRONG_SIZE,   QUDITSME_BAD_SAMPLE,
                            QUDITSME_PAST_END,     QUDITSME_NO_DIGITIZER, QUDITSME_NOT_UNITARY,
                            QUDITSME_NO_SUCH_PULSE};

quditsme_status code(Status status) { return kCodes[static_cast<std::size_t>(status)]; }

// Several languages pass an empty array as a null pointer.
template <class Number>
quditsme_status update(quditsme_filter* filter, const Number* samples, std::size_t size) {
  if (filter == nullptr || (samples == nullptr && size > 0)) return QUDITSME_NULL_POINTER;
  return code(filter->filter.update(std::span(samples, size)));
}

}  // namespace

int32_t quditsme_abi_version() { return QUDITSME_ABI_VERSION; }

const char* quditsme_version() { return QUDITSME_VERSION; }

const char* quditsme_status_message(quditsme_status status) {
  for (std::size_t i = 0; i < kCodes.size(); ++i) {
    if (kCodes[i] == status) return describe(static_cast<Status>(i));
  }
  switch (status) {
    case QUDITSME_NULL_POINTER:
      return "A pointer is null.";
    case QUDITSME_INVALID_SETUP:
      return "The setup is not valid. quditsme_setup_message gives the cause.";
    case QUDITSME_OUT_OF_MEMORY:
      return "There is not enough memory.";
    case QUDITSME_INTERNAL_ERROR:
      return "The library failed. quditsme_setup_message may give the cause.";
    default:
      return "Unknown status.";
  }
}

quditsme_status quditsme_filter_create(quditsme_setup* setup, double dt, quditsme_filter** filter) {
  if (filter != nullptr) *filter = nullptr;
  return quditsme::c::guarded(setup, [&] {
    if (filter == nullptr) return QUDITSME_NULL_POINTER;
    *filter = new quditsme_filter{{setup->problem, dt, setup->options}};
    return QUDITSME_OK;
  });
}

void quditsme_filter_destroy(quditsme_filter* filter) { delete filter; }

quditsme_status quditsme_filter_update(quditsme_filter* filter, const double* samples,
                                       size_t size) {
  return update(filter, samples, size);
}

quditsme_status quditsme_filter_update_raw(quditsme_filter* filter, const int16_t* samples,
                                           size_t size) {
  return update(filter, samples, size);
}

quditsme_status quditsme_filter_reset(quditsme_filter* filter) {
  if (filter == nullptr) return QUDITSME_NULL_POINTER;
  filter->filter.reset();
  return QUDITSME_OK;
}

quditsme_status quditsme_filter_add_pulse(quditsme_filter* filter, quditsme_setup* setup,
                                          size_t* pulse) {
  return quditsme::c::guarded(setup, [&] {
    if (filter == nullptr || pulse == nullptr) return QUDITSME_NULL_POINTER;
    *pulse = filter->filter.add_pulse(setup->problem.readout);
    return QUDITSME_OK;
  });
}

quditsme_status quditsme_filter_next_pulse(quditsme_filter* filter, size_t pulse) {
  return filter == nullptr ? QUDITSME_NULL_POINTER : code(filter->filter.next_pulse(pulse));
}

quditsme_status quditsme_filter_wait(quditsme_filter* filter, size_t samples) {
  return filter == nullptr ? QUDITSME_NULL_POINTER : code(filter->filter.wait(samples));
}

quditsme_status quditsme_filter_gate(quditsme_filter* filter, const double* unitary, size_t size,
                                     double* photons_neglected) {
  if (filter == nullptr || unitary == nullptr) return QUDITSME_NULL_POINTER;
  if (size % 2 != 0) return QUDITSME_WRONG_SIZE;
  const Status status =
      filter->filter.gate({reinterpret_cast<const quditsme::Complex*>(unitary), size / 2});
  if (status == Status::ok && photons_neglected != nullptr)
    *photons_neglected = filter->filter.photons_neglected();
  return code(status);
}

quditsme_status quditsme_filter_state(const quditsme_filter* filter, double* matrix, size_t size) {
  if (filter == nullptr || matrix == nullptr) return QUDITSME_NULL_POINTER;
  if (size % 2 != 0) return QUDITSME_WRONG_SIZE;
  return code(filter->filter.state({reinterpret_cast<quditsme::Complex*>(matrix), size / 2}));
}

quditsme_status quditsme_filter_populations(const quditsme_filter* filter, double* probabilities,
                                            size_t size) {
  if (filter == nullptr || probabilities == nullptr) return QUDITSME_NULL_POINTER;
  return code(filter->filter.populations({probabilities, size}));
}

quditsme_status quditsme_filter_initial_probabilities(const quditsme_filter* filter,
                                                      double* probabilities, size_t size) {
  if (filter == nullptr || probabilities == nullptr) return QUDITSME_NULL_POINTER;
  return code(filter->filter.initial_probabilities({probabilities, size}));
}

quditsme_status quditsme_filter_log_likelihood(const quditsme_filter* filter,
                                               double* log_likelihood) {
  if (filter == nullptr || log_likelihood == nullptr) return QUDITSME_NULL_POINTER;
  *log_likelihood = filter->filter.log_likelihood();
  return QUDITSME_OK;
}

quditsme_status quditsme_filter_decision(const quditsme_filter* filter, int32_t* level,
                                         size_t* samples) {
  if (filter == nullptr || level == nullptr || samples == nullptr) return QUDITSME_NULL_POINTER;
  const auto decision = filter->filter.decision();
  *level = decision ? static_cast<int32_t>(decision->level) : -1;
  *samples = decision ? decision->samples : 0;
  return QUDITSME_OK;
}

quditsme_status quditsme_filter_position(const quditsme_filter* filter, size_t* samples,
                                         size_t* remaining) {
  if (filter == nullptr || samples == nullptr || remaining == nullptr) return QUDITSME_NULL_POINTER;
  *samples = filter->filter.samples();
  *remaining = filter->filter.remaining();
  return QUDITSME_OK;
}
