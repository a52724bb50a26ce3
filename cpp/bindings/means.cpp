// Binds the solvers for exact mean waits: descendant sets for cycles and polling tables, and the
// equations of mean value analysis.
#include <map>
#include <optional>
#include <string>

#include "bindings/common.hpp"
#include "exact/mva.hpp"
#include "exact/table.hpp"
#include "support/dispatch.hpp"

namespace pollsys::bindings {
namespace {

// Returns the mean waits of one cyclic model. `joint` has a row of BatchPattern weights for each
// kind of simultaneous batch. SolveCycle explains `served`.
Array solve_cycle(const py::array& table, const std::optional<Array>& served,
                  const std::optional<Array>& joint, int workers) {
  const auto* queues = records_of<QueueMoments>(table);
  const int n = static_cast<int>(table.shape(0));
  std::vector<BatchPattern> patterns;
  for (py::ssize_t row = 0; joint && row < joint->shape(0); ++row) {
    BatchPattern pattern;
    for (int queue = 0; queue < n; ++queue) {
      if (joint->at(row, queue) == 0) continue;
      pattern.queues.push_back(queue);
      pattern.weights.push_back(joint->at(row, queue));
    }
    if (pattern.queues.size() > 1) patterns.push_back(std::move(pattern));
  }
  const double* chances = served ? served->data() : nullptr;
  Array waits(n);
  interruptible([&, out = waits.mutable_data()](CallMonitor& monitor) {
    kernels().solve_cycle(queues, n, chances, patterns, workers, monitor, out);
  });
  return waits;
}

// Writes the mean waits of many models into `waits`, and returns the two indices of Faults. Each
// parameter is an aligned array with the shape of `waits`, which is (models, queues).
py::tuple solve_array(const std::map<std::string, py::array_t<double>>& parameters, int workers,
                      Array waits) {
  const auto strided = [&](const char* name) {
    constexpr py::ssize_t kSize = sizeof(double);
    const auto& array = parameters.at(name);
    return Strided{array.data(), array.strides(0) / kSize, array.strides(1) / kSize};
  };
  const ModelArray array{static_cast<std::size_t>(waits.shape(0)),
                         static_cast<int>(waits.shape(1)),
                         strided("rate"),
                         strided("service_mean"),
                         strided("service_scv"),
                         strided("switchover_mean"),
                         strided("switchover_scv"),
                         strided("gated")};
  const Faults faults = interruptible([&, out = waits.mutable_data()](CallMonitor& monitor) {
    return kernels().solve_array(array, workers, monitor, out);
  });
  return py::make_tuple(faults.invalid, faults.unstable);
}

// Returns the mean waits of many stable cyclic models. Their queues follow one another in `table`,
// and `sizes` holds each model's number of queues.
Array solve_cycles(const py::array& table, const std::vector<int>& sizes) {
  const auto* queues = records_of<QueueMoments>(table);
  Array waits(table.shape(0));
  interruptible([&, out = waits.mutable_data()](CallMonitor& monitor) mutable {
    for (const int n : sizes) {
      monitor.check();
      kernels().solve_cycle(queues, n, nullptr, {}, 1, monitor, out);
      queues += n;
      out += n;
    }
  });
  return waits;
}

// Returns table_variance_rates for an array of TableEntry records.
Array solve_table(const py::array& entries, int queues, const std::optional<Array>& coupling) {
  const auto* rows = records_of<TableEntry>(entries);
  const int count = static_cast<int>(entries.shape(0));
  const double* matrix = coupling ? coupling->data() : nullptr;
  return to_array(interruptible([&](CallMonitor& monitor) {
    return table_variance_rates(rows, count, queues, matrix, monitor);
  }));
}

}  // namespace

void bind_means(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(QueueMoments, rate, service_mean, service_square, switch_mean,
                       switch_variance, excess_dispersion, gated);
  PYBIND11_NUMPY_DTYPE(TableEntry, queue, gated, ratio, switch_weight, work_weight, position,
                       share);
  module.attr("QUEUE_MOMENTS") = py::dtype::of<QueueMoments>();
  module.attr("TABLE_ENTRY") = py::dtype::of<TableEntry>();
  module.def("solve_cycle", solve_cycle);
  module.def("solve_cycles", solve_cycles);
  module.def("solve_array", solve_array);
  module.def("solve_table", solve_table);

  py::class_<MeanValueEquations>(module, "MeanValueEquations")
      .def(py::init([](const py::array& table, const Array& switch_weight, const Array& share,
                       const std::optional<Array>& coupling) {
        const auto* queues = records_of<QueueMoments>(table);
        return MeanValueEquations({queues, queues + table.shape(0)}, to_vector(switch_weight),
                                  to_vector(share),
                                  coupling ? to_vector(*coupling) : std::vector<double>());
      }))
      .def("size", &MeanValueEquations::size)
      .def("apply",
           [](const MeanValueEquations& self, const Array& x, bool with_constants) {
             Array out(static_cast<py::ssize_t>(self.size()));
             interruptible([&, from = x.data(), to = out.mutable_data()](CallMonitor&) {
               self.apply(from, with_constants, to);
             });
             return out;
           })
      .def("covariance_rates", [](const MeanValueEquations& self, const Array& x, int count) {
        Array out({self.periods(), count});
        self.covariance_rates(x.data(), count, out.mutable_data());
        return out;
      });
}

}  // namespace pollsys::bindings
