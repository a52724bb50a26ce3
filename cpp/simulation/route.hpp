// What the routes of the event-free engine have in common.
//
// A pass is one cycle, or one run through the polling table; with Markov routing it is as many
// visits as there are queues. A route is a class that simulates passes, and each kind of route is
// fastest for one kind of model. Replication holds the route in a variant and needs these members:
//   pass(clock)    simulates the next Plan::passes_at_once passes, starting at the given time
//   next_block()   prepares the next kBlock passes
//   shift(delta)   sets the clock back, after the queues have done so
//   kRunsInPairs   says whether passes<2> can simulate two replications side by side
#pragma once

#include <cstdint>
#include <vector>

#include "simulation/block_queue.hpp"
#include "simulation/switchovers.hpp"
#include "simulation/visit_log.hpp"

namespace pollsys::POLLSYS_ISA {

// The outcome of one call of a route's `pass`.
struct PassResult {
  std::int64_t customers = 0;
  // The time at which the passes ended, and the sum of their switch-over times.
  double end = 0, switching = 0;
  // The mean and the variance of that sum.
  double expected_switching = 0, switching_variance = 0;
};

// The parts of a replication that its route works on.
struct RouteContext {
  const Plan& plan;
  std::uint64_t seed;
  InterruptPoller& poller;
  std::vector<BlockQueue>& queues;
  VisitLog& log;
  RouteState& route_state;
};

// Returns a result that holds only the mean and variance of the switch-over times. In a cycle or
// table, those are the same for every call of `pass`.
inline PassResult initial_result(const Plan& plan) {
  PassResult pass;
  for (const SwitchoverPlan& switchover : plan.switchovers) {
    pass.expected_switching += plan.passes_at_once * switchover.mean;
    pass.switching_variance += plan.passes_at_once * switchover.variance;
  }
  return pass;
}

// The switch-over times of a cycle or table. Each entry has a random stream of its own.
class SwitchoverBlocks {
 public:
  explicit SwitchoverBlocks(const RouteContext& context) : log_(context.log) {
    const std::vector<std::uint64_t> seeds = switchover_seeds(context.plan, context.seed);
    for (std::size_t switchover = 0; switchover < seeds.size(); ++switchover) {
      samplers_.emplace_back(*context.plan.switchovers[switchover].time, seeds[switchover],
                             context.poller);
    }
  }

  // Draws the switch-over times of the next kBlock passes into the visit log.
  void draw() {
    for (std::size_t entry = 0; entry < samplers_.size(); ++entry) {
      samplers_[entry].fill(log_.rows()[entry].switching.at);
    }
  }

 private:
  VisitLog& log_;
  std::vector<Sampler> samplers_;
};

}  // namespace pollsys::POLLSYS_ISA
