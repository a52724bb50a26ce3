// Binds the transforms of times, waits and queue lengths, from which Python finds exact
// distributions.
#include <pybind11/complex.h>

#include "bindings/common.hpp"
#include "exact/wait_transform.hpp"

namespace pollsys::bindings {
namespace {

// This function and the next read the Python named tuples of the same names as the structs.
TransformQueue transform_queue_of(py::handle from) {
  return {field<double>(from, "batch_rate"),          array_field<double>(from, "sizes"),
          array_field<double>(from, "probabilities"), array_field<double>(from, "joint_sizes"),
          field<TimeTransform>(from, "service"),      field<bool>(from, "gated")};
}

TransformEntry transform_entry_of(py::handle from) {
  return {field<int>(from, "queue"), field<TimeTransform>(from, "switchover")};
}

// Returns a queue's transform at `at`. `what` is "wait" for the waiting time, and "waiting" or
// "present" for the number of such customers.
template <class T>
T value_of(const Descendants& system, const std::string& what, int queue, const T& at,
           InterruptPoller& poller) {
  return what == "wait" ? wait_transform(system, queue, at, poller)
                        : length_transform(system, queue, at, what == "present", poller);
}

}  // namespace

void bind_transform(py::module_& module) {
  py::class_<TimeTransform>(module, "TimeTransform")
      .def(py::init([](const std::string& kind, const ArrayOf<Complex>& values) {
        return TimeTransform(kind, to_vector(values));
      }))
      .def("interrupted", &TimeTransform::interrupted)
      .def("complement", [](const TimeTransform& self, Complex z) { return self(z); });
  py::class_<Descendants>(module, "Transforms")
      .def(py::init([](py::handle plan) {
        return Descendants({each_of(plan.attr("queues"), transform_queue_of),
                            each_of(plan.attr("entries"), transform_entry_of),
                            array_field<double>(plan, "joint_rates"),
                            field<bool>(plan, "globally_gated")});
      }))
      .def("values",
           [](const Descendants& self, const std::string& what, int queue,
              const ArrayOf<Complex>& points) {
             std::vector<Complex> values = to_vector(points);
             interruptible([&](CallMonitor& monitor) {
               InterruptPoller poller(monitor);
               for (Complex& z : values) {
                 monitor.check();
                 z = value_of(self, what, queue, z, poller);
               }
             });
             return to_array(values);
           })
      .def("series", [](const Descendants& self, const std::string& what, int queue) {
        const Series series = interruptible([&](CallMonitor& monitor) {
          InterruptPoller poller(monitor);
          return value_of(self, what, queue, Series::line(1), poller);
        });
        return Array(Series::kOrder, series.c.data());
      });
}

}  // namespace pollsys::bindings
