// A cycle of many queues, nearly all of them empty. Its switch-overs are constant, or gamma times
// of one scale, so the time past any number of queues is one variate.
//
// The server leaps to the next queue whose customer might be there by the time it arrives. By
// Ville's inequality, the chance that gamma times ever run ahead of 1.25 times their mean by more
// than m scales is below exp(-0.37 m). A tree of minima finds that queue.
#pragma once

#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "random/gamma_draws.hpp"
#include "simulation/pass.hpp"
#include "support/min_tree.hpp"

namespace pollsys::POLLSYS_ISA {

class QueueSkippingRoute {
 public:
  static constexpr bool kRunsInPairs = false;

  explicit QueueSkippingRoute(const System& system)
      : system_(system),
        blank_(blank_pass(system.plan)),
        gammas_(stream_seed(system.seed, kSwitchovers)),
        due_(system.stations.size()),
        places_(1) {
    const Plan& plan = system.plan;
    scale_ = plan.idle.scales.empty() ? 0 : plan.idle.scales[0];
    margin_ = scale_ * kOvershoot / 0.37 + plan.horizon * 0x1p-44;
    for (const SwitchoverPlan& switchover : plan.switchovers) {
      Place next = places_.back();
      if (plan.idle.mean > 0)
        (switchover.variance > 0 ? next.random : next.constant) += switchover.mean;
      next.latest = next.constant + 1.25 * next.random;
      places_.push_back(next);
    }
    if (plan.idle.mean == 0) blank_ = {};  // Switch-overs so short are lost in rounding.
    shift(0);
  }

  void next_block() {}

  void shift(double) {
    for (std::size_t queue = 0; queue < system_.stations.size(); ++queue) note_due(queue);
  }

  // No later than the next arrival, and that itself if the server rests.
  double next_arrival() const { return due_.least(); }

  Pass pass(double clock) {
    Pass pass = blank_;
    const std::int64_t n = system_.stations.size();
    std::int64_t here = std::exchange(system_.route_state.position, 0);
    const double gate = here == 0 ? clock : -std::numeric_limits<double>::max();
    for (std::int64_t from = here;; from = here + 1) {
      const std::int64_t next = due_.first(from, (clock + margin_) - places_[here].latest);
      const double switching = time_between(places_[here], places_[next]);
      pass.switching += switching;
      clock += switching;
      if ((here = next) == n) break;
      BlockQueue& station = system_.stations[here];
      if (station.next_arrival() > clock) continue;
      const Visit visit = station.visit(clock, gate);
      system_.log.note_visit_after_skip(static_cast<int>(here), clock, visit.length);
      pass.customers += visit.customers;
      clock += visit.length;
      note_due(here);
    }
    pass.end = clock;
    return pass;
  }

 private:
  // The switch-overs from the start of the cycle to a queue.
  struct Place {
    double constant = 0, random = 0;  // their means
    double latest = 0;
  };

  double time_between(const Place& from, const Place& to) {
    const double mean = to.random - from.random, constant = to.constant - from.constant;
    return mean > 0 ? constant + scale_ * gammas_.next(mean / scale_) : constant;
  }

  void note_due(std::int64_t queue) {
    due_.set(queue, system_.stations[queue].next_arrival() - places_[queue].latest);
  }

  System system_;
  Pass blank_;
  GammaDraws gammas_;
  MinTree due_;
  std::vector<Place> places_;
  double scale_, margin_;
};

}  // namespace pollsys::POLLSYS_ISA
