// The distribution of a time, in the form that the samplers need.
//
// This header does not depend on the instruction set, so the bindings and all copies of the kernels
// share one law.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "random/alias_table.hpp"
#include "support/parallel.hpp"

namespace pollsys {

// random/sampler.cpp lists the kinds, and says what each keeps in `values` and `choices`.
struct TimeLaw {
  std::string kind;
  std::vector<double> values;
  AliasTable choices;
};

using Law = std::shared_ptr<const TimeLaw>;

// Writes `count` variates of a law, so that tests can check the samplers on their own.
using DrawTimes = void(const Law& law, std::uint64_t seed, std::size_t count, CallMonitor& monitor,
                       double* out);

}  // namespace pollsys
