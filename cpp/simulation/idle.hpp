// Skips the passes that the server makes through an empty system, by drawing the total time of many
// passes at once. Both engines use it in light traffic.
//
// Sums of constant and gamma switch-over times are drawn from their true distribution, so skipping
// them is exact. For other times a gamma time of the same mean and variance stands in, and the
// plan's margin is long enough for the server to forget the difference.
// _simulation/planning/idle.py has the conditions.
#pragma once

#include <cmath>
#include <cstdint>

#include "random/gamma_draws.hpp"
#include "simulation/plan.hpp"

namespace pollsys::POLLSYS_ISA {

class IdleSkip {
 public:
  IdleSkip(const IdlePlan& plan, std::uint64_t seed);

  // Skips whole passes within the time `gap` until the next arrival, and returns the time that is
  // then left. Returns `gap` itself if it is too short to skip anything.
  double remainder(double gap);

  // Returns whether a pass would hardly move a clock that reads `time`. The server then rests until
  // the next arrival instead of making passes.
  bool too_short(double time) const { return plan_.mean <= 0x1p-44 * std::abs(time); }

 private:
  double passes_within(double gap) const;

  const IdlePlan& plan_;
  GammaDraws gammas_;
};

}  // namespace pollsys::POLLSYS_ISA
