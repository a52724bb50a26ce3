// Defines the extension module pollsys._core, and exports the constants that Python must share with
// the kernels. python/pollsys/_core.pyi has the module's type stubs.
#include "bindings/common.hpp"
#include "support/dispatch.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace pollsys;
  module.doc() = "The C++ kernels of pollsys. Private.";
  module.attr("COMPILER") = __VERSION__;
  module.attr("LARGEST_LOAD") = kLargestLoad;
  module.attr("LARGEST_VALUE") = kLargestValue;
  module.attr("WITHIN_TIMER") = kWithinTimer;
  module.attr("OVERSHOOT") = kOvershoot;
  module.attr("BINS_PER_DOUBLING") = Histogram::kBinsPerDoubling;
  module.attr("BINS_PER_SECTION") = Histogram::kBinsPerSection;
  module.attr("LOW_BINS") = Histogram::kLowBins;
  module.def("instruction_sets", instruction_sets);
  module.def("instruction_set", [] { return kernels().name; });
  module.def("use_instruction_set", use_instruction_set);
  bindings::bind_chain(module);
  bindings::bind_means(module);
  bindings::bind_plan(module);
  bindings::bind_policy(module);
  bindings::bind_simulation(module);
  bindings::bind_transform(module);
}
