#include <tuple>

#include "bindings/common.hpp"
#include "exact/wait_transform.hpp"

namespace pollsys::bindings {
namespace {

using Time = std::tuple<std::string, ArrayOf<Complex>>;

TimeTransform transform_of(const Time& time) {
  return {std::get<0>(time), to_vector(std::get<1>(time))};
}

// From a TransformQueue of _distributions/exact.py.
TransformQueue queue_of(py::handle from) {
  return {from.attr("rate").cast<double>(),
          to_vector(from.attr("sizes").cast<Array>()),
          to_vector(from.attr("probabilities").cast<Array>()),
          transform_of(from.attr("service").cast<Time>()),
          transform_of(from.attr("switchover").cast<Time>()),
          from.attr("gated").cast<bool>()};
}

}  // namespace

void bind_transform(py::module_& module) {
  py::class_<WaitTransform>(module, "WaitTransform")
      .def(py::init([](const py::list& rows) {
        std::vector<TransformQueue> queues;
        for (const py::handle row : rows) queues.push_back(queue_of(row));
        return WaitTransform(std::move(queues));
      }))
      .def("values",
           [](const WaitTransform& self, int target, const ArrayOf<Complex>& points) {
             std::vector<Complex> values = to_vector(points);
             interruptible([&](Watch& watch) {
               Pulse pulse(watch);
               for (Complex& z : values) {
                 watch.check();
                 z = self(target, z, pulse);
               }
             });
             return ArrayOf<Complex>(points.size(), values.data());
           })
      .def("series", [](const WaitTransform& self, int target) {
        const Series series = interruptible([&](Watch& watch) {
          Pulse pulse(watch);
          return self.series(target, pulse);
        });
        return Array(Series::kOrder, series.c.data());
      });
}

}  // namespace pollsys::bindings
