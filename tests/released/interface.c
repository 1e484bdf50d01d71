/* Version 1 of the C interface. This compiles and links only while all of it is unchanged. */
#include <quditsme/quditsme.h>

#define HAS_TYPE(name, ...) _Generic(name, __VA_ARGS__: 1, default: 0)
#define RELEASED(result, name, ...)                               \
  _Static_assert(HAS_TYPE(name, result (*)(__VA_ARGS__)), #name); \
  result (*volatile linked_##name)(__VA_ARGS__) = name

_Static_assert(HAS_TYPE((quditsme_status)0, int32_t), "quditsme_status");
_Static_assert(QUDITSME_ABI_VERSION == 1, "QUDITSME_ABI_VERSION");
_Static_assert(QUDITSME_OK == 0, "QUDITSME_OK");
_Static_assert(QUDITSME_NULL_POINTER == 1, "QUDITSME_NULL_POINTER");
_Static_assert(QUDITSME_WRONG_SIZE == 2, "QUDITSME_WRONG_SIZE");
_Static_assert(QUDITSME_BAD_SAMPLE == 3, "QUDITSME_BAD_SAMPLE");
_Static_assert(QUDITSME_PAST_END == 4, "QUDITSME_PAST_END");
_Static_assert(QUDITSME_NO_DIGITIZER == 5, "QUDITSME_NO_DIGITIZER");
_Static_assert(QUDITSME_INVALID_SETUP == 6, "QUDITSME_INVALID_SETUP");
_Static_assert(QUDITSME_OUT_OF_MEMORY == 7, "QUDITSME_OUT_OF_MEMORY");
_Static_assert(QUDITSME_INTERNAL_ERROR == 8, "QUDITSME_INTERNAL_ERROR");
_Static_assert(QUDITSME_HETERODYNE == 0, "QUDITSME_HETERODYNE");
_Static_assert(QUDITSME_HOMODYNE == 1, "QUDITSME_HOMODYNE");
_Static_assert(QUDITSME_TRANSMISSION == 0, "QUDITSME_TRANSMISSION");
_Static_assert(QUDITSME_REFLECTION == 1, "QUDITSME_REFLECTION");
_Static_assert(QUDITSME_NOTCH == 2, "QUDITSME_NOTCH");
_Static_assert(QUDITSME_WATCH_INITIAL == 0, "QUDITSME_WATCH_INITIAL");
_Static_assert(QUDITSME_WATCH_CURRENT == 1, "QUDITSME_WATCH_CURRENT");

RELEASED(int32_t, quditsme_abi_version, void);
RELEASED(const char*, quditsme_version, void);
RELEASED(const char*, quditsme_status_message, quditsme_status status);
RELEASED(quditsme_status, quditsme_setup_create, quditsme_setup** setup);
RELEASED(void, quditsme_setup_destroy, quditsme_setup* setup);
RELEASED(const char*, quditsme_setup_message, const quditsme_setup* setup);
RELEASED(quditsme_status, quditsme_setup_device, quditsme_setup* setup, const double* chi,
         size_t size, double kappa, double kappa_ext);
RELEASED(quditsme_status, quditsme_setup_transition_rates, quditsme_setup* setup,
         const double* rates, size_t size);
RELEASED(quditsme_status, quditsme_setup_dephasing_rates, quditsme_setup* setup,
         const double* rates, size_t size);
RELEASED(quditsme_status, quditsme_setup_pulse, quditsme_setup* setup, const double* amplitudes,
         size_t amplitudes_size, const double* durations, size_t durations_size);
RELEASED(quditsme_status, quditsme_setup_readout, quditsme_setup* setup, double detuning,
         double eta, double phase, int32_t detection, int32_t geometry);
RELEASED(quditsme_status, quditsme_setup_state, quditsme_setup* setup, const double* matrix,
         size_t size);
RELEASED(quditsme_status, quditsme_setup_digitizer, quditsme_setup* setup, double gain,
         double phase, double offset_i, double offset_q, int32_t conjugated);
RELEASED(quditsme_status, quditsme_setup_threshold, quditsme_setup* setup, double confidence,
         int32_t watch);
RELEASED(quditsme_status, quditsme_setup_draw_record, quditsme_setup* setup, double dt,
         uint64_t seed, uint64_t trajectory, double* record, size_t size);
RELEASED(quditsme_status, quditsme_filter_create, quditsme_setup* setup, double dt,
         quditsme_filter** filter);
RELEASED(void, quditsme_filter_destroy, quditsme_filter* filter);
RELEASED(quditsme_status, quditsme_filter_update, quditsme_filter* filter, const double* samples,
         size_t size);
RELEASED(quditsme_status, quditsme_filter_update_raw, quditsme_filter* filter,
         const int16_t* samples, size_t size);
RELEASED(quditsme_status, quditsme_filter_reset, quditsme_filter* filter);
RELEASED(quditsme_status, quditsme_filter_state, const quditsme_filter* filter, double* matrix,
         size_t size);
RELEASED(quditsme_status, quditsme_filter_populations, const quditsme_filter* filter,
         double* probabilities, size_t size);
RELEASED(quditsme_status, quditsme_filter_initial_probabilities, const quditsme_filter* filter,
         double* probabilities, size_t size);
RELEASED(quditsme_status, quditsme_filter_log_likelihood, const quditsme_filter* filter,
         double* log_likelihood);
RELEASED(quditsme_status, quditsme_filter_decision, const quditsme_filter* filter, int32_t* level,
         size_t* samples);
RELEASED(quditsme_status, quditsme_filter_position, const quditsme_filter* filter, size_t* samples,
         size_t* remaining);

int main(void) { return linked_quditsme_abi_version() != 1; }
