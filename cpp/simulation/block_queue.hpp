// One queue in the event-free engine.
//
// The queue holds a block of customers in order of arrival, and `head_` is the first one not yet
// served. A backlog is just a head that lags behind the clock, so it takes no memory.
//
// Let A be the customers' arrival times, and P the running sum of their service times. A visit that
// starts at t would reach customer k at x + P[k], where the offset x is t - P[head]. So customer k
// is there in time if its key A[k] - P[k] is at most x, and it then waits for x minus its key. One
// vector comparison therefore finds the end of a visit. The visit only stores x beside the
// customers that it serves, and their waits are counted later, a block at a time.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>

#include "simulation/arrivals.hpp"
#include "simulation/wait_statistics.hpp"

namespace pollsys::POLLSYS_ISA {

// The service disciplines, grouped by how the end of a visit is found. kLimited covers gated
// service and limits above 1. A queue with the rule kGeneral is globally gated; as a template
// argument, kGeneral means that the rule is looked up at run time.
enum class VisitKernel {
  kExhaustive,
  kOneLimited,
  kLimited,
  kTimeLimited,
  kDecrementing,
  kGeneral
};

VisitKernel kernel_for(const QueuePlan& queue);

// The duration of a visit, and the number of real customers that it served.
struct VisitResult {
  double length;
  std::int64_t customers;
};

class BlockQueue {
 public:
  BlockQueue(const Plan& plan, int queue, std::uint64_t seed,
             const std::shared_ptr<BatchStream>& joint, InterruptPoller& poller);

  // These two return the arrival time and the service time of the first unserved customer.
  double next_arrival() const { return arrival_.at[head_]; }
  double next_service() const { return work_.at[head_ + 1] - work_.at[head_]; }

  // Returns the total service time of the customers of this block who have been served.
  double work_done() const { return work_.at[head_]; }

  // This function and the next four are for the control variates. The first three return, since
  // time 0, the number of services, the service times minus their means, and the excess arrivals of
  // the queue's own process.
  double services() const { return earlier_services_ + static_cast<double>(head_); }
  double service_noise() const {
    return earlier_noise_ + (work_done() - service_mean_ * static_cast<double>(head_));
  }
  // A decrementing queue looks at the arrivals up to the present, far beyond its head. Every
  // arrival that a decision has seen must count at once, or the control variates would be biased.
  double excess_arrivals() const {
    return lookahead_ ? lookahead_->excess_arrivals() : excess_arrivals_.at[head_];
  }
  // Returns the time of the latest arrival that a decision may have seen.
  double seen_until() const { return lookahead_ ? lookahead_->time() : next_arrival(); }

  // Returns the running total of the noise that changes how many customers a time-limited or
  // decrementing visit serves.
  double visit_noise() const { return service_noise() + visit_noise_; }

  // Simulates a visit that starts at t. `cycle_gate` is the time at which the global gate last
  // closed. The queue's rule must be KnownRule, unless that is kGeneral. In the usual cases no
  // branch depends on how many customers the visit serves, not even if it serves nobody.
  template <VisitKernel KnownRule = VisitKernel::kGeneral>
  POLLSYS_INLINE VisitResult visit(double t, double cycle_gate) {
    const VisitKernel rule = KnownRule == VisitKernel::kGeneral ? kernel_ : KnownRule;
    if (rule == VisitKernel::kExhaustive) return exhaustive_visit(t);
    if (rule == VisitKernel::kOneLimited) return single_visit(t);
    if (rule == VisitKernel::kLimited) return limited_visit(t, t);
    if (rule == VisitKernel::kTimeLimited) return timed_visit(t);
    return rule == VisitKernel::kDecrementing ? decrementing_visit(t)
                                              : limited_visit(t, cycle_gate);
  }

  // Ends the warm-up. From now on, the waits go into `totals`, and the customers into `record`
  // unless it is null.
  void measure(QueueTotals& totals, Record* record);

  // Adds the sums of the waits since the last call to `batch`.
  void end_batch(QueueBatch& batch);

  // Sets the clock back by `delta`.
  void shift(double delta);

 private:
  static constexpr std::int64_t kNoLimit = std::int64_t{1} << 62;
  // Most limited and decrementing visits serve fewer customers than this, so their search can be
  // shorter.
  static constexpr int kShortWindow = kWindow / 2;

  // Ends a visit that made n services, all within the current block.
  POLLSYS_INLINE VisitResult finish_visit(std::int64_t n) {
    const double length = work_.at[head_ + n] - work_done();
    head_ += n;
    return {length, n * customers_per_service_};
  }

  // Stores the offset x beside Count customers, from `first` on. Those who are not served now get a
  // new offset at their own visit.
  template <int Count>
  POLLSYS_INLINE void store_offsets(std::int64_t first, Vec x) {
    for (int k = 0; k < Count; k += kWidth) store(offset_.at + first + k, x);
  }

  // Returns how many successive customers from the head on have a key of at most `bound`, and
  // stores the offset x beside them. The search ends with the block, or with the window in which
  // the count reaches `limit`.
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

  POLLSYS_INLINE VisitResult exhaustive_visit(double t) {
    __builtin_prefetch(work_.at + head_ + kLanes);
    const Vec x = splat(t) - work_done();
    const std::int64_t n = count_reached<kWindow>(key_.at, x, x, kNoLimit);
    if (__builtin_expect(head_ + n == kBlock, 0)) return visit_across_blocks(x[0], t);
    return finish_visit(n);
  }

  // Simulates an exhaustive or gated visit, with or without a limit on its services. A gated visit
  // serves only the customers who arrived by the time `gate`.
  POLLSYS_INLINE VisitResult limited_visit(double t, double gate) {
    const Vec x = splat(t) - work_done(), bound = gated_ ? splat(gate) : x;
    const double* keys = gated_ ? arrival_.at : key_.at;
    const std::int64_t n =
        std::min(limit_, limit_ <= kShortWindow ? count_reached<kShortWindow>(keys, bound, x, 0)
                                                : count_reached<kWindow>(keys, bound, x, limit_));
    if (__builtin_expect(head_ + n == kBlock, 0)) return visit_across_blocks(x[0], gate);
    return finish_visit(n);
  }

  // Simulates a 1-limited visit.
  POLLSYS_INLINE VisitResult single_visit(double t) {
    const double arrival = next_arrival(), length = if_at_most(arrival, t, next_service());
    const std::int64_t n = arrival <= t;
    offset_.at[head_] = t - work_done();
    if (__builtin_expect((head_ += n) == kBlock, 0)) next_block();
    return {length, n * customers_per_service_};
  }

  // Simulates a time-limited visit, which starts services only while its timer runs.
  POLLSYS_INLINE VisitResult timed_visit(double t) {
    // A timer is drawn only if the visit finds a customer, so that all routes and both engines use
    // the same random numbers.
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

  // Simulates a decrementing visit, which ends when the queue is one shorter than at its start. So
  // the visit goes on for as long as the arrivals during it keep up with its services.
  POLLSYS_INLINE VisitResult decrementing_visit(double t) {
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
    const VisitResult visit =
        needs_slow_path ? visit_one_by_one(t, 0) : finish_visit(present + more);
    visit_noise_ += (excess_arrivals() - before) * gap_mean_;
    return visit;
  }

  VisitResult visit_across_blocks(double x, double gate);
  VisitResult visit_one_by_one(double t, double timer);
  // Counts the waits of the finished block, and draws the next block of customers.
  void next_block();
  void draw_block();
  void make_keys();
  // Adds the waits of the customers who were served since the last call to the statistics.
  void count_waits();
  void record_customers(int from, int to);

  // `limit_` bounds the services in a visit. `customers_per_service_` is the batch size, or 0 for
  // virtual customers.
  std::int64_t head_ = 0, limit_, customers_per_service_;
  VisitKernel kernel_;
  bool gated_;
  // The means of the time limit and of the time between arrivals.
  double timer_mean_, gap_mean_;
  // The two `earlier` sums are `services()` and `service_noise()` at the start of this block.
  double service_mean_, earlier_services_ = 0, earlier_noise_ = 0;
  // For each customer of the block: A - P, x, P, A, and the excess arrivals up to A.
  PaddedBlock key_{}, offset_{}, work_{}, arrival_{}, excess_arrivals_{};

  // The first customer whose wait is not yet in the statistics.
  std::int64_t counted_ = 0;
  WaitStatistics waits_;
  // Sums for the current batch: the time that customers waited for their service batch to fill, and
  // (if a trace gives the service times) the products of wait and service time. `visit_noise_` is
  // the part of `visit_noise()` that comes from timers and arrivals.
  double gathering_ = 0, wait_times_service_ = 0, visit_noise_ = 0;
  const QueuePlan& plan_;
  int index_;
  Sampler services_;
  std::unique_ptr<Source> source_;
  // For decrementing service, a second copy of the arrival stream, which keeps up with the clock.
  std::unique_ptr<ArrivalReader> lookahead_;
  // The stream of time limits, if they are random.
  std::unique_ptr<VariateBuffer<Sampler>> timers_;
  Record* record_ = nullptr;
  std::size_t recorded_ = 0;
};

}  // namespace pollsys::POLLSYS_ISA
