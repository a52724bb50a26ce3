// A server's visit to a queue. Its steps are in a header so that the main loops can inline them.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "events/moves.hpp"

namespace pollsys::POLLSYS_ISA {

// Counts a server's arrival at a queue, also if it passes by because other servers fill the queue.
POLLSYS_INLINE void PollingSimulator::count_return(const Server& server) {
  if (!totals_) return;
  totals_->first_visits += server.queue == 0;
  if (!plan_.all_outputs) return;
  double& visited = last_visit_[server.number * visit_stride_ + server.queue];
  const double away = now_ - std::exchange(visited, now_);
  if (!std::isnan(away)) totals_->queues[server.queue].returns.add(away);
}

POLLSYS_INLINE void PollingSimulator::count_visit(int queue, double length) {
  if (totals_ && plan_.all_outputs) totals_->queues[queue].visits.add(length);
}

POLLSYS_INLINE void PollingSimulator::begin_visit(Server& server, QueueState& state) {
  const std::int64_t limit = state.plan().limit;
  server.visit = {now_, 0, kNever, 0, limit - std::uint64_t{limit == 0}};
  const Discipline& discipline = disciplines_[server.queue];
  if (std::holds_alternative<Exhaustive>(discipline)) return;  // It need not look at the queue.
  state.catch_up(now_);
  with_rule(discipline, [&](auto rule) POLLSYS_LAMBDA { rule.begin_visit(server.visit, state); });
}

// Ends a move, and starts a visit. Returns false if the server goes on without a visit instead.
template <bool OnDemand>
POLLSYS_INLINE bool PollingSimulator::arrive(Server& server) {
  if constexpr (!OnDemand) {
    if (server.left_in_pass == 0 && end_pass(server)) return false;
    if (!global_gates_.empty() && server.entry == 0) {
      for (const int queue : global_gates_) {
        queues_[queue].catch_up(now_);
        queues_[queue].open_gate();
      }
    }
    QueueState& state = queues_[server.queue];
    if (state.servers == state.plan().events.max_servers) {
      count_return(server);
      count_visit(server.queue, 0);
      return move_on(server), false;
    }
    ++state.servers;
  }
  count_return(server);
  begin_visit(server, queues_[server.queue]);
  return true;
}

// Starts the next service of a visit, and returns false if the discipline allows none.
POLLSYS_INLINE bool PollingSimulator::start_service(Server& server, QueueState& state,
                                                    Service& service) {
  Visit& visit = server.visit;
  state.catch_up(now_);
  if (!(state.can_serve() & visit.allows())) return false;
  const Discipline& discipline = disciplines_[server.queue];
  const double most = with_rule(discipline, [&](auto rule) POLLSYS_LAMBDA {
    return rule.allows_service(visit, state) ? rule.longest_service(visit, state) : -kNever;
  });
  if (most == -kNever || !state.start(now_, most, server.number, service)) {
    if (visit.services > 0 || (state.traits() & kMayRefuseFirst)) return false;
    throw std::logic_error("a discipline must allow the first service of a visit");
  }
  ++visit.services;
  --visit.left;
  visit.elapsed += service.time;
  visit.work += service.time;
  service.end = now_ + service.time;
  with_rule(discipline, [&](auto rule) POLLSYS_LAMBDA { rule.count_service(service.time, state); });
  return true;
}

// Keeps a server at a queue where it has nobody to serve, unless its minimum visit time is over.
POLLSYS_INLINE bool PollingSimulator::stay(Server& server, const QueueState& state) {
  const Visit& visit = server.visit;
  if (visit.elapsed >= visit.minimum * kWithinTimer) return false;
  server.time = std::max(std::min(visit.start + visit.minimum, state.next_arrival()), now_);
  server.since = now_;
  server.activity = Activity::kStaying;
  return true;
}

template <bool OnDemand>
POLLSYS_INLINE void PollingSimulator::end_visit(Server& server) {
  const Visit& visit = server.visit;
  QueueState& state = queues_[server.queue];
  --state.servers;
  with_rule(disciplines_[server.queue],
            [&](auto rule) POLLSYS_LAMBDA { rule.end_visit(visit, state); });
  count_visit(server.queue, visit.elapsed);
  if (records_visits() && (OnDemand || visit.elapsed > 0 || plan_.idle.mean > 0))
    record_visit(server.queue, visit.start, server.number);
  if constexpr (OnDemand) {
    ++shared_.changes;
    if (visit.services > 0) dispatcher_->count_service();
    dispatcher_->update(server.queue);
  } else {
    const bool served = (visit.services > 0) & !state.plan().virtual_customers;
    server.empty_passes |= -std::int64_t{served};
  }
}

}  // namespace pollsys::POLLSYS_ISA
