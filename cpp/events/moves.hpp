// A server's moves between the queues. They are in a header so that the main loops can inline them.
#pragma once

#include "events/polling_simulator.hpp"

namespace pollsys::POLLSYS_ISA {

// Draws a switch-over time, and counts its deviation from the mean in the control variates.
POLLSYS_INLINE double PollingSimulator::switchover(std::int64_t index) {
  const double time = switchovers_.next(index);
  route_state_.noise += (time - plan_.switchovers[index].mean) * switchover_share_;
  shared_.variance += plan_.switchovers[index].variance * (switchover_share_ * switchover_share_);
  return time;
}

// Starts a move to any queue, unless the routing is static.
POLLSYS_INLINE void PollingSimulator::move_to(Server& server, int queue) {
  const int here = server.queue, by_queue = plan_.switchovers_are_setups ? queue : here;
  queues_[queue].flow().switches += queue != here;
  server.queue = queue;
  server.activity = Activity::kMoving;
  server.time = now_ + switchover(by_pair_ ? here * n_ + queue : by_queue);
}

// Under on-demand routing, sends a free server to its next queue or lets it rest.
POLLSYS_INLINE void PollingSimulator::dispatch(Server& server) {
  dispatcher_->catch_up(now_);
  const int here = server.queue;
  const int next =
      server.changes_seen == shared_.changes ? Dispatcher::kRest : dispatcher_->pick(now_, here);
  server.since = now_;
  if (next == Dispatcher::kRest) {
    server.activity = Activity::kResting;
    server.changes_seen = shared_.changes;
    server.time = several_servers_ ? kNever : dispatcher_->next_change();
    return;
  }
  ++queues_[next].servers;
  if (next != here) return move_to(server, next);
  server.activity = Activity::kMoving;
  server.time = now_;
}

// Under static routing, sends a server to the next entry of its route.
POLLSYS_INLINE void PollingSimulator::move_on(Server& server) {
  const int here = server.queue;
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
  queues_[server.queue].flow().switches += server.queue != here;
  server.since = now_;
  server.time = now_ + switchover(index);
  server.activity = Activity::kMoving;
}

}  // namespace pollsys::POLLSYS_ISA
