// The control variates: sums over a batch that are known to have mean zero, and that are strongly
// correlated with the waits. docs/background/simulation.md lists how they are used.
//
// The run is cut into steps, each of one or more passes. At the start of a step, a queue has the
// backlog
//   x = (its rate) * (time) + (its excess arrivals) - (its services so far).
// With renewal arrivals that is 1 + (its rate) * (the time since its first unserved customer came).
// The workload V is the sum of the backlogs, each times its queue's mean service time.
//
// Let T be the sum of all service and switch-over times in a step, minus their means. Then
//   u = (its rate) * T + (the rise in its excess arrivals)
// is the martingale increment, or noise, of x. The noise e of V sums the u as V sums the x. A noise
// has mean zero whatever came before, and so has its product with any function of the levels x and
// V at the start of the step. In the steady state, the change of such a function over a batch has
// mean zero too. The waits that lie ahead grow like a quadratic in the levels, so these sums
// account for nearly all of the slow fluctuation of the waits.
//
// In the event-driven engine, a step is a few customers. A queue's services are then all customers
// who have left it, minus those who were transferred to it, and T is divided among the servers.
//
// A step only stores the levels. The sums are taken later, in vectors, over a block of steps.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <memory>
#include <vector>

#include "simulation/observed_batches.hpp"
#include "simulation/switchovers.hpp"
#include "simulation/totals.hpp"

namespace pollsys::POLLSYS_ISA {

class ControlVariates {
 public:
  // `joint` is null if the model has no joint batches.
  ControlVariates(const Plan& plan, const std::shared_ptr<BatchStream>& joint);

  // Starts the first step of a batch, whose sums will go into `batch`. `time` is measured from the
  // start of the replication. `queues` is a vector of either engine's queues, which have the
  // methods that `store_step` calls.
  template <class Queues>
  void begin_batch(const Queues& queues, double time, const RouteState& route_state, Batch& batch) {
    batch_ = &batch;
    store_step(queues, 0, time, route_state);
    add_changes(-1);
  }

  // Ends a step and starts the next.
  template <class Queues>
  void step(const Queues& queues, double time, const RouteState& route_state) {
    store_step(queues, ++steps_, time, route_state);
    if (steps_ == kStepsPerBlock) add_steps();
  }

  // Ends the last step of the batch, and completes the batch's sums.
  template <class Queues>
  void end_batch(const Queues& queues, double time, const RouteState& route_state) {
    store_step(queues, ++steps_, time, route_state);
    add_steps();
    add_changes(1);
  }

  // Sets the clock back by `delta`.
  void shift(double delta);

 private:
  static constexpr int kStepsPerBlock = 64;

  // The values of one quantity at the start of each step of a block, and at the end of the last.
  struct alignas(64) StepValues {
    double at[kStepsPerBlock + kLanes];

    // Returns the increments over the kWidth steps from `step` on.
    Vec rise(int step) const { return load(at + step + 1) - load(at + step); }
  };

  struct QueueValues {
    StepValues excess_arrivals, backlog;
  };

  // The running total of a noise that only some models have, and the queue that it belongs to.
  struct ExtraNoise {
    StepValues noise;
    std::size_t queue;
  };

  // Stores the current backlogs and the running totals of all noises, at position `step`.
  template <class Queues>
  __attribute__((noinline)) void store_step(const Queues& all, int step, double time,
                                            const RouteState& route_state) {
    const std::size_t n = queues_.size();
    double time_noise = route_state.noise;
    for (std::size_t queue = 0; queue < n; ++queue) {
      const double excess_arrivals = all[queue].excess_arrivals();
      queues_[queue].excess_arrivals.at[step] = excess_arrivals;
      queues_[queue].backlog.at[step] =
          (rates_[queue] * time - all[queue].services()) + excess_arrivals;
      time_noise += all[queue].service_noise();
    }
    time_noise_.at[step] = time_noise;
    for (ExtraNoise& extra : visit_noises_) extra.noise.at[step] = all[extra.queue].visit_noise();
    if (!route_noises_.empty()) store_route_noise(step, route_state);
    if (!observed_batches_) return;
    double seen = -std::numeric_limits<double>::infinity();
    for (std::size_t queue = 0; queue < n; ++queue) {
      if (plan_.queues[queue].joint_rate > 0) seen = std::max(seen, all[queue].seen_until());
    }
    add_joint_arrivals(step, seen);
  }

  // With Markov routing, stores each queue's visits minus their expected number. The excess visits
  // still to be expected from the server's position are added, which makes this a martingale.
  void store_route_noise(int step, const RouteState& route_state);
  // Adds the excess arrivals of the joint batches, up to the first batch after the time `seen`.
  void add_joint_arrivals(int step, double seen);
  // Adds the sums over the stored steps to the batch, and starts a new block of steps.
  void add_steps();
  // Adds `sign` times the powers and products of the current levels to the batch. With -1 at its
  // start and 1 at its end, that gives their changes over the batch.
  void add_changes(double sign);
  // Calls `action` on every StepValues.
  template <class Action>
  void for_each_quantity(Action action);

  const Plan& plan_;
  std::unique_ptr<ObservedBatches> observed_batches_;
  std::vector<double> rates_, service_means_;
  // The running total of T.
  StepValues time_noise_{};
  std::vector<QueueValues> queues_;
  // Time-limited and decrementing queues have a noise within their visits. With Markov routing,
  // every queue has a noise in its number of visits.
  std::vector<ExtraNoise> visit_noises_, route_noises_;
  // The number of finished steps in the current block.
  int steps_ = 0;
  Batch* batch_ = nullptr;
};

}  // namespace pollsys::POLLSYS_ISA
