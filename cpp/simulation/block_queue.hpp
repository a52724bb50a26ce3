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
#include "simulation/wait_statistics.hpp"

namespace pollsys::POLLSYS_ISA {

// The disciplines, by how the end of a visit is found.
enum class VisitRule { kExhaustive, kOneLimited, kLimited, kTimeLimited, kDecrementing, kGeneral };

VisitRule rule_of(const QueuePlan& queue);

struct Visit {
  double length;
  std::int64_t customers;
};

class BlockQueue {
 public:
  BlockQueue(const Plan& plan, int queue, std::uint64_t seed,
             const std::shared_ptr<BatchStream>& joint, InterruptPoller& poller);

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
  double excess_arrivals() const {
    return lookahead_ ? lookahead_->excess_arrivals() : excess_arrivals_.at[head_];
  }
  double seen_until() const { return lookahead_ ? lookahead_->time() : next_arrival(); }

  // The noise that changes how many a time-limited or decrementing visit serves.
  double visit_noise() const { return service_noise() + visit_noise_; }

  // Serves a visit that starts at t; `cycle_gate` is the start of the present cycle. The queue's
  // rule is `KnownRule`, unless that is kGeneral. None of the usual visits has a branch that
  // depends on how many it serves, not even if that is nobody.
  template <VisitRule KnownRule = VisitRule::kGeneral>
  POLLSYS_INLINE Visit visit(double t, double cycle_gate) {
    const VisitRule rule = KnownRule == VisitRule::kGeneral ? rule_ : KnownRule;
    if (rule == VisitRule::kExhaustive) return exhaustive_visit(t);
    if (rule == VisitRule::kOneLimited) return single_visit(t);
    if (rule == VisitRule::kLimited) return limited_visit(t, t);
    if (rule == VisitRule::kTimeLimited) return timed_visit(t);
    return rule == VisitRule::kDecrementing ? decrementing_visit(t) : limited_visit(t, cycle_gate);
  }

  // From now on, count the waits in `totals`, and note the customers in `record` if there is one.
  void measure(QueueTotals& totals, Record* record);

  // Adds the sums of the waits since the last call.
  void end_batch(QueueBatch& batch);

  void shift(double delta);

 private:
  static constexpr std::int64_t kNoLimit = std::int64_t{1} << 62;
  static constexpr int kShortWindow = kWindow / 2;  // customers that most limited visits stay below

  // Ends a visit that served n, all within the block.
  POLLSYS_INLINE Visit finish_visit(std::int64_t n) {
    const double length = work_.at[head_ + n] - work_done();
    head_ += n;
    return {length, n * customers_per_service_};
  }

  // Notes x beside the customers from `first` on.
  template <int Count>
  POLLSYS_INLINE void store_offsets(std::int64_t first, Vec x) {
    for (int k = 0; k < Count; k += kWidth) store(offset_.at + first + k, x);
  }

  // How many customers from the head on have a key up to `bound`, looking no further than `limit`
  // or the block. Notes x beside them.
  template <int Window>
  POLLSYS_INLINE std::int64_t count_reached(const double* keys, Vec bound, Vec x,
                                            std::int64_t limit) {
    const auto window = [&](std::int64_t first) POLLSYS_LAMBDA {
      store_offsets<Window>(first, x);
      return count_leading<Window>(keys + first, bound);
    };
    std::int64_t n = window(head_);
    for (std::int64_t seen = Window; __builtin_expect((n == seen) & (n < limit), 0);
         seen += Window) {
      n += window(head_ + seen);
    }
    return n;
  }

  POLLSYS_INLINE Visit exhaustive_visit(double t) {
    __builtin_prefetch(work_.at + head_ + kLanes);
    const Vec x = splat(t) - work_done();
    const std::int64_t n = count_reached<kWindow>(key_.at, x, x, kNoLimit);
    if (__builtin_expect(head_ + n == kBlock, 0)) return visit_across_blocks(x[0], t);
    return finish_visit(n);
  }

  // Exhaustive or gated, with or without a limit.
  POLLSYS_INLINE Visit limited_visit(double t, double gate) {
    const Vec x = splat(t) - work_done(), bound = gated_ ? splat(gate) : x;
    const double* keys = gated_ ? arrival_.at : key_.at;
    const std::int64_t n =
        std::min(limit_, limit_ <= kShortWindow ? count_reached<kShortWindow>(keys, bound, x, 0)
                                                : count_reached<kWindow>(keys, bound, x, limit_));
    if (__builtin_expect(head_ + n == kBlock, 0)) return visit_across_blocks(x[0], gate);
    return finish_visit(n);
  }

  POLLSYS_INLINE Visit single_visit(double t) {
    const double arrival = next_arrival(), length = if_at_most(arrival, t, next_service());
    const std::int64_t n = arrival <= t;
    offset_.at[head_] = t - work_done();
    if (__builtin_expect((head_ += n) == kBlock, 0)) next_block();
    return {length, n * customers_per_service_};
  }

  POLLSYS_INLINE Visit timed_visit(double t) {
    // Only a visit that finds somebody draws a timer, as in the other routes and engine.
    const double timer = timers_ && next_arrival() <= t ? timers_->next() : timer_mean_;
    const double done = work_done();
    visit_noise_ += timer_mean_ - timer;
    const Vec x = splat(t) - done, limit = splat(timer * kWithinTimer);
    const double *keys = key_.at + head_, *work = work_.at + head_;
    const std::int64_t n = find_first([&](int k) POLLSYS_LAMBDA {
      return less(x, load(keys + k)) | less<true>(limit, load(work + k) - done);
    });
    if (__builtin_expect(n == kWindow || head_ + n == kBlock, 0)) {
      return visit_one_by_one(t, limit[0]);
    }
    store_offsets<kWindow>(head_, x);
    return finish_visit(n);
  }

  // It goes on for as long as each service brings another arrival.
  POLLSYS_INLINE Visit decrementing_visit(double t) {
    lookahead_->advance_past(t);
    const Vec x = splat(t) - work_done();
    const double *later = lookahead_->times(), *work = work_.at + head_ + 1,
                 before = excess_arrivals();
    const std::int64_t present = next_arrival() <= t;
    const std::int64_t more = present * find_first<kShortWindow>([&](int k) POLLSYS_LAMBDA {
                                return less(x, load(later + k) - load(work + k));
                              });
    const bool needs_slow_path =
        more == kShortWindow || head_ + more + 1 >= kBlock || more >= lookahead_->left();
    if (!__builtin_expect(needs_slow_path, 0)) {
      store_offsets<kShortWindow>(head_, x);
      lookahead_->skip(more);
    }
    const Visit visit = needs_slow_path ? visit_one_by_one(t, 0) : finish_visit(present + more);
    visit_noise_ += (excess_arrivals() - before) * gap_mean_;
    return visit;
  }

  Visit visit_across_blocks(double x, double gate);
  Visit visit_one_by_one(double t, double timer);
  void next_block();
  void draw_block();
  void make_keys();
  void count_waits();
  void record_customers(int from, int to);

  std::int64_t head_ = 0, limit_, customers_per_service_;
  VisitRule rule_;
  bool gated_;
  double timer_mean_, gap_mean_;
  double service_mean_, earlier_services_ = 0, earlier_noise_ = 0;  // of the blocks before this
  PaddedBlock key_{}, offset_{}, work_{}, arrival_{},
      excess_arrivals_{};  // A - P, x, P, A, and its surplus

  std::int64_t counted_ = 0;  // the first served customer whose wait is not yet counted
  WaitStatistics waits_;
  double gathering_ = 0, wait_times_service_ = 0, visit_noise_ = 0;
  const QueuePlan& plan_;
  int index_;
  Sampler services_;
  std::unique_ptr<Source> source_;
  std::unique_ptr<ArrivalReader>
      lookahead_;  // a second reading of the arrivals, kept up with the clock
  std::unique_ptr<VariateBuffer<Sampler>> timers_;
  Record* record_ = nullptr;
  std::size_t recorded_ = 0;
};

}  // namespace pollsys::POLLSYS_ISA
