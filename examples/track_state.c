/* Tracks a qutrit from a digitizer's 16-bit samples, and stops once its initial level is known. */
#include <quditsme/quditsme.h>
#include <stdio.h>
#include <stdlib.h>

enum { LEVELS = 3, NUMBERS = 2 * 3000, CHUNK = 2 * 50 };

static const double dt = 1e-9;
static const double gain = 0.02;

static void check(quditsme_status status, const quditsme_setup* setup) {
  if (status == QUDITSME_OK) return;
  fprintf(stderr, "%s\n", setup ? quditsme_setup_message(setup) : quditsme_status_message(status));
  abort();
}

static quditsme_setup* describe_experiment(void) {
  const double chi[LEVELS] = {0, 0.6e6, 1.2e6};
  const double rates[LEVELS * LEVELS] = {0, 0, 0, 1 / 35e-6, 0, 0, 0, 1 / 35e-6, 0};
  const double amplitude[2] = {2e6, 0};
  const double duration = 3e-6;
  double state[2 * LEVELS * LEVELS] = {0};
  for (int i = 0; i < 2 * LEVELS * LEVELS; i += 2) state[i] = 1.0 / LEVELS;

  quditsme_setup* setup = NULL;
  check(quditsme_setup_create(&setup), NULL);
  check(quditsme_setup_device(setup, chi, LEVELS, 2.7e6, 0), setup);
  check(quditsme_setup_transition_rates(setup, rates, sizeof rates / sizeof *rates), setup);
  check(quditsme_setup_pulse(setup, amplitude, 2, &duration, 1), setup);
  check(quditsme_setup_readout(setup, 0.6e6, 0.4, 0, QUDITSME_HETERODYNE, QUDITSME_TRANSMISSION),
        setup);
  check(quditsme_setup_state(setup, state, sizeof state / sizeof *state), setup);
  check(quditsme_setup_digitizer(setup, gain, 0, 0, 0, 0), setup);
  check(quditsme_setup_threshold(setup, 0.95, QUDITSME_WATCH_INITIAL), setup);
  return setup;
}

int main(void) {
  if (quditsme_abi_version() != QUDITSME_ABI_VERSION) return EXIT_FAILURE;
  quditsme_setup* setup = describe_experiment();
  quditsme_filter* filter = NULL;
  check(quditsme_filter_create(setup, dt, &filter), setup);

  /* A simulated record stands in for the digitizer. */
  static double record[NUMBERS];
  static int16_t raw[NUMBERS];
  check(quditsme_setup_draw_record(setup, dt, 1, 0, record, NUMBERS), setup);
  for (int i = 0; i < NUMBERS; ++i) raw[i] = (int16_t)(gain * record[i]);
  quditsme_setup_destroy(setup);

  int32_t level = -1;
  size_t samples = 0;
  for (int first = 0; first < NUMBERS && level < 0; first += CHUNK) {
    check(quditsme_filter_update_raw(filter, raw + first, CHUNK), NULL);
    check(quditsme_filter_decision(filter, &level, &samples), NULL);
  }

  double now[LEVELS];
  check(quditsme_filter_populations(filter, now, LEVELS), NULL);
  printf("started in level %d, known after %zu samples\n", (int)level, samples);
  printf("populations %.12f %.12f %.12f\n", now[0], now[1], now[2]);
  quditsme_filter_destroy(filter);
  return EXIT_SUCCESS;
}
