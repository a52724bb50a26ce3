// The statistics of the visit and cycle times for QueueSkippingRoute, which never sees most visits.
//
// Number all visits in order, including the skipped ones. The cycle time that ends at visit g is
// one round of switch-overs plus W, the total length of the window of N visits before g. W changes
// only where a non-empty visit enters or leaves the window. Between such changes, the same W counts
// for a whole range of queues, and a difference array adds it to all of them at once.
//
// The covariance of W and the switch-over times is left out. The plan skips queues only where that
// covariance is tiny.
#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
#include <utility>
#include <vector>

#include "simulation/plan.hpp"
#include "simulation/totals.hpp"

namespace pollsys {

class QueueSkippingLog {
 public:
  // Starts the statistics at the pass with the given number.
  QueueSkippingLog(const Plan& plan, std::int64_t pass)
      : plan_(plan),
        n_(plan.queues.size()),
        first_pass_(pass),
        position_(pass * n_),
        queues_(n_ + 1) {}

  // Counts a visit that was not skipped. Visits must be added in order.
  void add(std::int64_t pass, int queue, double length) {
    const std::int64_t visit = pass * n_ + queue;
    move_to(visit + 1);
    queues_[queue].visits.add(length);
    window_.emplace_back(visit + 1 + n_, length);
    window_sum_ += length;
  }

  // Adds the statistics of all passes before the given one to `totals`.
  void flush(std::int64_t pass, Totals& totals) {
    move_to(pass * n_);
    const auto passes = static_cast<double>(pass - std::exchange(first_pass_, pass));
    const double s = plan_.idle.mean, square = s * s + plan_.idle.variance;
    double sum = 0, squares = 0;
    for (std::int64_t queue = 0; queue < n_; ++queue) {
      const QueueSums own = std::exchange(queues_[queue], {});
      sum += own.sum_step;
      squares += own.square_step;
      totals.queues[queue].visits += {passes, own.visits.sum, own.visits.squares};
      totals.queues[queue].returns +=
          {passes, passes * s + sum, passes * square + 2 * s * sum + squares};
    }
  }

 private:
  struct QueueSums {
    Sums visits;
    // This queue's sums of W and of its square, minus those of the queue before it.
    double sum_step = 0, square_step = 0;
  };

  // Counts the cycle times up to the given visit, and drops the visits that leave the window.
  void move_to(std::int64_t visit) {
    while (!window_.empty()) {
      const auto [leaves, length] = window_.front();
      count_until(std::min(leaves, visit));
      if (leaves > visit) return;
      window_.pop_front();
      window_sum_ -= length;
    }
    position_ = visit;
    window_sum_ = 0;
  }

  // Counts the current W for all visits from `position_` up to the given one, which is at most one
  // round ahead.
  void count_until(std::int64_t visit) {
    const std::int64_t from = position_ % n_, to = from + (visit - position_);
    position_ = visit;
    const auto mark = [this](std::int64_t queue, double sign) {
      queues_[queue].sum_step += sign * window_sum_;
      queues_[queue].square_step += sign * window_sum_ * window_sum_;
    };
    mark(from, 1);
    mark(to > n_ ? to - n_ : to, -1);
    if (to > n_) mark(0, 1);
  }

  const Plan& plan_;
  std::int64_t n_, first_pass_, position_;
  std::vector<QueueSums> queues_;
  // For each visit in the window, the number of the visit at which it leaves, and its length.
  std::deque<std::pair<std::int64_t, double>> window_;
  // The current value of W.
  double window_sum_ = 0;
};

}  // namespace pollsys
