// The route for a cycle of many queues, nearly all of them empty.
//
// The switch-over times must be constant, or gamma times of one scale, so that the time to pass any
// number of queues is a single variate. The server skips straight to the next queue whose customer
// might have come by the time it gets there, and a tree of minima finds that queue.
//
// "Might" rests on an upper bound for the switch-over times. By Ville's inequality, the probability
// that a sum of gamma times ever exceeds 1.25 times its mean by more than m scales is below
// exp(-0.37 m). route.hpp describes the members of a route.
#pragma once

#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "random/gamma_draws.hpp"
#include "simulation/route.hpp"
#include "support/min_tree.hpp"

namespace pollsys::POLLSYS_ISA {

class QueueSkippingRoute {
 public:
  static constexpr bool kRunsInPairs = false;

  explicit QueueSkippingRoute(const RouteContext& context)
      : context_(context),
        initial_result_(initial_result(context.plan)),
        gammas_(stream_seed(context.seed, kSwitchovers)),
        start_times_(context.queues.size()),
        offsets_(1) {
    const Plan& plan = context.plan;
    scale_ = plan.idle.scales.empty() ? 0 : plan.idle.scales[0];
    margin_ = scale_ * kOvershoot / 0.37 + plan.horizon * 0x1p-44;
    for (const SwitchoverPlan& switchover : plan.switchovers) {
      CycleOffset next = offsets_.back();
      if (plan.idle.mean > 0)
        (switchover.variance > 0 ? next.random : next.constant) += switchover.mean;
      next.upper_bound = next.constant + 1.25 * next.random;
      offsets_.push_back(next);
    }
    // The plan's mean is 0 if the switch-over times are so short that rounding would lose them.
    if (plan.idle.mean == 0) initial_result_ = {};
    shift(0);
  }

  void next_block() {}

  void shift(double) {
    for (std::size_t queue = 0; queue < context_.queues.size(); ++queue) update_start_time(queue);
  }

  // Returns a lower bound on the arrival time of the first unserved customer at any queue. The
  // bound is exact if the switch-overs take no time.
  double next_arrival() const { return start_times_.min(); }

  PassResult pass(double clock) {
    PassResult pass = initial_result_;
    const std::int64_t n = context_.queues.size();
    std::int64_t here = std::exchange(context_.route_state.position, 0);
    const double gate = here == 0 ? clock : -std::numeric_limits<double>::max();
    for (std::int64_t from = here;; from = here + 1) {
      const std::int64_t next =
          start_times_.first_at_most(from, (clock + margin_) - offsets_[here].upper_bound);
      const double switching = time_between(offsets_[here], offsets_[next]);
      pass.switching += switching;
      clock += switching;
      if ((here = next) == n) break;
      BlockQueue& queue = context_.queues[here];
      if (queue.next_arrival() > clock) continue;
      const VisitResult visit = queue.visit(clock, gate);
      context_.log.add_visit_after_skip(static_cast<int>(here), clock, visit.length);
      pass.customers += visit.customers;
      clock += visit.length;
      update_start_time(here);
    }
    pass.end = clock;
    return pass;
  }

 private:
  // The switch-overs from the start of the cycle to one queue.
  struct CycleOffset {
    // The sum of the constant times, and the mean of the sum of the gamma times.
    double constant = 0, random = 0;
    // The switch-overs almost surely take less than this time plus `margin_`.
    double upper_bound = 0;
  };

  // Draws the total switch-over time from one queue to a later one.
  double time_between(const CycleOffset& from, const CycleOffset& to) {
    const double mean = to.random - from.random, constant = to.constant - from.constant;
    return mean > 0 ? constant + scale_ * gammas_.next(mean / scale_) : constant;
  }

  void update_start_time(std::int64_t queue) {
    start_times_.set(queue, context_.queues[queue].next_arrival() - offsets_[queue].upper_bound);
  }

  RouteContext context_;
  PassResult initial_result_;
  GammaDraws gammas_;
  // For each queue, its next arrival time minus its offset's upper bound. A cycle that starts more
  // than `margin_` before this time, and serves nobody on the way, finds the queue empty.
  MinTree start_times_;
  // The offset of each queue, and then that of the end of the cycle.
  std::vector<CycleOffset> offsets_;
  double scale_, margin_;
};

}  // namespace pollsys::POLLSYS_ISA
