#include <stdexcept>

#include "convert.hpp"
#include "quditsme/filter.hpp"

namespace quditsme::bindings {
namespace {

// Below this many numbers, handing the GIL over would take longer than the work.
constexpr std::size_t kLongChunk = 1024;

// A filter that refuses a second Python thread while the first works on it without the GIL.
class GuardedFilter {
 public:
  explicit GuardedFilter(Filter filter) : filter_(std::move(filter)) {}

  Filter& get() {
    if (busy_)
      throw std::runtime_error("Another thread is updating this Filter. Give each a copy().");
    return filter_;
  }

  template <class Number>
  Status update(std::span<const Number> numbers) {
    Filter& filter = get();
    if (numbers.size() < kLongChunk) return filter.update(numbers);
    busy_ = true;
    const Status status = without_gil([&] { return filter.update(numbers); });
    busy_ = false;
    return status;
  }

 private:
  Filter filter_;
  bool busy_ = false;
};

void raise_unless_ok(Status status) {
  if (status != Status::ok) throw py::value_error(describe(status));
}

GuardedFilter create(const Problem& problem, double dt, py::handle digitizer, py::handle confidence,
                     bool watches_initial) {
  FilterOptions options;
  if (!digitizer.is_none()) {
    options.digitizer = {
        digitizer.attr("gain").cast<double>(), digitizer.attr("phase").cast<double>(),
        digitizer.attr("offset").cast<Complex>(), digitizer.attr("conjugated").cast<bool>()};
  }
  if (!confidence.is_none()) {
    options.threshold = {confidence.cast<double>(),
                         watches_initial ? Watch::initial : Watch::current};
  }

  const Execution execution = to_execution();
  return GuardedFilter(without_gil([&] { return Filter(problem, dt, options, execution); }));
}

// `numbers` is contiguous, aligned, and of 16-bit integers, doubles or complex doubles.
void update(GuardedFilter& self, const py::array& numbers) {
  const auto bytes = static_cast<std::size_t>(numbers.nbytes());
  if (numbers.itemsize() == sizeof(std::int16_t)) {
    raise_unless_ok(self.update(
        std::span(static_cast<const std::int16_t*>(numbers.data()), bytes / sizeof(std::int16_t))));
  } else {
    raise_unless_ok(
        self.update(std::span(static_cast<const double*>(numbers.data()), bytes / sizeof(double))));
  }
}

py::array_t<Complex> state(GuardedFilter& self) {
  const std::size_t levels = self.get().levels();
  py::array_t<Complex> matrix({levels, levels});
  raise_unless_ok(self.get().state({matrix.mutable_data(), levels * levels}));
  return matrix;
}

template <Status (Filter::*kRead)(std::span<double>) const noexcept>
py::array_t<double> probabilities(GuardedFilter& self) {
  const std::size_t levels = self.get().levels();
  py::array_t<double> values(static_cast<py::ssize_t>(levels));
  raise_unless_ok((self.get().*kRead)({values.mutable_data(), levels}));
  return values;
}

py::object decision(GuardedFilter& self) {
  const auto made = self.get().decision();
  return made ? py::object(py::make_tuple(made->level, made->samples)) : py::none();
}

}  // namespace

void bind_streaming(py::module_& module) {
  py::class_<GuardedFilter>(module, "Filter")
      .def(py::init(&create))
      .def("copy", [](GuardedFilter& self) { return GuardedFilter(self.get()); })
      .def("update", &update)
      .def("reset", [](GuardedFilter& self) { self.get().reset(); })
      .def("add_pulse", [](GuardedFilter& self,
                           const Readout& readout) { return self.get().add_pulse(readout); })
      .def("next_pulse", [](GuardedFilter& self,
                            std::size_t pulse) { raise_unless_ok(self.get().next_pulse(pulse)); })
      .def("wait", [](GuardedFilter& self,
                      std::size_t samples) { raise_unless_ok(self.get().wait(samples)); })
      .def("gate",
           [](GuardedFilter& self, const Array<Complex>& unitary) {
             raise_unless_ok(self.get().gate(view(unitary)));
             return self.get().photons_neglected();
           })
      .def("state", &state)
      .def("populations", &probabilities<&Filter::populations>)
      .def("initial_probabilities", &probabilities<&Filter::initial_probabilities>)
      .def("log_likelihood", [](GuardedFilter& self) { return self.get().log_likelihood(); })
      .def("decision", &decision)
      .def("samples", [](GuardedFilter& self) { return self.get().samples(); })
      .def("remaining", [](GuardedFilter& self) { return self.get().remaining(); });
}

}  // namespace quditsme::bindings
