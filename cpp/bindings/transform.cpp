#include <tuple>

#include "bindings/common.hpp"
#include "exact/wait_transform.hpp"

namespace pollsys::bindings {
namespace {

using Time = std::tuple<std::string, ArrayOf<Complex>>;
using Queue = std::tuple<double, Array, Array, Time, Time, bool>;

TimeTransform transform_of(const Time& time) {
  return {std::get<0>(time), to_vector(std::get<1>(time))};
}

}  // namespace

void bind_transform(py::module_& module) {
  py::class_<WaitTransform>(module, "WaitTransform")
      .def(py::init([](const std::vector<Queue>& rows) {
        std::vector<TransformQueue> queues;
        for (const auto& [rate, sizes, probabilities, service, switchover, gated] : rows) {
          queues.push_back({rate, to_vector(sizes), to_vector(probabilities), transform_of(service),
                            transform_of(switchover), gated});
        }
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
