// One queue of a replication.
//
// There is no event list. A station holds a block of customers in order of arrival, and `head_` is
// the first not yet served; a backlog is just a head that lags behind the clock. With A their
// arrival times and P the running sum of their service times, a visit that starts at t would reach
// customer k at x + P[k], where x = t - P[head]. So k is there in time if A[k] - P[k] <= x, and
// waits the difference. One vector comparison finds the end of a visit, and x is noted beside the
// customers served; their waits are counted later, a block at a time.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>

#include "simulation/arrivals.hpp"
#include "simulation/totals.hpp"

namespace pollsys::POLLSYS_ISA {

class Station {
 public:
  Station(const Plan& plan, int queue, std::uint64_t seed,
          const std::shared_ptr<BatchStream>& joint, Pulse& pulse);

  double next_arrival() const { return arrival_.at[head_]; }
  double next_service() const { return work_.at[head_ + 1] - work_.at[head_]; }

  double work_done() const { return work_.at[head_]; }

  // For the control variates, since time 0: the services, their time beyond the mean, and the
  // surplus of the queue's own arrivals. A decrementing queue looks at the arrivals up to the
  // present, far beyond its head. Whatever the server's decisions have seen must count at once, or
  // the controls would be biased.
  double services() const { return earlier_services_ + static_cast<double>(head_); }
  double service_noise() const {
    return earlier_noise_ + (work_done() - service_mean_ * static_cast<double>(head_));
  }
  double surplus() const { return census_ ? census_->surplus() : surplus_.at[head_]; }
  double seen_until() const { return census_ ? census_->time() : next_arrival(); }

  // The noise that changes how many a time-limited or decrementing visit serves.
  double visit_noise() const { return service_noise() + visit_noise_; }

  // Serves a visit that starts at t, under any discipline, and returns its length. `cycle_gate`
  // is the start of the present cycle. Adds to `served`.
  POLLSYS_INLINE double visit(double t, double cycle_gate, std::int64_t& served) {
    double length;
    if (plain_) {
      quick_visit<true>(splat(t - work_done()), 0, length, served);
      return length;
    }
    return general_visit(t, cycle_gate).add_to(served);
  }

  // The usual visit: exhaustive or gated, perhaps with a limit (`Plain` is exhaustive without
  // one), and within the block. It takes x as above, and returns the visit's end plus `onward`.
  // The next visit waits for that, so as few steps as possible lie on the way to it.
  template <bool Plain>
  POLLSYS_INLINE Vec quick_visit(Vec x, double onward, double& length, std::int64_t& served) {
    const std::int64_t from = head_;
    const double *work = work_.at + from, done = *work;
    __builtin_prefetch(work + kLanes);
    const bool gated = !Plain && gated_;
    const Vec bound = Plain ? x : x + (gated ? done : 0);
    const std::int64_t n = run<Plain>((gated ? arrival_.at : key_.at) + from, bound, x, limit_);
    if (__builtin_expect(from + n == kBlock, 0)) {
      length = visit_in_runs(x[0], bound[0]).add_to(served);
      return x + ((done + length) + onward);
    }
    head_ = from + n;
    length = work[n] - done;
    served += n * weight_;
    return (x + onward) + work[n];
  }

  // From now on, count the waits in `totals`, and note the customers in `record` if there is one.
  void measure(QueueTotals& totals, Record* record);

  // Adds the sums of the waits since the last call.
  void end_batch(QueueBatch& batch);

  void shift(double delta);

 private:
  // How many customers from the head on have a key up to `bound`, but `limit` at most, and none
  // beyond the block. Notes x beside them.
  template <bool Plain>
  POLLSYS_INLINE std::int64_t run(const double* keys, Vec bound, Vec x, std::int64_t limit) {
    double* offsets = offset_.at + head_;
    const auto window = [&](std::int64_t at) POLLSYS_LAMBDA {
      for (int k = 0; k < kWindow; k += kWidth) store(offsets + at + k, x);
      return count_leading(keys + at, bound);
    };
    std::int64_t n = window(0);
    for (std::int64_t seen = kWindow; __builtin_expect(n == seen, 0) && (Plain || n < limit);
         seen += kWindow) {
      n += window(seen);
    }
    return Plain ? n : std::min(n, limit);
  }

  struct Visit {
    double length = 0;
    std::int64_t customers = 0;

    POLLSYS_INLINE double add_to(std::int64_t& served) const {
      served += customers;
      return length;
    }
  };
  Visit general_visit(double t, double cycle_gate);
  Visit visit_in_runs(double x, double gate);
  Visit visit_one_by_one(double t);
  void next_block();
  void draw_block();
  void make_keys();
  void count_waits();
  void add_waits(double* waits, int n);
  void note_customers(int from, int to);

  std::int64_t head_ = 0, limit_, weight_;
  bool gated_, plain_, constant_, atoms_;
  double service_mean_, earlier_services_ = 0, earlier_noise_ = 0;  // of the blocks before this
  Column key_{}, offset_{}, work_{}, arrival_{}, surplus_{};  // A - P, x, P, A, and its surplus

  std::int64_t counted_ = 0;  // the first served customer whose wait is not yet counted
  Sums waits_;
  double gathering_ = 0, wait_times_service_ = 0, visit_noise_ = 0;
  const QueuePlan& plan_;
  int index_;
  double floor_;
  Sampler services_;
  std::unique_ptr<Source> source_;
  std::unique_ptr<Cursor> census_;  // a second reading of the arrivals, kept up with the clock
  std::unique_ptr<Draws<Sampler>> timers_;
  QueueTotals* totals_ = nullptr;
  Record* record_ = nullptr;
  std::size_t noted_ = 0;
};

}  // namespace pollsys::POLLSYS_ISA
