// The main loops of the event-driven engine, for one server and for several.
#include "events/event_simulator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "events/moves.hpp"
#include "events/visits.hpp"

namespace pollsys::POLLSYS_ISA {

EventSimulator::EventSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller,
                               SharedState shared)
    : plan_(plan),
      shared_(std::move(shared)),
      n_(static_cast<int>(plan.queues.size())),
      several_servers_(plan.events.servers > 1),
      by_pair_(plan.switchovers.size() > plan.queues.size()),
      joint_(joint_stream(plan, seed, poller)),
      switchovers_(plan, seed, poller),
      switchover_share_(1.0 / plan.events.servers),
      routing_draws_(UniformSampler(stream_seed(seed, kRouting))),
      idle_(plan.idle, stream_seed(seed, kIdle)) {
  queues_.reserve(n_);
  for (int queue = 0; queue < n_; ++queue) {
    const auto discipline = rule_named<Discipline>(plan.queues[queue].discipline);
    const auto traits = with_rule(discipline, [](auto rule) { return rule.kTraits; });
    disciplines_.push_back(discipline);
    queues_.emplace_back(plan, queue, traits, seed, joint_, shared_, poller);
    if (std::holds_alternative<GloballyGated>(discipline)) global_gates_.push_back(queue);
    if (plan.events.has_transfers) {
      transfers_.emplace_back(
          UniformSampler(stream_seed(seed, kTransfers, plan.queues[queue].stream_number)));
    }
  }
  if (plan.events.routing != "static") dispatcher_.emplace(plan, queues_);
  const std::int64_t count = plan.events.servers;
  const std::int64_t entries = dispatcher_ || plan.markov ? n_ : plan.switchovers.size();
  servers_.reserve(count);
  for (int k = 0; k < count; ++k) {
    const int entry =
        plan.events.servers_start_together ? 0 : static_cast<int>(k * entries / count);
    Server& server = servers_.emplace_back(Server{k, entry, Activity::kResting});
    if (!dispatcher_) place_on_route(server, entry);
    if (several_servers_) schedule(server);
  }
  for (int queue = 0; queue < n_; ++queue) {
    for (std::int64_t k = 0; k < plan.queues[queue].events.initial; ++k) {
      queues_[queue].join(0, {0, queue});
    }
  }
  if (dispatcher_) dispatcher_->update_all();
}

void EventSimulator::measure(Totals& totals, Record* record) {
  catch_up();
  totals_ = &totals;
  shared_.record = record;
  totals.queues.resize(n_);
  for (int queue = 0; queue < n_; ++queue) queues_[queue].measure(now_, totals.queues[queue]);
  if (!plan_.all_outputs) return;
  last_visit_.assign(n_ * (dispatcher_ ? 1 : servers_.size()), std::nan(""));
}

// Arrivals at this very instant are left out, because a service that ends now must come first.
void EventSimulator::catch_up() {
  for (QueueState& state : queues_) state.catch_up<false>(now_);
  if (dispatcher_) dispatcher_->update_all();
}

bool EventSimulator::may_be_served(int queue) const {
  const QueueState& state = queues_[queue];
  if (state.next_change() < kNever || state.servers > 0 ||
      state.waiting() >= state.plan().events.threshold) {
    return true;
  }
  const auto feeds = [](const QueueState& other) {
    return other.in_service() > 0 || other.next_arrival() < kNever ||
           other.waiting() >= other.plan().events.threshold;
  };
  return state.plan().events.receives_transfers &&
         std::any_of(queues_.begin(), queues_.end(), feeds);
}

// Ends a server's activity, and starts its next one.
template <bool OnDemand>
POLLSYS_INLINE void EventSimulator::handle_event(Server& server) {
  if (server.activity == Activity::kMoving) {
    if constexpr (!OnDemand) {
      if (server.left_in_pass == 0 && end_pass(server)) return;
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
        return move_on(server);
      }
      ++state.servers;
    }
    count_return(server);
    begin_visit(server, queues_[server.queue]);
  } else if (OnDemand && server.activity == Activity::kResting) {
    return dispatch(server);
  } else {
    if (server.activity == Activity::kServing) finish(server);
    if (server.activity == Activity::kStaying) {
      Visit& visit = server.visit;
      visit.elapsed = now_ < visit.start + visit.minimum ? now_ - visit.start : visit.minimum;
    }
  }

  QueueState& state = queues_[server.queue];
  if (continue_visit(server, state)) return;
  --state.servers;
  count_visit(server.queue, server.visit.elapsed);
  Record* record = shared_.record;
  if (record && record->visits.size() < record->cap &&
      (OnDemand || server.visit.elapsed > 0 || plan_.idle.mean > 0)) {
    const double origin = shared_.origin;
    record->visits.push_back(
        {1.0 * server.queue, origin + server.visit.start, origin + now_, 1.0 * server.number});
  }
  if constexpr (OnDemand) {
    ++shared_.changes;
    if (server.visit.services > 0) dispatcher_->count_service();
    dispatcher_->update(server.queue);
    dispatch(server);
  } else {
    const bool served = (server.visit.services > 0) & !state.plan().virtual_customers;
    server.empty_passes |= -std::int64_t{served};
    move_on(server);
  }
}

// Returns false if the time lies beyond the end of the run. The clock then stops at that end.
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
  for (QueueState& state : queues_) state.shift(delta);
  if (dispatcher_) dispatcher_->update_all();
  for (Server& server : servers_) {
    for (double* time : {&server.time, &server.visit.start, &server.next_skip_check})
      *time -= delta;
    for (Origin& origin : server.service.origins) origin.time -= delta;
  }
  for (double& time : last_visit_) time -= delta;
  now_ -= delta;
  until_ -= delta;
  shared_.origin += delta;
  if (on_setback) on_setback(delta);
}

template <bool OnDemand>
bool EventSimulator::run_one_server(std::int64_t goal, std::int64_t events) {
  Server& server = servers_[0];
  for (; shared_.queue_departures < goal && events > 0; --events) {
    if (!move_clock(server.time)) return false;
    handle_event<OnDemand>(server);
  }
  return true;
}

void EventSimulator::schedule(Server& server) {
  if (server.activity == Activity::kResting) return resting_.push_back(&server);
  auto place = event_list_.end();
  while (place != event_list_.begin() && (*(place - 1))->time <= server.time) --place;
  event_list_.insert(place, &server);
}

// Lets one resting server choose a queue, and returns false if all have done so since the last
// change. A server that rests at a calling queue goes first, and then the one that has rested
// longest.
bool EventSimulator::wake_a_server() {
  dispatcher_->catch_up(now_);
  if (!dispatcher_->asks_policy() && !dispatcher_->any_is_calling()) return false;
  const auto alert = [&](const Server* server) { return server->changes_seen != shared_.changes; };
  const auto called = [&](const Server* one) {
    return alert(one) && dispatcher_->is_calling(one->queue);
  };
  auto found = std::find_if(resting_.begin(), resting_.end(), called);
  if (found == resting_.end()) found = std::find_if(resting_.begin(), resting_.end(), alert);
  if (found == resting_.end()) return false;
  Server& server = **found;
  dispatch(server);
  if (server.activity == Activity::kResting) return true;
  resting_.erase(found);
  dispatcher_->update(server.queue);
  schedule(server);
  return true;
}

bool EventSimulator::run_several_servers(std::int64_t goal, std::int64_t events) {
  for (; shared_.queue_departures < goal && events > 0; --events) {
    const double next = event_list_.empty() ? kNever : event_list_.back()->time;
    if (!resting_.empty() && next > now_) {
      if (wake_a_server()) continue;
      if (const double next_change = dispatcher_->next_change(); next_change < next) {
        if (!move_clock(next_change)) return false;
        continue;
      }
    }
    if (!move_clock(next)) return false;
    for (std::size_t k = event_list_.size(); k > 0 && event_list_[k - 1]->time <= now_; --k) {
      if (event_list_[k - 1]->activity == Activity::kServing) finish(*event_list_[k - 1]);
    }
    Server& server = *event_list_.back();
    event_list_.pop_back();
    if (dispatcher_) {
      handle_event<true>(server);
      dispatcher_->update(server.queue);
    } else {
      handle_event<false>(server);
    }
    schedule(server);
  }
  return true;
}

bool EventSimulator::run_some(std::int64_t goal, double until, std::int64_t events) {
  until_ = until - shared_.origin;
  if (several_servers_) return run_several_servers(goal, events);
  return dispatcher_ ? run_one_server<true>(goal, events) : run_one_server<false>(goal, events);
}

bool EventSimulator::run(std::int64_t goal, double until) {
  return run_some(goal, until, std::numeric_limits<std::int64_t>::max());
}

}  // namespace pollsys::POLLSYS_ISA
