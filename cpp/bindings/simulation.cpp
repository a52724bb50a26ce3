// Hands what a simulation measured to Python, as arrays with the field names of totals.hpp.
#include <algorithm>

#include "bindings/common.hpp"
#include "simulation/summary.hpp"
#include "support/dispatch.hpp"

namespace pollsys::bindings {
namespace {

using namespace py::literals;

// The arrays run over replications, their batches, the queues and the sections.
py::dict arrays_of(const std::vector<Batch>& batches, std::size_t replications) {
  const std::size_t count = batches.size() / replications, n = batches.front().queues.size();
  std::size_t width = batches.front().sections.empty() ? 0 : 2;
  for (const Batch& batch : batches) {
    for (const auto& counts : batch.sections) width = std::max(width, counts.size());
  }
  py::array_t<SystemBatch> system({replications, count});
  py::array_t<QueueBatch> queues({replications, count, n});
  py::array_t<FlowBatch> flows({replications, count, batches.front().flows.size()});
  FlowBatch* flow = flows.mutable_data();
  Array sections({replications, count, n, width});
  double* row = sections.mutable_data();
  for (std::size_t k = 0; k < batches.size(); ++k) {
    system.mutable_data()[k] = batches[k].system;
    std::copy_n(batches[k].queues.data(), n, queues.mutable_data() + k * n);
    flow = std::copy(batches[k].flows.begin(), batches[k].flows.end(), flow);
    for (const auto& counts : batches[k].sections) {
      row = std::fill_n(std::copy(counts.begin(), counts.end(), row), width - counts.size(), 0.0);
    }
  }
  return py::dict("system"_a = system, "queues"_a = queues, "flows"_a = flows,
                  "sections"_a = sections);
}

py::dict summary_of(const Simulation& self) {
  Summary summary = summarise(self.totals());
  py::list histograms, atoms;
  for (auto& counts : summary.histograms) histograms.append(moved_to_array(std::move(counts)));
  for (const auto& own : summary.atoms) atoms.append(to_array(own));
  return py::dict("visits"_a = to_array(summary.visits), "returns"_a = to_array(summary.returns),
                  "longest"_a = to_array(summary.longest), "first_visits"_a = summary.first_visits,
                  "histograms"_a = histograms, "atoms"_a = atoms,
                  "period_passes"_a = summary.periods.passes,
                  "period_sums"_a = to_array(summary.periods.sums),
                  "period_products"_a = to_array(summary.periods.products),
                  "passes"_a = summary.passes, "skipped"_a = summary.skipped);
}

// Histograms of the queue lengths, by queue and replication. "waiting" and "present" give the time
// spent with each number of customers, and "found" the arrivals who found each number present.
py::list lengths_of(const Simulation& self, const std::string& what) {
  py::list queues;
  for (std::size_t queue = 0; queue < self.totals().front().queues.size(); ++queue) {
    py::list own;
    for (const Totals& totals : self.totals()) {
      const QueueTotals& of = totals.queues[queue];
      own.append(to_array(what == "found"     ? of.found
                          : what == "present" ? of.present
                                              : of.waiting));
    }
    queues.append(own);
  }
  return queues;
}

}  // namespace

void bind_simulation(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Sums, count, sum, squares);
  PYBIND11_NUMPY_DTYPE(Atom, rounded, value, count);
  PYBIND11_NUMPY_DTYPE(CustomerRecord, queue, arrival, start, service, server, interruptions);
  PYBIND11_NUMPY_DTYPE(PauseRecord, kind, start, end, server);
  PYBIND11_NUMPY_DTYPE(VisitRecord, queue, start, end, server);
  PYBIND11_NUMPY_DTYPE(FlowBatch, POLLSYS_FLOW_SUMS);
  PYBIND11_NUMPY_DTYPE(TransientSums, waiting, squared_waiting, served, lost, abandoned, customers,
                       wait, squared_customers, squared_wait, product, unfinished);
  PYBIND11_NUMPY_DTYPE(LevelSums, noise, times_level, times_square, squared, change, square_change,
                       cube_change, by_band);
  PYBIND11_NUMPY_DTYPE(SystemBatch, duration, switching_variance, workload, switching, idle,
                       closing, off, restarting, off_duty, repair, skipped, joint_batches,
                       joint_sojourn);
  PYBIND11_NUMPY_DTYPE(QueueBatch, customers, wait, squared_wait, gathering, wait_times_service,
                       backlog, backlog_times_e, workload_times_u, u_times_e, product_change,
                       visit_noise, backlog_times_visit_noise, route_noise,
                       backlog_times_route_noise);

  py::class_<Simulation>(module, "Simulation")
      .def(py::init(
          [](std::shared_ptr<Plan> plan, std::uint64_t seed, int count, std::int64_t warmup) {
            return kernels().start_simulation(std::move(plan), seed, count, warmup);
          }))
      .def("advance",
           [](Simulation& self, int count, double size, int workers, const py::object& poll) {
             const auto batches = interruptible(
                 [&](CallMonitor& monitor) { return self.advance(count, size, workers, monitor); },
                 poll);
             return arrays_of(batches, self.totals().size());
           })
      .def("summary", summary_of)
      .def("lengths", lengths_of)
      .def("record", [](const Simulation& self, std::size_t cap) {
        const Record record =
            interruptible([&](CallMonitor& monitor) { return self.record(cap, monitor); });
        return py::dict("customers"_a = to_array(record.customers),
                        "unserved"_a = to_array(record.unserved),
                        "visits"_a = to_array(record.visits), "pauses"_a = to_array(record.pauses));
      });

  module.def("run_transient", [](const Plan& plan, std::uint64_t seed, std::int64_t replications,
                                 const Array& times, int workers, const py::object& poll) {
    const std::vector<double> ends = to_vector(times);
    return to_array(interruptible(
        [&](CallMonitor& monitor) {
          return kernels().run_transient(plan, seed, replications, ends, workers, monitor);
        },
        poll));
  });
}

}  // namespace pollsys::bindings
