// The random streams of the switch-overs, which both engines share.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "simulation/arrivals.hpp"

namespace pollsys::POLLSYS_ISA {

// What the server has done on its route since time 0.
struct RouteState {
  double noise = 0, variance = 0;  // of the switch-over times
  std::int64_t position = 0;       // where the next pass starts
  std::vector<double> visits;      // by queue, with Markov routing
  double all_visits = 0;
};

// The seed of each leg. It rests on the leg's queue, and on how many legs of that queue precede it.
inline std::vector<std::uint64_t> switchover_seeds(const Plan& plan, std::uint64_t seed) {
  std::vector<std::uint64_t> seeds, earlier(plan.queues.size());
  for (const SwitchoverPlan& switchover : plan.switchovers) {
    seeds.push_back(
        derive_seed(stream_seed(seed, kSwitchovers, plan.queues[switchover.queue].streams),
                    earlier[switchover.queue]++));
  }
  return seeds;
}

// Switch-overs one at a time. Each stream is made on first use.
class SwitchoverStreams {
 public:
  SwitchoverStreams(const Plan& plan, std::uint64_t seed, InterruptPoller& poller)
      : plan_(plan), poller_(poller), seeds_(switchover_seeds(plan, seed)), draws_(seeds_.size()) {}

  POLLSYS_INLINE double next(std::int64_t switchover) {
    if (__builtin_expect(!draws_[switchover], 0)) open(switchover);
    return draws_[switchover]->next();
  }

 private:
  __attribute__((noinline)) void open(std::int64_t switchover) {
    const Sampler sampler(*plan_.switchovers[switchover].time, seeds_[switchover], poller_);
    draws_[switchover] = std::make_unique<VariateBuffer<Sampler>>(sampler);
  }

  const Plan& plan_;
  InterruptPoller& poller_;
  std::vector<std::uint64_t> seeds_;
  std::vector<std::unique_ptr<VariateBuffer<Sampler>>> draws_;
};

}  // namespace pollsys::POLLSYS_ISA
