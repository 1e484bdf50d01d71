// Every released C++ name, used as a program would use it. It is compiled, and never run.
#include "quditsme/filter.hpp"
#include "quditsme/master_equation.hpp"
#include "quditsme/pointer_states.hpp"
#include "quditsme/shots.hpp"
#include "quditsme/trajectories.hpp"

using namespace quditsme;

template <class... Values>
void use(const Values&...) {}

static_assert(kMaxLevels >= 32 && kMaxWeights >= 64);
static_assert(kMaxSamples >= 20'000'000 && kMaxFilterEntries >= 20'000'000);

// Fields are given by name and in order, so that neither can change.
void released(std::span<double> x, std::span<Complex> z, std::span<std::int16_t> n) {
  const Device device{.chi = {0, 1},
                      .kappa = 1,
                      .kappa_ext = 1,
                      .transition_rates = {},
                      .dephasing_rates = {},
                      .n_thermal = 0,
                      .kerr = 0};
  const Pulse pulse{.amplitudes = {Complex{}}, .durations = {1}};
  const Readout readout{.pulse = pulse,
                        .detuning = 0,
                        .eta = 0,
                        .phase = 0,
                        .detection = Detection::heterodyne,
                        .geometry = Geometry::transmission};
  const Drive drive{.lower = 0, .upper = 1, .pulse = pulse, .detuning = 0};
  const Problem problem{.device = device,
                        .readout = readout,
                        .state = {},
                        .model = Model::effective,
                        .drives = {drive},
                        .fock = FockSpace{.size = 0, .displaced = true}};
  use(Detection::homodyne, Geometry::reflection, Geometry::notch, Model::paper, Model::composite);
  use(device.levels(), pulse.duration(), readout.quadratures());
  validate(device);
  validate(readout);
  validate(problem);

  const Execution execution{.threads = 1, .monitor = Monitor([](double) {})};
  use(instruction_set(), available_instruction_sets(), default_threads(), has_openmp());

  use(steady_field(Complex{}, 0, 0, 1), peak_photons(device, readout, execution));
  const PointerOutputs pointers{
      .alpha = z, .dephasing_rate = x, .measurement_rate = x, .stark_shift = x};
  pointer_states(device, readout, x, pointers, execution);
  mean_records(device, readout, 1, x, execution);
  composite_state(problem, x, 2, z, execution);

  use(Method::stochastic_master_equation, Method::state_diffusion);
  use(choose_fock(problem, Method::master_equation, execution));
  const ResonatorOutputs resonator{.frame = z, .states = z, .joint_states = z};
  const MeanOutputs means{.states = z, .field = z, .photons = x, .resonator = resonator};
  const FockReport report = solve_me(problem, x, means, execution);
  use(report.size, report.truncation, report.inner_steps);

  const Sampling sampling{.dt = 1, .saves = {sample_count(readout, 1)}};
  const Ensemble ensemble{.trajectories = 1, .seed = 0, .first = 0};
  const TrajectoryOutputs outputs{.mean_states = z,
                                  .final_states = z,
                                  .states = z,
                                  .iq = x,
                                  .records = x,
                                  .log_likelihood = x,
                                  .kets = z,
                                  .resonator = resonator};
  use(solve_sme(problem, sampling, ensemble, outputs, execution));
  use(solve_sse(problem, sampling, ensemble, outputs, execution));
  use(filter_records(problem, sampling, x, outputs, execution));

  const Integration integration{.dt = 1, .weights = matched_weights(device, readout, 1, execution)};
  const Shots shots{.count = 1, .seed = 0, .first = 0};
  const ShotOutputs drawn{.iq = x, .initial_level = n, .final_level = n, .records = x};
  sample_shots(device, readout, x, integration, shots, drawn, execution);
  const Assessment found = assess(device, readout, integration, shots, execution);
  use(found.assignment, found.jump_free_assignment, found.snr, found.centers, found.whitening);
  use(found.peak_photons, found.residual_photons);
  use(log_assignment_error(device, readout, integration, execution));

  const Digitizer digitizer{.gain = 1, .phase = 0, .offset = {}, .conjugated = false};
  const Threshold threshold{.confidence = 0.9, .watch = Watch::initial};
  Filter filter(problem, 1, FilterOptions{.digitizer = digitizer, .threshold = threshold},
                execution);
  filter = Filter(filter);
  filter.reset();
  use(describe(filter.update(x)), filter.update(n), filter.state(z), filter.populations(x));
  use(filter.initial_probabilities(x), filter.log_likelihood(), filter.levels());
  use(filter.quadratures(), filter.samples(), filter.remaining(), Watch::current);
  const Decision decision = filter.decision().value();
  use(decision.level, decision.samples);
  use(Status::ok, Status::wrong_size, Status::bad_sample, Status::past_end, Status::no_digitizer);
}
