// The control variates: sums that are known to have mean zero, and that follow the waits.
//
// The run is cut into steps, each of one or more passes. At the start of a step, queue j has the
// backlog x = (its rate) * (time) + (the surplus of its arrivals) - (its services so far). With
// renewal arrivals that is 1 + (its rate) * (the time since its first unserved customer came).
// The workload V is the sum of the backlogs, each times its mean service time.
//
// In a step, let T be the sum of all service and switch-over times less their means. Then
// u = (its rate) * T + (the rise in its surplus) is the noise in x, and e, which sums the u as V
// sums the x, is that in V. A noise has mean zero whatever came before, and so has its product with
// any function of the levels x and V at the start of the step. In the steady state, so has the
// change of such a function over a batch. The waits that lie ahead grow like a quadratic in the
// levels, so these sums account for nearly all of their slow swings.
//
// In the engine of events, a step is a few customers. All who have left the queue count as its
// services, less those who were transferred to it, and T is divided among the servers.
//
// A step only notes the levels. The sums are taken later, along a block of steps, in vectors.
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

  // Starts the first step of a batch, at the given true time. The queues are Stations or Rooms.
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

  template <class Queues>
  void end_batch(const Queues& queues, double time, const RouteState& route_state) {
    store_step(queues, ++steps_, time, route_state);
    add_steps();
    add_changes(1);
  }

  void shift(double delta);

 private:
  static constexpr int kStepsPerBlock = 64;

  // A running total at the start of each step, and at the end of the last.
  struct alignas(64) StepValues {
    double at[kStepsPerBlock + kLanes];

    Vec rise(int step) const { return load(at + step + 1) - load(at + step); }
  };

  struct QueueValues {
    StepValues excess_arrivals, backlog;
  };

  // A noise that only some queues have, and where its two sums go.
  struct ExtraNoise {
    StepValues noise;
    std::size_t queue;
  };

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

  void store_route_noise(int step, const RouteState& route_state);
  void add_joint_arrivals(int step, double seen);
  void add_steps();
  void add_changes(double sign);
  template <class Action>
  void for_each_quantity(Action action);

  const Plan& plan_;
  std::unique_ptr<ObservedBatches> observed_batches_;
  std::vector<double> rates_, service_means_;
  StepValues time_noise_{};
  std::vector<QueueValues> queues_;
  std::vector<ExtraNoise> visit_noises_, route_noises_;
  int steps_ = 0;
  Batch* batch_ = nullptr;
};

}  // namespace pollsys::POLLSYS_ISA
