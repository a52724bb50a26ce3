// On-demand routing: the choice of a free server's next queue.
//
// A queue calls for a server if enough customers wait there and it has room for one more server.
// The routing rule gives each calling queue a key, the other queues have infinite keys, and the
// smallest key wins. Vector instructions search for that key, and for the queues whose keys are
// out of date.
#pragma once

#include <cstdint>
#include <vector>

#include "events/queue_state.hpp"
#include "events/routing_rules.hpp"

namespace pollsys::POLLSYS_ISA {

class Dispatcher {
 public:
  static constexpr int kRest = -1;  // the choice of no queue

  Dispatcher(const Plan& plan, std::vector<QueueState>& queues);

  // Recomputes a queue's key. Call it after any change that `catch_up` below did not make.
  POLLSYS_INLINE void update(int queue) { update(queue, queues_[queue].snapshot()); }

  void update_all() {
    for (int queue = 0; queue < n_; ++queue) update(queue);
  }

  bool is_calling(int queue) const { return keys_[queue] < kNever; }
  bool any_is_calling() const { return minimum_of(keys_) < kNever; }
  // The earliest time at which a customer arrives or gives up at any queue.
  double next_change() const { return minimum_of(next_changes_); }

  // Brings the keys of all queues up to date.
  POLLSYS_INLINE void catch_up(double now) {
    for (int first = 0; first < n_; first += 64) {
      for (std::uint64_t stale = mask_at_most(next_changes_, first, now); stale != 0;
           stale &= stale - 1) {
        const int queue = first + __builtin_ctzll(stale);
        update(queue, queues_[queue].snapshot_at(now));
      }
    }
  }

  // The next queue for a server at `here`; `catch_up` must have been called. Of queues that tie,
  // the first after `here` in cyclic order wins.
  POLLSYS_INLINE int pick(double now, int here) {
    if (asks_policy()) return ask_policy(now, here);
    const double best = minimum_of(keys_);
    if (best == kNever) return kRest;
    const double bound = best * tie_factor_;
    const int home = here / 64 * 64;
    int first = home;
    std::uint64_t found = mask_at_most(keys_, first, bound);
    const std::uint64_t later = found & (~std::uint64_t{1} << (here - home));
    if (n_ <= 64) return __builtin_ctzll(later != 0 ? later : found);
    for (found = later; found == 0; found = mask_at_most(keys_, first, bound)) {
      first = first + 64 < n_ ? first + 64 : 0;
    }
    return first + __builtin_ctzll(found);
  }

  // Under Priority, whether a queue that is more urgent than `queue` calls for a server.
  bool is_outranked(double now, int queue) {
    catch_up(now);
    return minimum_of(keys_) < ranks_[queue];
  }

  // The same as `next_change`, among the queues that are more urgent than `queue`.
  double next_change_above(int queue) const {
    double next = kNever;
    for (int other = 0; other < n_; ++other)
      next = std::min(next, ranks_[other] < ranks_[queue] ? next_changes_[other] : kNever);
    return next;
  }

  bool asks_policy() const { return std::holds_alternative<UserPolicy>(rule_); }

  // Reports a visit with a service. A policy that never leads to one is stopped with an error.
  void count_service() { answers_without_service_ = answers_at_one_instant_ = 0; }

 private:
  POLLSYS_INLINE void update(int queue, const QueueSnapshot& snapshot) {
    const EventQueuePlan& options = queues_[queue].plan().events;
    const std::int64_t waiting = snapshot.waiting * (queues_[queue].servers < options.max_servers);
    snapshots_[queue] = {waiting, snapshot.first_arrival, snapshot.next_change};
    next_changes_[queue] = snapshot.next_change;
    const double key = with_rule(rule_, [&](auto rule) POLLSYS_LAMBDA {
      return rule.key({waiting, snapshot.first_arrival, snapshot.next_change}, options.preference);
    });
    const double keys[] = {kNever, key};
    keys_[queue] = keys[waiting >= queues_[queue].threshold];
  }

  // Bit k of the result tells whether x[first + k] is at most `bound`, which must be finite.
  POLLSYS_INLINE std::uint64_t mask_at_most(const std::vector<double>& x, int first,
                                            double bound) const {
    std::uint64_t bits = 0;
    for (int k = 0, count = std::min(64, n_ - first); k < count; k += kWidth) {
      bits |= std::uint64_t{less<true>(load(&x[first + k]), splat(bound))} << k;
    }
    return bits;
  }

  POLLSYS_INLINE double minimum_of(const std::vector<double>& x) const {
    Vec found = load(&x[0]);
    for (int k = kWidth; k < n_; k += kWidth) found = smaller(found, load(&x[k]));
    return min_lane(found);
  }

  int ask_policy(double now, int here);
  void fill_policy_arguments(double now);

  const Plan& plan_;
  std::vector<QueueState>& queues_;
  RoutingRule rule_;
  int n_;
  double tie_factor_;
  std::vector<double> keys_, next_changes_, ranks_;
  std::vector<QueueSnapshot> snapshots_;  // A queue without room for another server shows empty.
  // The arguments of a policy, and the counts of its answers that guard against an endless loop.
  std::vector<std::int64_t> waiting_;
  std::vector<double> oldest_;
  std::int64_t answers_without_service_ = 0, answers_at_one_instant_ = 0;
  double last_asked_ = 0;
};

}  // namespace pollsys::POLLSYS_ISA
