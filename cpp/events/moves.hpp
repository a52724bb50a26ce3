// A server's moves between the queues. Only event_simulator.cpp includes this file, so that the
// functions can be inlined there.
#pragma once

#include <algorithm>

#include "events/event_simulator.hpp"

namespace pollsys::POLLSYS_ISA {

// Draws a switch-over time, and counts its deviation from the mean in the control variates.
POLLSYS_INLINE double EventSimulator::switchover(std::int64_t index) {
  const double time = switchovers_.next(index);
  route_state_.noise += (time - plan_.switchovers[index].mean) * switchover_share_;
  shared_.variance += plan_.switchovers[index].variance * (switchover_share_ * switchover_share_);
  return time;
}

// Under on-demand routing, sends a free server to its next queue or lets it rest.
POLLSYS_INLINE void EventSimulator::dispatch(Server& server) {
  dispatcher_->catch_up(now_);
  const int here = server.queue;
  const int next =
      server.changes_seen == shared_.changes ? Dispatcher::kRest : dispatcher_->pick(now_, here);
  if (next == Dispatcher::kRest) {
    server.activity = Activity::kResting;
    server.changes_seen = shared_.changes;
    server.time = several_servers_ ? kNever : dispatcher_->next_change();
    return;
  }
  ++queues_[next].servers;
  server.queue = next;
  server.activity = Activity::kMoving;
  server.time = now_;
  if (next == here) return;
  const int by_queue = plan_.switchovers_are_setups ? next : here;
  server.time += switchover(by_pair_ ? here * n_ + next : by_queue);
}

void EventSimulator::place_on_route(Server& server, int entry) {
  server.entry = entry;
  server.queue = plan_.markov ? entry : plan_.switchovers[entry].queue;
  server.left_in_pass = plan_.markov ? n_ : static_cast<int>(plan_.switchovers.size()) - entry;
  server.activity = Activity::kMoving;
}

// Under static routing, sends a server to the next entry of its route.
POLLSYS_INLINE void EventSimulator::move_on(Server& server) {
  std::int64_t index = server.entry;
  --server.left_in_pass;
  if (plan_.markov) {
    server.entry = server.queue =
        static_cast<int>(plan_.routing.pick(routing_draws_.next(), index));
    if (by_pair_) index = index * n_ + server.entry;
  } else {
    server.entry = server.left_in_pass > 0 ? server.entry + 1 : 0;
    server.queue = plan_.switchovers[server.entry].queue;
  }
  server.time = now_ + switchover(index);
  server.activity = Activity::kMoving;
}

// Starts a new pass along the route. Returns true if the server skips empty passes instead, because
// it would find nothing to do until the next arrival or another server's next event.
bool EventSimulator::end_pass(Server& server) {
  place_on_route(server, server.entry);
  if (totals_) ++totals_->passes;
  if (++server.empty_passes < plan_.idle.passes_before_skip || now_ < server.next_skip_check)
    return false;
  double next = kNever;
  for (QueueState& state : queues_) {
    state.catch_up(now_);
    const EventQueuePlan& options = state.plan().events;
    const bool holds = state.waiting() >= options.min_batch || state.plan().minimum_visit > 0;
    if (holds && state.servers < options.max_servers) return false;
    next = std::min(next, state.next_change());
  }
  for (const Server& other : servers_) {
    if (other.activity != Activity::kMoving) next = std::min(next, other.time);
  }
  if (next == kNever) return server.time = next, true;
  const double gap = next - now_;
  const bool rests = idle_.too_short(now_);
  double early = rests ? 0 : idle_.remainder(gap);
  server.next_skip_check = next;
  if (!rests && early >= gap) return false;
  if (rests || idle_.too_short(next)) {
    place_on_route(server, static_cast<int>(plan_.idle.wake_entry.pick(routing_draws_.next())));
    early = 0;
  }
  server.time = next - early;
  if (totals_) totals_->skipped += gap - early;
  for (int queue = 0; queue < n_ && !last_visit_.empty(); ++queue) {
    last_visit_[server.number * n_ + queue] += gap - early;
  }
  return true;
}

}  // namespace pollsys::POLLSYS_ISA
