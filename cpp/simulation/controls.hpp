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
// A step only notes the levels. The sums are taken later, along a block of steps, in vectors.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "simulation/joint_frontier.hpp"
#include "simulation/pass.hpp"

namespace pollsys::POLLSYS_ISA {

class Controls {
 public:
  // `stations` must outlive it. `joint` is null if the model has no joint batches.
  Controls(const Plan& plan, const std::vector<Station>& stations,
           const std::shared_ptr<BatchStream>& joint);

  // Starts the first step of a batch, at the given true time.
  void begin_batch(double time, const Travel& travel, Batch& batch);

  // Ends a step and starts the next.
  void step(double time, const Travel& travel) {
    note(++steps_, time, travel);
    if (steps_ == kSteps) add_steps();
  }

  void end_batch(double time, const Travel& travel);
  void shift(double delta);

 private:
  static constexpr int kSteps = 64;

  // A running total at the start of each step, and at the end of the last.
  struct alignas(64) Track {
    double at[kSteps + kLanes];

    Vec rise(int step) const { return load(at + step + 1) - load(at + step); }
  };

  struct QueueTracks {
    Track surplus, backlog;
  };

  // A noise that only some queues have, and where its two sums go.
  struct FurtherTrack {
    Track noise;
    std::size_t queue;
  };

  void note(int step, double time, const Travel& travel);
  void add_steps();
  void add_changes(double sign);
  template <class Action>
  void for_each_track(Action action);

  const Plan& plan_;
  const std::vector<Station>& stations_;
  std::unique_ptr<JointFrontier> frontier_;
  std::vector<double> rates_, service_means_;
  Track time_noise_{};
  std::vector<QueueTracks> queues_;
  std::vector<FurtherTrack> visit_noises_, route_noises_;
  int steps_ = 0;
  Batch* batch_ = nullptr;
};

}  // namespace pollsys::POLLSYS_ISA
