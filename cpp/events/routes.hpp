// Where a server goes next. Only floor.cpp includes this, so that it can be inlined there.
#pragma once

#include <algorithm>

#include "events/event_simulator.hpp"

namespace pollsys::POLLSYS_ISA {

POLLSYS_INLINE double EventSimulator::switchover(std::int64_t index) {
  const double time = switchovers_.next(index);
  route_state_.noise += (time - plan_.switchovers[index].mean) * switchover_share_;
  shared_.variance += plan_.switchovers[index].variance * (switchover_share_ * switchover_share_);
  return time;
}

POLLSYS_INLINE void EventSimulator::dispatch(Server& server) {
  dispatcher_->catch_up(now_);
  const int here = server.queue;
  const int next =
      server.changes_seen == shared_.changes ? Dispatcher::kRest : dispatcher_->pick(now_, here);
  if (next == Dispatcher::kRest) {
    server.doing = Doing::kResting;
    server.changes_seen = shared_.changes;
    server.time = together_ ? kNever : dispatcher_->due();
    return;
  }
  ++rooms_[next].servers;
  server.queue = next;
  server.doing = Doing::kMoving;
  server.time = now_;
  if (next != here)
    server.time += switchover(by_pair_                       ? here * n_ + next
                              : plan_.switchovers_are_setups ? next
                                                             : here);
}

void EventSimulator::put_on_tour(Server& server, int entry) {
  server.entry = entry;
  server.queue = plan_.markov ? entry : plan_.switchovers[entry].queue;
  server.left_in_pass = plan_.markov ? n_ : static_cast<int>(plan_.switchovers.size()) - entry;
  server.doing = Doing::kMoving;
}

POLLSYS_INLINE void EventSimulator::move_on(Server& server) {
  std::int64_t index = server.entry;
  --server.left_in_pass;
  if (plan_.markov) {
    server.entry = server.queue = static_cast<int>(plan_.routing.pick(choices_.next(), index));
    if (by_pair_) index = index * n_ + server.entry;
  } else {
    server.entry = server.left_in_pass > 0 ? server.entry + 1 : 0;
    server.queue = plan_.switchovers[server.entry].queue;
  }
  server.time = now_ + switchover(index);
  server.doing = Doing::kMoving;
}

// True if the server skips ahead, as it will find nothing to do until another's event or an
// arrival.
bool EventSimulator::end_pass(Server& server) {
  put_on_tour(server, server.entry);
  if (totals_) ++totals_->passes;
  if (++server.empty_passes < plan_.idle.passes_before_skip || now_ < server.look_again)
    return false;
  double next = kNever;
  for (QueueState& room : rooms_) {
    room.catch_up(now_);
    const EventQueuePlan& own = room.plan().room;
    const bool holds = room.waiting() >= own.min_batch || own.minimum > 0;
    if (holds && room.servers < own.max_servers) return false;
    next = std::min(next, room.due());
  }
  for (const Server& other : servers_) {
    if (other.doing != Doing::kMoving) next = std::min(next, other.time);
  }
  if (next == kNever) return server.time = next, true;
  const double gap = next - now_;
  const bool rests = idle_.too_short(now_);
  double early = rests ? 0 : idle_.remainder(gap);
  server.look_again = next;
  if (!rests && early >= gap) return false;
  if (rests || idle_.too_short(next)) {
    put_on_tour(server, static_cast<int>(plan_.idle.resting.pick(choices_.next())));
    early = 0;
  }
  server.time = next - early;
  if (totals_) totals_->skipped += gap - early;
  for (int queue = 0; queue < n_ && !visited_.empty(); ++queue) {
    visited_[server.number * n_ + queue] += gap - early;
  }
  return true;
}

}  // namespace pollsys::POLLSYS_ISA
