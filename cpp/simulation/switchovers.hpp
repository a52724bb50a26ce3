// The random streams of the switch-overs, which both engines share.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "simulation/arrivals.hpp"

namespace pollsys::POLLSYS_ISA {

// What the server has done on its route since time 0.
struct Travel {
  double noise = 0, variance = 0;  // of the switch-over times
  std::int64_t position = 0;       // where the next pass starts
  std::vector<double> visits;      // by queue, with Markov routing
  double all_visits = 0;
};

// The seed of each leg. It rests on the leg's queue, and on how many legs of that queue precede it.
inline std::vector<std::uint64_t> leg_seeds(const Plan& plan, std::uint64_t seed) {
  std::vector<std::uint64_t> seeds, earlier(plan.queues.size());
  for (const LegPlan& leg : plan.legs) {
    seeds.push_back(
        derive(stream(seed, kSwitches, plan.queues[leg.queue].streams), earlier[leg.queue]++));
  }
  return seeds;
}

// Switch-overs one at a time. Each stream is made on first use.
class LegDraws {
 public:
  LegDraws(const Plan& plan, std::uint64_t seed, Pulse& pulse)
      : plan_(plan), pulse_(pulse), seeds_(leg_seeds(plan, seed)), draws_(seeds_.size()) {}

  POLLSYS_INLINE double next(std::int64_t leg) {
    if (__builtin_expect(!draws_[leg], 0)) open(leg);
    return draws_[leg]->next();
  }

 private:
  __attribute__((noinline)) void open(std::int64_t leg) {
    const Sampler sampler(*plan_.legs[leg].time, seeds_[leg], pulse_);
    draws_[leg] = std::make_unique<Draws<Sampler>>(sampler);
  }

  const Plan& plan_;
  Pulse& pulse_;
  std::vector<std::uint64_t> seeds_;
  std::vector<std::unique_ptr<Draws<Sampler>>> draws_;
};

}  // namespace pollsys::POLLSYS_ISA
