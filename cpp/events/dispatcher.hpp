// On-demand routing: which queue a free server picks.
//
// Each queue has a key, which is infinite unless it calls and has a place for a server. The least
// key wins. Vector searches find it, and the queues that must first catch up on their arrivals.
#pragma once

#include <cstdint>
#include <vector>

#include "events/queue_state.hpp"

namespace pollsys::POLLSYS_ISA {

class Dispatcher {
 public:
  static constexpr int kRest = -1;

  Dispatcher(const Plan& plan, std::vector<QueueState>& rooms);

  // To be called when a room has changed other than by `catch_up` here.
  POLLSYS_INLINE void note(int queue) { note(queue, rooms_[queue].look()); }

  void note_all() {
    for (int queue = 0; queue < n_; ++queue) note(queue);
  }

  bool calls(int queue) const { return keys_[queue] < kNever; }
  bool any_calls() const { return least(keys_) < kNever; }
  double due() const { return least(due_); }

  POLLSYS_INLINE void catch_up(double now) {
    for (int first = 0; first < n_; first += 64) {
      for (std::uint64_t due = up_to(due_, first, now); due != 0; due &= due - 1) {
        const int queue = first + __builtin_ctzll(due);
        note(queue, rooms_[queue].look_at(now));
      }
    }
  }

  // For a server at `here`, once caught up. Ties go to the first after it, in cyclic order.
  POLLSYS_INLINE int pick(double now, int here) {
    if (choice_ == Choice::kPolicy) return ask_policy(now, here);
    const double best = least(keys_);
    if (best == kNever) return kRest;
    const double bound = best * tie_;
    const int home = here / 64 * 64;
    int first = home;
    std::uint64_t found = up_to(keys_, first, bound);
    const std::uint64_t later = found & (~std::uint64_t{1} << (here - home));
    if (n_ <= 64) return __builtin_ctzll(later != 0 ? later : found);
    for (found = later; found == 0; found = up_to(keys_, first, bound)) {
      first = first + 64 < n_ ? first + 64 : 0;
    }
    return first + __builtin_ctzll(found);
  }

  // A policy that never leads to a service is stopped.
  void note_service() { fruitless_ = timeless_ = 0; }

 private:
  POLLSYS_INLINE void note(int queue, const Look& look) {
    const EventQueuePlan& own = rooms_[queue].plan().room;
    const std::int64_t waiting = look.waiting * (rooms_[queue].servers < own.max_servers);
    looks_[queue] = {waiting, look.first_arrival, look.due};
    due_[queue] = look.due;
    double key = own.preference;
    if (choice_ == Choice::kOldestFirst) key = look.first_arrival;
    if (choice_ == Choice::kLongestQueue) key *= -static_cast<double>(waiting);
    const double keys[] = {kNever, key};
    keys_[queue] = keys[waiting >= own.threshold];
  }

  // A bit for each of up to 64 numbers from `first` on that is at most the finite `bound`.
  POLLSYS_INLINE std::uint64_t up_to(const std::vector<double>& x, int first, double bound) const {
    std::uint64_t bits = 0;
    for (int k = 0, count = std::min(64, n_ - first); k < count; k += kWidth) {
      bits |= std::uint64_t{less<true>(load(&x[first + k]), splat(bound))} << k;
    }
    return bits;
  }

  POLLSYS_INLINE double least(const std::vector<double>& x) const {
    Vec found = load(&x[0]);
    for (int k = kWidth; k < n_; k += kWidth) found = smaller(found, load(&x[k]));
    return min_lane(found);
  }

  int ask_policy(double now, int here);
  void show(double now);

  const Plan& plan_;
  std::vector<QueueState>& rooms_;
  Choice choice_;
  int n_;
  double tie_;  // 0.1 times 3 ties with 0.3
  std::vector<double> keys_, due_;
  std::vector<Look> looks_;            // A queue that has no place for another server looks empty.
  std::vector<std::int64_t> waiting_;  // for a policy
  std::vector<double> oldest_;
  std::int64_t fruitless_ = 0, timeless_ = 0;  // its answers since the last service
  double asked_ = 0;                           // when it gave the last
};

}  // namespace pollsys::POLLSYS_ISA
