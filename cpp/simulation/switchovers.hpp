// The random streams of the switch-over times, and the state of the server's route.
//
// Both engines seed the streams in the same way, so that they draw the same times.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "simulation/arrivals.hpp"

namespace pollsys::POLLSYS_ISA {

// Where the server is on its route, and the sums over its route that the control variates need.
struct RouteState {
  // `noise` sums the switch-over times minus their means, since time 0. `variance` sums their
  // variances over the current batch, in the event-free engine.
  double noise = 0, variance = 0;
  // The entry of the route (with Markov routing, the queue) at which the next pass starts.
  std::int64_t position = 0;
  // With Markov routing, the number of visits to each queue since time 0, and their total.
  std::vector<double> visits;
  double all_visits = 0;
};

// Returns the seed of each switch-over in the plan. A seed depends only on the switch-over's queue
// and on how many switch-overs of that queue precede it, so different routes have common random
// numbers.
inline std::vector<std::uint64_t> switchover_seeds(const Plan& plan, std::uint64_t seed) {
  std::vector<std::uint64_t> seeds, earlier(plan.queues.size());
  for (const SwitchoverPlan& switchover : plan.switchovers) {
    seeds.push_back(
        derive_seed(stream_seed(seed, kSwitchovers, plan.queues[switchover.queue].stream_number),
                    earlier[switchover.queue]++));
  }
  return seeds;
}

// Draws switch-over times one at a time. A stream is made when it is first used, because there may
// be one for every pair of queues.
class SwitchoverStreams {
 public:
  SwitchoverStreams(const Plan& plan, std::uint64_t seed, InterruptPoller& poller)
      : plan_(plan), poller_(poller), seeds_(switchover_seeds(plan, seed)), draws_(seeds_.size()) {}

  // Returns the next time of the switch-over with the given index in the plan.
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
