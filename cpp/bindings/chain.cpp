// Binds the Markov chain of the queue lengths (chain/chain.hpp) as _core.Chain.
#include "chain/chain.hpp"

#include "bindings/common.hpp"

namespace pollsys::bindings {
namespace {

// This function and the next three read the Python objects that _exact/chain makes for the structs
// of the same names.
AxisPlan axis_plan_of(py::handle from) {
  return {field<int>(from, "levels"),         field<int>(from, "phases"),
          array_field<double>(from, "d0"),    array_field<double>(from, "d1"),
          array_field<double>(from, "sizes"), array_field<double>(from, "chances")};
}

Duration duration_of(py::handle from) {
  Duration duration{{}, array_field<double>(from, "ends"), array_field<double>(from, "stays")};
  for (const py::handle part : from.attr("erlangs")) {
    duration.erlangs.push_back(
        {field<double>(part, "chance"), field<int>(part, "phases"), field<double>(part, "rate")});
  }
  return duration;
}

std::vector<Branch> branches_of(py::handle from) {
  std::vector<Branch> branches;
  for (const auto& [to, share] : from.cast<py::dict>()) {
    branches.push_back({to.cast<int>(), share.cast<double>()});
  }
  return branches;
}

Node node_of(py::handle from) {
  return {field<int>(from, "axis"),
          field<int>(from, "duration"),
          field<std::int64_t>(from, "limit"),
          field<bool>(from, "gated"),
          array_field<double>(from, "counts"),
          field<double>(from, "stops"),
          field<bool>(from, "resumes"),
          field<bool>(from, "kept"),
          branches_of(from.attr("transfers")),
          branches_of(from.attr("branches")),
          array_field<std::uint8_t>(from, "choices"),
          array_field<std::int64_t>(from, "support")};
}

// Makes one sweep without the GIL, and returns the new kept measures. `totals` may be null.
Array run_sweep(Chain& chain, const Array& before, SweepTotals* totals, py::handle poll) {
  if (static_cast<std::size_t>(before.size()) != chain.unknowns()) {
    throw py::value_error("a measure has the wrong size");
  }
  Array after(before.size());
  double* to = after.mutable_data();
  interruptible([&](CallMonitor& monitor) { chain.sweep(before.data(), to, totals, monitor); },
                poll);
  return after;
}

py::list arrays_of(const std::vector<std::vector<double>>& parts) {
  py::list arrays;
  for (const std::vector<double>& part : parts) arrays.append(to_array(part));
  return arrays;
}

}  // namespace

void bind_chain(py::module_& module) {
  py::class_<Chain>(module, "Chain")
      .def(py::init([](const py::list& axes, double uniform_rate, const py::list& durations,
                       const py::list& nodes) {
        return Chain(each_of(axes, axis_plan_of), uniform_rate, each_of(durations, duration_of),
                     each_of(nodes, node_of));
      }))
      .def("sweep", [](Chain& self, const Array& before,
                       py::handle poll) { return run_sweep(self, before, nullptr, poll); })
      .def("tally", [](Chain& self, const Array& before, py::handle poll) {
        using namespace py::literals;
        SweepTotals totals;
        run_sweep(self, before, &totals, poll);
        return py::dict(
            "served"_a = arrays_of(totals.served), "unserved"_a = arrays_of(totals.unserved),
            "services"_a = to_array(totals.services), "visits"_a = to_array(totals.visits),
            "lost_transfers"_a = to_array(totals.lost_transfers),
            "completions"_a = to_array(totals.completions));
      });
}

}  // namespace pollsys::bindings
