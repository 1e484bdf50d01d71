/* The C interface to the streaming filter, in the shared library quditsme_c.
 *
 * Describe an experiment in a setup, and create filters from it. Frequencies are in Hz, times in
 * seconds and rates in 1/s. Matrices are flat and in row-major order, and a complex number is two
 * doubles. Each array is followed by its size, which counts numbers: a complex one counts twice.
 * Arrays are copied or used at once, and never kept.
 *
 * No call throws or aborts, and one that fails leaves a filter as it was. One thread at a time may
 * use a handle, and different handles are independent. A filter, once it is created and its pulses
 * are added, allocates nothing, takes no lock and starts no thread.
 */
#ifndef QUDITSME_QUDITSME_H
#define QUDITSME_QUDITSME_H

#include <stddef.h>
#include <stdint.h>

/* Rises only if a program built for an earlier version would break. It ends the library's name. */
#define QUDITSME_ABI_VERSION 1

#ifndef QUDITSME_C_EXPORTS
#define QUDITSME_API
#elif defined(_WIN32)
#define QUDITSME_API __declspec(dllexport)
#else
#define QUDITSME_API __attribute__((visibility("default")))
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef struct quditsme_setup quditsme_setup;
typedef struct quditsme_filter quditsme_filter;

typedef int32_t quditsme_status;
enum {
  QUDITSME_OK = 0,
  QUDITSME_NULL_POINTER = 1,
  QUDITSME_WRONG_SIZE = 2,
  QUDITSME_BAD_SAMPLE = 3,
  QUDITSME_PAST_END = 4,
  QUDITSME_NO_DIGITIZER = 5,
  QUDITSME_INVALID_SETUP = 6, /* quditsme_setup_message gives the cause */
  QUDITSME_OUT_OF_MEMORY = 7,
  QUDITSME_INTERNAL_ERROR = 8,
  QUDITSME_NOT_UNITARY = 9,
  QUDITSME_NO_SUCH_PULSE = 10
};

enum { QUDITSME_HETERODYNE = 0, QUDITSME_HOMODYNE = 1 };
enum { QUDITSME_TRANSMISSION = 0, QUDITSME_REFLECTION = 1, QUDITSME_NOTCH = 2 };
enum { QUDITSME_DRIVE_LINE = 0, QUDITSME_DRIVE_RESONATOR = 1 };
enum { QUDITSME_WATCH_INITIAL = 0, QUDITSME_WATCH_CURRENT = 1 };

/* The loaded library's QUDITSME_ABI_VERSION, and its release, such as "1.2.3". */
QUDITSME_API int32_t quditsme_abi_version(void);
QUDITSME_API const char* quditsme_version(void);

/* A sentence about any status, in static storage. */
QUDITSME_API const char* quditsme_status_message(quditsme_status status);

/* ---- Setups. Each needs a device, a pulse and a state, in any order. Values are checked together,
 * when the setup is used. */

QUDITSME_API quditsme_status quditsme_setup_create(quditsme_setup** setup);
/* A null pointer is ignored. Filters outlive their setup. */
QUDITSME_API void quditsme_setup_destroy(quditsme_setup* setup);

/* Why the last call with this setup failed, in UTF-8, or "". Valid until the next such call. */
QUDITSME_API const char* quditsme_setup_message(const quditsme_setup* setup);

/* chi[level] is the resonator's shift, for 2 to 32 levels. kappa is its full linewidth, and
 * kappa_ext the part that is coupling to the line, or 0 for all. */
QUDITSME_API quditsme_status quditsme_setup_device(quditsme_setup* setup, const double* chi,
                                                   size_t size, double kappa, double kappa_ext);

/* Puts a Purcell filter between the resonator and the line. The device's kappa is then the
 * resonator's own loss and may be 0, and its kappa_ext is 0. Here, kappa_ext is the filter's
 * coupling to the line, or 0 for all of its kappa, and detuning is its frequency less the
 * resonator's. drive says where the pulse enters. */
QUDITSME_API quditsme_status quditsme_setup_purcell_filter(quditsme_setup* setup, double coupling,
                                                           double kappa, double kappa_ext,
                                                           double detuning, int32_t drive);

/* rates[from][to] is 1/T1. By default there is no relaxation. */
QUDITSME_API quditsme_status quditsme_setup_transition_rates(quditsme_setup* setup,
                                                             const double* rates, size_t size);

/* rates[j][k] is 1/Tphi of that coherence, and symmetric. By default there is no dephasing. */
QUDITSME_API quditsme_status quditsme_setup_dephasing_rates(quditsme_setup* setup,
                                                            const double* rates, size_t size);

/* A piecewise constant pulse, from complex amplitudes[piece] and durations[piece]. */
QUDITSME_API quditsme_status quditsme_setup_pulse(quditsme_setup* setup, const double* amplitudes,
                                                  size_t amplitudes_size, const double* durations,
                                                  size_t durations_size);

/* detuning is the drive's frequency less the resonator's. eta is at most 0.5 in heterodyne
 * detection, and 1 in homodyne. phase is in radians. The defaults are 0, 0.5, 0, 0 and 0. */
QUDITSME_API quditsme_status quditsme_setup_readout(quditsme_setup* setup, double detuning,
                                                    double eta, double phase, int32_t detection,
                                                    int32_t geometry);

/* The initial density matrix, complex [j][k]. */
QUDITSME_API quditsme_status quditsme_setup_state(quditsme_setup* setup, const double* matrix,
                                                  size_t size);

/* The instrument reports offset + gain exp(i phase) V, with the second term conjugated if
 * `conjugated` is not 0. Without a digitizer, samples are V itself, in 1/sqrt(s). */
QUDITSME_API quditsme_status quditsme_setup_digitizer(quditsme_setup* setup, double gain,
                                                      double phase, double offset_i,
                                                      double offset_q, int32_t conjugated);

/* Filters decide when the probability of an initial or a current level reaches `confidence`, which
 * is above 0.5 and below 1. By default they do not decide. */
QUDITSME_API quditsme_status quditsme_setup_threshold(quditsme_setup* setup, double confidence,
                                                      int32_t watch);

/* Draws record[sample][quadrature] for the whole pulse, to try a program without an instrument. It
 * is solve_sme's trajectory of that number, in 1/sqrt(s): the digitizer is not applied. */
QUDITSME_API quditsme_status quditsme_setup_draw_record(quditsme_setup* setup, double dt,
                                                        uint64_t seed, uint64_t trajectory,
                                                        double* record, size_t size);

/* ---- Filters */

/* dt is the length of a sample. After a failure, *filter is null. */
QUDITSME_API quditsme_status quditsme_filter_create(quditsme_setup* setup, double dt,
                                                    quditsme_filter** filter);
/* A null pointer is ignored. */
QUDITSME_API void quditsme_filter_destroy(quditsme_filter* filter);

/* Takes in the next samples: pairs of I and Q in heterodyne detection, and I alone in homodyne. */
QUDITSME_API quditsme_status quditsme_filter_update(quditsme_filter* filter, const double* samples,
                                                    size_t size);
QUDITSME_API quditsme_status quditsme_filter_update_raw(quditsme_filter* filter,
                                                        const int16_t* samples, size_t size);

/* Returns to the first pulse's start and the initial state, and forgets the decision. */
QUDITSME_API quditsme_status quditsme_filter_reset(quditsme_filter* filter);

/* Prepares the setup's present pulse and readout as a further pulse, and gives its number. The
 * detection must be the filter's, and the rest of the setup is not read. This allocates. */
QUDITSME_API quditsme_status quditsme_filter_add_pulse(quditsme_filter* filter,
                                                       quditsme_setup* setup, size_t* pulse);

/* Ends the running pulse and starts this one, with the state and the field that are left. The
 * filter's first pulse is 0. Every tone's oscillator has run since the first pulse began. The
 * initial level, the decision and the position then count from here. */
QUDITSME_API quditsme_status quditsme_filter_next_pulse(quditsme_filter* filter, size_t pulse);

/* Ends the running pulse, and lets up to 20 million samples pass without a drive or a record. */
QUDITSME_API quditsme_status quditsme_filter_wait(quditsme_filter* filter, size_t samples);

/* Applies a unitary, complex [j][k], to the qudit now. The initial level and the decision then
 * count from here. One that permutes the levels takes each one's field along. Any other leaves the
 * mean field in all of them, and `photons_neglected`, if it is not null, says how far they were
 * from that. */
QUDITSME_API quditsme_status quditsme_filter_gate(quditsme_filter* filter, const double* unitary,
                                                  size_t size, double* photons_neglected);

/* The density matrix, complex [j][k]. */
QUDITSME_API quditsme_status quditsme_filter_state(const quditsme_filter* filter, double* matrix,
                                                   size_t size);

/* [level]: the probability of being there now, and of having started there. */
QUDITSME_API quditsme_status quditsme_filter_populations(const quditsme_filter* filter,
                                                         double* probabilities, size_t size);
QUDITSME_API quditsme_status quditsme_filter_initial_probabilities(const quditsme_filter* filter,
                                                                   double* probabilities,
                                                                   size_t size);

/* Of the samples so far, relative to noise alone. */
QUDITSME_API quditsme_status quditsme_filter_log_likelihood(const quditsme_filter* filter,
                                                            double* log_likelihood);

/* The level that first reached the threshold, and the samples that it took; else -1 and 0. */
QUDITSME_API quditsme_status quditsme_filter_decision(const quditsme_filter* filter, int32_t* level,
                                                      size_t* samples);

/* The samples taken in, and those that the pulse has left. */
QUDITSME_API quditsme_status quditsme_filter_position(const quditsme_filter* filter,
                                                      size_t* samples, size_t* remaining);

#ifdef __cplusplus
}
#endif

#endif
