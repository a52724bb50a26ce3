// The statistics of visits in a cycle whose empty visits are leapt over.
//
// Number all visits, made or not, in order. The time until the server returns for visit g is one
// round of switch-overs, plus the window W: the lengths of the N visits before g. W changes only
// where a visit enters or leaves it, and each stretch in between adds to a range of queues at once.
// The covariance of W and the switch-overs is left out; the plan leaps only where that is tiny.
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
  // It starts with the pass of the given number.
  QueueSkippingLog(const Plan& plan, std::int64_t pass)
      : plan_(plan),
        n_(plan.queues.size()),
        first_pass_(pass),
        position_(pass * n_),
        queues_(n_ + 1) {}

  void add(std::int64_t pass, int queue, double length) {
    const std::int64_t visit = pass * n_ + queue;
    move_to(visit + 1);
    queues_[queue].visits.add(length);
    window_.emplace_back(visit + 1 + n_, length);
    window_sum_ += length;
  }

  // Adds all before the given pass to the totals.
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
    double sum_step = 0, square_step = 0;  // of the sums of W and its square, from the queue before
  };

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

  // A window lasts for one round at most.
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
  std::deque<std::pair<std::int64_t, double>> window_;  // when each visit leaves it, and its length
  double window_sum_ = 0;
};

}  // namespace pollsys
