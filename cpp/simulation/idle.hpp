// Skips the passes of an empty system, by drawing the time of many at once.
//
// Sums of constant and gamma switch-overs are drawn from their own distribution, so that is exact.
// For other times a gamma time of the same mean and variance stands in, and the plan's margin is
// long enough for the server to forget the difference. _simulation/planning/idle.py has the
// conditions.
#pragma once

#include <cmath>
#include <cstdint>

#include "random/gamma_draws.hpp"
#include "simulation/plan.hpp"

namespace pollsys::POLLSYS_ISA {

class IdleSkip {
 public:
  IdleSkip(const IdlePlan& plan, std::uint64_t seed);

  // How much of the time `gap` until the next arrival remains after the skip.
  double remainder(double gap);

  // Whether a pass would hardly move the clock at this time. The server then rests instead.
  bool too_short(double time) const { return plan_.mean <= 0x1p-44 * std::abs(time); }

 private:
  double passes_within(double gap) const;

  const IdlePlan& plan_;
  GammaDraws gammas_;
};

}  // namespace pollsys::POLLSYS_ISA
