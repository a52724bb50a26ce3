#include "events/event_simulator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "events/routes.hpp"
#include "events/visits.hpp"

namespace pollsys::POLLSYS_ISA {

EventSimulator::EventSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller,
                               SharedState shared)
    : plan_(plan),
      shared_(std::move(shared)),
      n_(static_cast<int>(plan.queues.size())),
      together_(plan.events.servers > 1),
      by_pair_(plan.switchovers.size() > plan.queues.size()),
      joint_(joint_stream(plan, seed, poller)),
      switchovers_(plan, seed, poller),
      switchover_share_(1.0 / plan.events.servers),
      choices_(UniformSampler(stream_seed(seed, kRouting))),
      idle_(plan.idle, stream_seed(seed, kIdle)) {
  rooms_.reserve(n_);
  for (int queue = 0; queue < n_; ++queue) {
    rooms_.emplace_back(plan, queue, seed, joint_, shared_, poller);
    if (plan.queues[queue].discipline == Discipline::kGloballyGated) global_gates_.push_back(queue);
    if (plan.events.has_transfers) {
      transfers_.emplace_back(
          UniformSampler(stream_seed(seed, kTransfers, plan.queues[queue].streams)));
    }
  }
  if (plan.events.choice != Choice::kTour) dispatcher_.emplace(plan, rooms_);
  const std::int64_t count = plan.events.servers;
  const std::int64_t entries = dispatcher_ || plan.markov ? n_ : plan.switchovers.size();
  servers_.reserve(count);
  for (int k = 0; k < count; ++k) {
    const int entry =
        plan.events.servers_start_together ? 0 : static_cast<int>(k * entries / count);
    Server& server = servers_.emplace_back(Server{k, entry, Doing::kResting});
    if (!dispatcher_) put_on_tour(server, entry);
    if (together_) schedule(server);
  }
  for (int queue = 0; queue < n_; ++queue) {
    for (std::int64_t k = 0; k < plan.queues[queue].room.initial; ++k) {
      rooms_[queue].join(0, {0, queue});
    }
  }
  if (dispatcher_) dispatcher_->note_all();
}

void EventSimulator::measure(Totals& totals, Record* record) {
  catch_up();
  totals_ = &totals;
  shared_.record = record;
  totals.queues.resize(n_);
  for (int queue = 0; queue < n_; ++queue) rooms_[queue].measure(now_, totals.queues[queue]);
  if (!plan_.all_outputs) return;
  visited_.assign(n_ * (dispatcher_ ? 1 : servers_.size()), std::nan(""));
}

// Arrivals at this very instant may still have to wait for a service to end.
void EventSimulator::catch_up() {
  for (QueueState& room : rooms_) room.catch_up<false>(now_);
  if (dispatcher_) dispatcher_->note_all();
}

bool EventSimulator::may_move(int queue) const {
  const QueueState& room = rooms_[queue];
  if (room.due() < kNever || room.servers > 0 || room.waiting() >= room.plan().room.threshold) {
    return true;
  }
  const auto feeds = [](const QueueState& other) {
    return other.in_service() > 0 || other.next_arrival() < kNever ||
           other.waiting() >= other.plan().room.threshold;
  };
  return room.plan().room.fed && std::any_of(rooms_.begin(), rooms_.end(), feeds);
}

template <bool OnDemand>
POLLSYS_INLINE void EventSimulator::act(Server& server) {
  if (server.doing == Doing::kMoving) {
    if constexpr (!OnDemand) {
      if (server.left_in_pass == 0 && end_pass(server)) return;
      if (!global_gates_.empty() && server.entry == 0) {
        for (const int queue : global_gates_) {
          rooms_[queue].catch_up(now_);
          rooms_[queue].open_gate();
        }
      }
      QueueState& room = rooms_[server.queue];
      if (room.servers == room.plan().room.max_servers) {
        note_return(server);
        note_visit(server.queue, 0);
        return move_on(server);
      }
      ++room.servers;
    }
    note_return(server);
    begin_visit(server, rooms_[server.queue]);
  } else if (OnDemand && server.doing == Doing::kResting) {
    return dispatch(server);
  } else {
    if (server.doing == Doing::kServing) finish(server);
    if (server.doing == Doing::kStaying) {
      Visiting& visit = server.visit;
      visit.elapsed = now_ < visit.start + visit.minimum ? now_ - visit.start : visit.minimum;
    }
  }

  QueueState& room = rooms_[server.queue];
  if (go_on(server, room)) return;
  --room.servers;
  note_visit(server.queue, server.visit.elapsed);
  Record* record = shared_.record;
  if (record && record->visits.size() < record->cap &&
      (OnDemand || server.visit.elapsed > 0 || plan_.idle.mean > 0)) {
    const double origin = shared_.origin;
    record->visits.push_back(
        {1.0 * server.queue, origin + server.visit.start, origin + now_, 1.0 * server.number});
  }
  if constexpr (OnDemand) {
    ++shared_.changes;
    if (server.visit.services > 0) dispatcher_->note_service();
    dispatcher_->note(server.queue);
    dispatch(server);
  } else {
    const bool served = (server.visit.services > 0) & !room.plan().virtual_customers;
    server.empty_passes |= -std::int64_t{served};
    move_on(server);
  }
}

// False if the time lies beyond the end of the run, where the clock then stops.
POLLSYS_INLINE bool EventSimulator::move_clock(double time) {
  if (__builtin_expect(time > until_ || time == kNever, 0)) {
    if (until_ < kNever) now_ = std::max(now_, until_);
    return false;
  }
  now_ = time;
  if (__builtin_expect(time > plan_.horizon, 0)) set_clock_back();
  return true;
}

void EventSimulator::set_clock_back() {
  const double delta = setback(plan_, now_);
  for (QueueState& room : rooms_) room.shift(delta);
  if (dispatcher_) dispatcher_->note_all();
  for (Server& server : servers_) {
    for (double* time : {&server.time, &server.visit.start, &server.look_again}) *time -= delta;
    for (Origin& origin : server.service.origins) origin.time -= delta;
  }
  for (double& time : visited_) time -= delta;
  now_ -= delta;
  until_ -= delta;
  shared_.origin += delta;
  if (on_shift) on_shift(delta);
}

template <bool OnDemand>
bool EventSimulator::run_alone(std::int64_t goal, std::int64_t events) {
  Server& server = servers_[0];
  for (; shared_.queue_departures < goal && events > 0; --events) {
    if (!move_clock(server.time)) return false;
    act<OnDemand>(server);
  }
  return true;
}

void EventSimulator::schedule(Server& server) {
  if (server.doing == Doing::kResting) return resting_.push_back(&server);
  auto place = agenda_.end();
  while (place != agenda_.begin() && (*(place - 1))->time <= server.time) --place;
  agenda_.insert(place, &server);
}

// Lets one resting server pick, if any has not since the last change. One that rests at a calling
// queue goes first, and otherwise the one that has rested longest.
bool EventSimulator::wake_one() {
  dispatcher_->catch_up(now_);
  if (plan_.events.choice != Choice::kPolicy && !dispatcher_->any_calls()) return false;
  const auto alert = [&](const Server* server) { return server->changes_seen != shared_.changes; };
  const auto called = [&](const Server* one) {
    return alert(one) && dispatcher_->calls(one->queue);
  };
  auto found = std::find_if(resting_.begin(), resting_.end(), called);
  if (found == resting_.end()) found = std::find_if(resting_.begin(), resting_.end(), alert);
  if (found == resting_.end()) return false;
  Server& server = **found;
  dispatch(server);
  if (server.doing == Doing::kResting) return true;
  resting_.erase(found);
  dispatcher_->note(server.queue);
  schedule(server);
  return true;
}

bool EventSimulator::run_together(std::int64_t goal, std::int64_t events) {
  for (; shared_.queue_departures < goal && events > 0; --events) {
    const double next = agenda_.empty() ? kNever : agenda_.back()->time;
    if (!resting_.empty() && next > now_) {
      if (wake_one()) continue;
      if (const double due = dispatcher_->due(); due < next) {
        if (!move_clock(due)) return false;
        continue;
      }
    }
    if (!move_clock(next)) return false;
    for (std::size_t k = agenda_.size(); k > 0 && agenda_[k - 1]->time <= now_; --k) {
      if (agenda_[k - 1]->doing == Doing::kServing) finish(*agenda_[k - 1]);
    }
    Server& server = *agenda_.back();
    agenda_.pop_back();
    if (dispatcher_) {
      act<true>(server);
      dispatcher_->note(server.queue);
    } else {
      act<false>(server);
    }
    schedule(server);
  }
  return true;
}

bool EventSimulator::run_some(std::int64_t goal, double until, std::int64_t events) {
  until_ = until - shared_.origin;
  if (together_) return run_together(goal, events);
  return dispatcher_ ? run_alone<true>(goal, events) : run_alone<false>(goal, events);
}

bool EventSimulator::run(std::int64_t goal, double until) {
  return run_some(goal, until, std::numeric_limits<std::int64_t>::max());
}

}  // namespace pollsys::POLLSYS_ISA
