// What a server does at a queue. Only floor.cpp includes this, so that it can be inlined there.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "events/event_simulator.hpp"

namespace pollsys::POLLSYS_ISA {

POLLSYS_INLINE void EventSimulator::begin_visit(Server& server, QueueState& room) {
  const QueuePlan& plan = room.plan();
  Visiting& visit =
      server.visit = {now_, 0, kNever, 0, plan.limit - std::uint64_t{plan.limit == 0}};
  if (plan.discipline == Discipline::kExhaustive) return;
  room.catch_up(now_);
  if (plan.discipline == Discipline::kGated || plan.discipline == Discipline::kWorkLimited) {
    room.open_gate();
  } else if (plan.discipline == Discipline::kDecrementing) {
    visit.found = room.services_waiting();
  } else if (plan.discipline == Discipline::kTimeLimited &&
             (room.can_serve() || plan.room.minimum > 0)) {
    const double timer = room.next_timer();
    visit.minimum = plan.room.minimum < kNever ? plan.room.minimum : timer;
    visit.timer = std::max(timer, visit.minimum) * kWithinTimer;
  }
}

// To add a discipline, add its rule here.
POLLSYS_INLINE bool EventSimulator::start_service(Server& server, QueueState& room) {
  const QueuePlan& plan = room.plan();
  Visiting& visit = server.visit;
  room.catch_up(now_);
  if (!(room.can_serve() & visit.allows())) return false;
  if (plan.discipline == Discipline::kDecrementing && room.services_waiting() < visit.found) {
    return false;
  }
  const bool granted = plan.discipline == Discipline::kWorkLimited && visit.services > 0;
  const double most = granted ? plan.room.amount / kWithinTimer - visit.elapsed : kNever;
  if (!room.start(now_, most, server.number, server.service)) return false;
  ++visit.services;
  --visit.left;
  visit.elapsed += server.service.time;
  server.service.end = now_ + server.service.time;
  return true;
}

// Serves, or stays for the minimum. False if the visit is over.
POLLSYS_INLINE bool EventSimulator::go_on(Server& server, QueueState& room) {
  Visiting& visit = server.visit;
  if (room.runs() ? room.serve_run(now_, std::min(until_, plan_.horizon), visit, server.service)
                  : start_service(server, room)) {
    server.time = server.service.end;
    server.doing = Doing::kServing;
    return true;
  }
  if (visit.elapsed >= visit.minimum * kWithinTimer) return false;
  server.time = std::max(std::min(visit.start + visit.minimum, room.next_arrival()), now_);
  server.doing = Doing::kStaying;
  return true;
}

POLLSYS_INLINE void EventSimulator::finish(Server& server) {
  rooms_[server.queue].finish(now_, server.service);
  server.doing = Doing::kDeciding;
  if (plan_.events.has_transfers && !rooms_[server.queue].plan().virtual_customers)
    transfer(server);
}

void EventSimulator::transfer(Server& server) {
  for (const Origin& origin : server.service.origins) {
    const auto to = static_cast<int>(
        plan_.events.transfers.pick(transfers_[server.queue].next(), server.queue));
    if (to == n_) {
      FlowBatch& flow = rooms_[origin.queue].flow();
      ++flow.completions;
      flow.total_sojourn += now_ - origin.time;
      continue;
    }
    rooms_[to].catch_up<false>(now_);
    rooms_[to].join(now_, origin);
    if (dispatcher_) dispatcher_->note(to);
    if (!together_ || rooms_[to].plan().room.minimum == 0) continue;
    for (Server& other : servers_) {
      if (other.doing != Doing::kStaying || other.queue != to || other.time == now_) continue;
      agenda_.erase(std::find(agenda_.begin(), agenda_.end(), &other));
      other.time = now_;
      schedule(other);
    }
  }
}

// As a visit begins, or as a server passes a full queue by.
POLLSYS_INLINE void EventSimulator::note_return(const Server& server) {
  if (!totals_) return;
  totals_->first_visits += server.queue == 0;
  if (!plan_.all_outputs) return;
  double& visited = visited_[(dispatcher_ ? 0 : server.number * n_) + server.queue];
  const double away = now_ - std::exchange(visited, now_);
  if (!std::isnan(away)) totals_->queues[server.queue].returns.add(away);
}

POLLSYS_INLINE void EventSimulator::note_visit(int queue, double length) {
  if (totals_ && plan_.all_outputs) totals_->queues[queue].visits.add(length);
}

}  // namespace pollsys::POLLSYS_ISA
