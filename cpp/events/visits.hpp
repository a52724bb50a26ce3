// A server's visit to a queue. Only event_simulator.cpp includes this file, so that the functions
// can be inlined there.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "events/event_simulator.hpp"

namespace pollsys::POLLSYS_ISA {

POLLSYS_INLINE void EventSimulator::begin_visit(Server& server, QueueState& state) {
  const std::int64_t limit = state.plan().limit;
  server.visit = {now_, 0, kNever, 0, limit - std::uint64_t{limit == 0}};
  const Discipline& discipline = disciplines_[server.queue];
  if (std::holds_alternative<Exhaustive>(discipline)) return;  // It need not look at the queue.
  state.catch_up(now_);
  with_rule(discipline, [&](auto rule) POLLSYS_LAMBDA { rule.begin_visit(server.visit, state); });
}

// Starts the next service of a visit, and returns false if the discipline allows none.
POLLSYS_INLINE bool EventSimulator::start_service(Server& server, QueueState& state) {
  Visit& visit = server.visit;
  state.catch_up(now_);
  if (!(state.can_serve() & visit.allows())) return false;
  const double most = with_rule(disciplines_[server.queue], [&](auto rule) POLLSYS_LAMBDA {
    return rule.allows_service(visit, state) ? rule.longest_service(visit, state) : -kNever;
  });
  if (most == -kNever || !state.start(now_, most, server.number, server.service)) {
    if (visit.services > 0) return false;
    throw std::logic_error("a discipline must allow the first service of a visit");
  }
  ++visit.services;
  --visit.left;
  visit.elapsed += server.service.time;
  server.service.end = now_ + server.service.time;
  return true;
}

// Lets the server serve, or stay until its minimum visit time. Returns false if the visit is over.
POLLSYS_INLINE bool EventSimulator::continue_visit(Server& server, QueueState& state) {
  Visit& visit = server.visit;
  if (state.serves_in_runs()
          ? state.serve_run(now_, std::min(until_, plan_.horizon), visit, server.service)
          : start_service(server, state)) {
    server.time = server.service.end;
    server.activity = Activity::kServing;
    return true;
  }
  if (visit.elapsed >= visit.minimum * kWithinTimer) return false;
  server.time = std::max(std::min(visit.start + visit.minimum, state.next_arrival()), now_);
  server.activity = Activity::kStaying;
  return true;
}

// Ends a service.
POLLSYS_INLINE void EventSimulator::finish(Server& server) {
  queues_[server.queue].finish(now_, server.service);
  server.activity = Activity::kDeciding;
  if (plan_.events.has_transfers && !queues_[server.queue].plan().virtual_customers)
    transfer(server);
}

// Sends each customer of a service that has ended to its next queue, or out of the system.
void EventSimulator::transfer(Server& server) {
  for (const Origin& origin : server.service.origins) {
    const auto to = static_cast<int>(
        plan_.events.transfers.pick(transfers_[server.queue].next(), server.queue));
    if (to == n_) {
      FlowBatch& flow = queues_[origin.queue].flow();
      ++flow.completions;
      flow.total_sojourn += now_ - origin.time;
      continue;
    }
    queues_[to].catch_up<false>(now_);
    const double lost = queues_[to].flow().lost;
    queues_[to].join(now_, origin);
    queues_[server.queue].flow().blocked_transfers += queues_[to].flow().lost - lost;
    if (dispatcher_) dispatcher_->update(to);
    if (!several_servers_ || queues_[to].plan().minimum_visit == 0) continue;
    // A server that stays at the empty queue can serve this customer at once.
    for (Server& other : servers_) {
      if (other.activity != Activity::kStaying || other.queue != to || other.time == now_) continue;
      event_list_.erase(std::find(event_list_.begin(), event_list_.end(), &other));
      other.time = now_;
      schedule(other);
    }
  }
}

// Counts a server's arrival at a queue, also if it passes by because other servers fill the queue.
POLLSYS_INLINE void EventSimulator::count_return(const Server& server) {
  if (!totals_) return;
  totals_->first_visits += server.queue == 0;
  if (!plan_.all_outputs) return;
  double& visited = last_visit_[(dispatcher_ ? 0 : server.number * n_) + server.queue];
  const double away = now_ - std::exchange(visited, now_);
  if (!std::isnan(away)) totals_->queues[server.queue].returns.add(away);
}

POLLSYS_INLINE void EventSimulator::count_visit(int queue, double length) {
  if (totals_ && plan_.all_outputs) totals_->queues[queue].visits.add(length);
}

}  // namespace pollsys::POLLSYS_ISA
