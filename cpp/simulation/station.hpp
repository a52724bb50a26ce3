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

// What the visits of one pass add up to.
struct Tally {
  std::int64_t customers = 0;
  double noise = 0;  // work seen to arrive, less its expectation
};

class Station {
 public:
  Station(const Plan& plan, int queue, std::uint64_t seed, Pulse& pulse);

  double next_arrival() const { return arrival_.at[head_]; }
  double noise() const { return noise_.at[head_]; }

  // Each of these serves a visit that starts at t, and returns the time at which it ends.
  // `cycle_gate` is the start of the present cycle.
  POLLSYS_INLINE double visit(double t, double cycle_gate, Tally& tally) {
    if (plain_) return visit_in_runs<true>(t, t, tally);
    switch (plan_.discipline) {
      case Discipline::kGloballyGated:
        return visit_in_runs<false>(t, cycle_gate, tally);
      case Discipline::kDecrementing:
      case Discipline::kTimeLimited: {
        const Visit visit = visit_one_by_one(t);
        tally.customers += visit.served * weight_;
        tally.noise += take_noise();
        return visit.end;
      }
      default:
        return visit_in_runs<false>(t, t, tally);
    }
  }

  // Exhaustive and gated service, with or without a limit. `Plain` is exhaustive without one.
  template <bool Plain>
  POLLSYS_INLINE double visit_in_runs(double t, double gate, Tally& tally) {
    const bool gated = !Plain && gated_;
    const double* keys = gated ? arrival_.at : key_.at;
    for (std::int64_t allowed = limit_;;) {
      const std::int64_t from = head_;
      const double done = work_.at[from], x = t - done;
      std::int64_t to = from, found;
      do {
        found = count_leading(keys + to, gated ? gate : x);
        for (int k = 0; k < kWindow; k += kWidth) store(offset_.at + to + k, splat(x));
        to += found;
      } while (__builtin_expect(found == kWindow, 0) && (Plain || to - from < allowed));
      if (!Plain) {
        to = std::min(to, from + allowed);
        allowed -= to - from;
      }
      t += work_.at[to] - done;
      tally.customers += (to - from) * weight_;
      head_ = to;
      if (__builtin_expect(to < kBlock, 1)) break;
      next_block();
    }
    tally.noise += take_noise();
    return t;
  }

  // From now on, count the waits in `totals`, and note the customers in `record` if there is one.
  void measure(QueueTotals& totals, Record* record);

  // Writes the sums since the last call, as QueueField has them. Returns the variance that those
  // services are expected to have added to the noise.
  double end_batch(double* fields);

  void shift(double delta);

 private:
  POLLSYS_INLINE double take_noise() {
    const double before = noise_seen_;
    noise_seen_ = noise_.at[head_];
    return noise_seen_ - before;
  }

  struct Visit {
    double end;
    std::int64_t served;
  };
  Visit visit_one_by_one(double t);
  std::int64_t arrivals_until(double t);
  void next_block();
  void make_keys();
  void count_waits();
  void add_waits(const double* waits, int n);
  void note_customers(int from, int to);

  std::int64_t head_ = kBlock, limit_, weight_;
  double noise_seen_ = 0;
  bool gated_, plain_, constant_;
  Column key_{}, offset_{}, work_{}, noise_{}, arrival_{};  // A - P, x, P, running noise, A

  std::int64_t counted_ = kBlock;  // the first served customer whose wait is not yet counted
  double service_noise_ = 0;
  double customers_ = 0, wait_ = 0, gathering_ = 0;
  const QueuePlan& plan_;
  int index_;
  double floor_;
  Pulse& pulse_;
  Sampler services_;
  std::unique_ptr<Source> source_;
  std::unique_ptr<Cursor> census_;  // a second reading of the arrivals, kept up with the clock
  std::unique_ptr<Draws<Sampler>> timers_;
  QueueTotals* totals_ = nullptr;
  Record* record_ = nullptr;
  std::size_t noted_ = 0;
};

}  // namespace pollsys::POLLSYS_ISA
