// A distribution of times, as the samplers need it.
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

// Writes `count` variates: the samplers on their own, for tests.
using DrawTimes = void(const Law& law, std::uint64_t seed, std::size_t count, CallMonitor& monitor,
                       double* out);

}  // namespace pollsys
