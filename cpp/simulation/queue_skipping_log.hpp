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
      : plan_(plan), n_(plan.queues.size()), first_pass_(pass), at_(pass * n_), own_(n_ + 1) {}

  void add(std::int64_t pass, int queue, double length) {
    const std::int64_t visit = pass * n_ + queue;
    move_to(visit + 1);
    own_[queue].visits.add(length);
    window_.emplace_back(visit + 1 + n_, length);
    width_ += length;
  }

  // Adds all before the given pass to the totals.
  void flush(std::int64_t pass, Totals& totals) {
    move_to(pass * n_);
    const auto passes = static_cast<double>(pass - std::exchange(first_pass_, pass));
    const double s = plan_.idle.mean, square = s * s + plan_.idle.variance;
    double sum = 0, squares = 0;
    for (std::int64_t queue = 0; queue < n_; ++queue) {
      const Queue own = std::exchange(own_[queue], {});
      sum += own.rise;
      squares += own.square_rise;
      totals.queues[queue].visits += {passes, own.visits.sum, own.visits.squares};
      totals.queues[queue].returns +=
          {passes, passes * s + sum, passes * square + 2 * s * sum + squares};
    }
  }

 private:
  struct Queue {
    Sums visits;
    double rise = 0, square_rise = 0;  // of the sums of W and its square, from the queue before
  };

  void move_to(std::int64_t visit) {
    while (!window_.empty()) {
      const auto [leaves, length] = window_.front();
      count_until(std::min(leaves, visit));
      if (leaves > visit) return;
      window_.pop_front();
      width_ -= length;
    }
    at_ = visit;
    width_ = 0;
  }

  // A window lasts for one round at most.
  void count_until(std::int64_t visit) {
    const std::int64_t from = at_ % n_, to = from + (visit - at_);
    at_ = visit;
    const auto mark = [this](std::int64_t queue, double sign) {
      own_[queue].rise += sign * width_;
      own_[queue].square_rise += sign * width_ * width_;
    };
    mark(from, 1);
    mark(to > n_ ? to - n_ : to, -1);
    if (to > n_) mark(0, 1);
  }

  const Plan& plan_;
  std::int64_t n_, first_pass_, at_;
  std::vector<Queue> own_;
  std::deque<std::pair<std::int64_t, double>> window_;  // when each visit leaves it, and its length
  double width_ = 0;
};

}  // namespace pollsys
