// Chooses how many empty passes to skip, and draws their total time.
#include "simulation/idle.hpp"

#include <algorithm>
#include <cmath>

namespace pollsys::POLLSYS_ISA {

IdleSkip::IdleSkip(const IdlePlan& plan, std::uint64_t seed) : plan_(plan), gammas_(seed) {}

// Returns a number of passes that almost surely fits in `gap`. By Bernstein's inequality they
// outlast it with a probability below exp(-kOvershoot), if the margin is kOvershoot times the
// largest gamma scale.
double IdleSkip::passes_within(double gap) const {
  const double spread = std::sqrt(2 * kOvershoot * plan_.variance * (gap / plan_.mean));
  return std::floor((gap - plan_.margin - spread) / plan_.mean);
}

double IdleSkip::remainder(double gap) {
  double passes = passes_within(gap);
  // The threshold for skipping is random, because a sharp one would favour one position of the
  // server in its pass.
  if (passes < plan_.min_passes || passes < plan_.min_passes * (1 + gammas_.uniform())) return gap;
  if (plan_.shapes.empty()) return plan_.margin + std::fmod(gap - plan_.margin, plan_.constant);
  do {
    double time = passes * plan_.constant;
    for (std::size_t k = 0; k < plan_.shapes.size(); ++k) {
      time += plan_.scales[k] * gammas_.next(passes * plan_.shapes[k]);
    }
    gap = std::max(gap - (plan_.integer_times ? std::round(time) : time), 0.0);
  } while ((passes = passes_within(gap)) >= plan_.min_passes);
  return gap;
}

}  // namespace pollsys::POLLSYS_ISA
