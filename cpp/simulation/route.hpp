// What the routes share. A pass is one cycle, or one run through the table; with Markov routing it
// is as many visits as there are queues.
#pragma once

#include <cstdint>
#include <vector>

#include "simulation/block_queue.hpp"
#include "simulation/switchovers.hpp"
#include "simulation/visit_log.hpp"

namespace pollsys::POLLSYS_ISA {

// What a stride of passes took.
struct PassResult {
  std::int64_t customers = 0;
  double end = 0, switching = 0;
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

// What every stride of a cycle or table starts from.
inline PassResult initial_result(const Plan& plan) {
  PassResult pass;
  for (const SwitchoverPlan& switchover : plan.switchovers) {
    pass.expected_switching += plan.stride * switchover.mean;
    pass.switching_variance += plan.stride * switchover.variance;
  }
  return pass;
}

// The switch-overs of a cycle or table. Each leg has a stream, drawn into the log a block ahead.
class SwitchoverBlocks {
 public:
  explicit SwitchoverBlocks(const RouteContext& context) : log_(context.log) {
    const std::vector<std::uint64_t> seeds = switchover_seeds(context.plan, context.seed);
    for (std::size_t switchover = 0; switchover < seeds.size(); ++switchover) {
      samplers_.emplace_back(*context.plan.switchovers[switchover].time, seeds[switchover],
                             context.poller);
    }
  }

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
