// The main loops of PollingSimulator, for one server and for several.
#include "events/polling_simulator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "events/moves.hpp"
#include "events/visits.hpp"

namespace pollsys::POLLSYS_ISA {

PollingSimulator::PollingSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller,
                                   SharedState shared)
    : EventSimulator(plan, seed, poller, std::move(shared)),
      several_servers_(plan.events.servers > 1),
      routing_draws_(UniformSampler(stream_seed(seed, kRouting))),
      by_pair_(plan.switchovers.size() > plan.queues.size()),
      switchovers_(plan, seed, poller),
      switchover_share_(1.0 / plan.events.servers),
      idle_(plan.idle, stream_seed(seed, kIdle)) {
  for (int queue = 0; queue < n_; ++queue) {
    disciplines_.push_back(rule_named<Discipline>(plan.queues[queue].discipline));
    if (std::holds_alternative<GloballyGated>(disciplines_.back())) global_gates_.push_back(queue);
  }
  const bool is_static = plan.events.routing == "static";
  if (!is_static && plan.events.routing != "controller") dispatcher_.emplace(plan, queues_);
  visit_stride_ = is_static ? n_ : 0;
  const std::int64_t count = plan.events.servers;
  const std::int64_t entries = !is_static || plan.markov ? n_ : plan.switchovers.size();
  servers_.reserve(count);
  for (int k = 0; k < count; ++k) {
    const int entry =
        plan.events.servers_start_together ? 0 : static_cast<int>(k * entries / count);
    Server& server = servers_.emplace_back(k, entry);
    if (is_static) place_on_route(server, entry);
    if (several_servers_) schedule(server);
  }
}

void PollingSimulator::catch_up() {
  EventSimulator::catch_up();
  if (dispatcher_) dispatcher_->update_all();
}

void PollingSimulator::measure(Totals& totals, Record* record) {
  EventSimulator::measure(totals, record);
  if (plan_.all_outputs) last_visit_.assign(n_ + visit_stride_ * (servers_.size() - 1), NAN);
}

bool PollingSimulator::has_service(const ServiceTest& test) {
  return std::any_of(servers_.begin(), servers_.end(), [&](const Server& server) {
    return server.activity == Activity::kServing && test(server.queue, server.service);
  });
}

void PollingSimulator::shift(double delta) {
  if (dispatcher_) dispatcher_->update_all();
  for (Server& server : servers_) server.shift(delta);
  for (double& time : last_visit_) time -= delta;
}

void PollingSimulator::count_time() {
  for (Server& server : servers_) spend(server);
}

void PollingSimulator::record_pause(const Server& server) {
  Record& record = *shared_.record;
  if (now_ <= server.since || record.pauses.size() >= record.cap) return;
  const double kind = static_cast<int>(server.activity) - static_cast<int>(Activity::kResting);
  record.pauses.push_back({kind, shared_.origin + server.since, true_time(), 1.0 * server.number});
}

// A server that stays at an empty queue can serve the new customer as soon as it comes.
void PollingSimulator::expect_arrival(int queue, double arrival) {
  if (dispatcher_) dispatcher_->update(queue);
  if (!several_servers_ || queues_[queue].plan().minimum_visit == 0) return;
  for (Server& other : servers_) {
    if (other.activity != Activity::kStaying || other.queue != queue || other.time <= arrival)
      continue;
    event_list_.erase(std::find(event_list_.begin(), event_list_.end(), &other));
    other.time = arrival;
    schedule(other);
  }
}

void PollingSimulator::place_on_route(Server& server, int entry) {
  server.entry = entry;
  server.queue = plan_.markov ? entry : plan_.switchovers[entry].queue;
  server.left_in_pass = plan_.markov ? n_ : static_cast<int>(plan_.switchovers.size()) - entry;
  server.activity = Activity::kMoving;
}

// Starts a new pass along the route. Returns true if the server skips empty passes instead, because
// it would find nothing to do until the next arrival or another server's next event. A skip also
// ends before the server fails or goes off duty.
bool PollingSimulator::end_pass(Server& server) {
  place_on_route(server, server.entry);
  if (totals_) ++totals_->passes;
  if (++server.empty_passes < plan_.idle.passes_before_skip || now_ < server.next_skip_check)
    return false;
  double next = server.shifts.next_change();
  if (!plan_.events.breakdowns.while_busy) next = std::min(next, now_ + server.uptime);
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
  server.goes_last = next <= now_;  // Its passes take no time, so it would otherwise never stop.
  skipped_ += gap - early;
  if (totals_) totals_->skipped += gap - early;
  for (int queue = 0; queue < n_ && !last_visit_.empty(); ++queue) {
    last_visit_[server.number * visit_stride_ + queue] += gap - early;
  }
  return true;
}

POLLSYS_INLINE void PollingSimulator::end_service(Server& server) {
  server.activity = Activity::kDeciding;
  finish(server.queue, server.service);
}

// Lets the server serve, or stay until its minimum visit time. Returns false if the visit is over.
POLLSYS_INLINE bool PollingSimulator::continue_visit(Server& server, QueueState& state) {
  if (state.serves_in_runs()
          ? state.serve_run(now_, std::min(until_, plan_.horizon), server.visit, server.service)
          : start_service(server, state, server.service)) {
    server.time = server.service.end;
    server.activity = Activity::kServing;
    return true;
  }
  return stay(server, state);
}

// Ends a server's activity, and starts its next one.
template <bool OnDemand>
POLLSYS_INLINE void PollingSimulator::handle_event(Server& server) {
  if (server.activity == Activity::kMoving) {
    spend(server);
    if (!arrive<OnDemand>(server)) return;
  } else if (OnDemand && server.activity == Activity::kResting) {
    spend(server);
    return dispatch(server);
  } else if (server.activity == Activity::kServing) {
    end_service(server);
  } else if (server.activity == Activity::kStaying) {
    spend(server);
    Visit& visit = server.visit;
    visit.elapsed = now_ < visit.start + visit.minimum ? now_ - visit.start : visit.minimum;
  }
  if (continue_visit(server, queues_[server.queue])) return;
  end_visit<OnDemand>(server);
  OnDemand ? dispatch(server) : move_on(server);
}

template <bool OnDemand>
bool PollingSimulator::run_one_server(std::int64_t goal, std::int64_t events) {
  Server& server = servers_[0];
  for (; shared_.queue_departures < goal && events > 0; --events) {
    if (!move_clock(server.time)) return false;
    handle_event<OnDemand>(server);
  }
  return true;
}

void PollingSimulator::schedule(Server& server) {
  if (server.activity == Activity::kResting) return resting_.push_back(&server);
  auto place = event_list_.end();
  while (place != event_list_.begin() && (*(place - 1))->time <= server.time) --place;
  event_list_.insert(place, &server);
}

// Returns a resting server that may choose a queue, or null if all have done so since the last
// change. A server that rests at a calling queue goes first, and then the one that has rested
// longest.
Server* PollingSimulator::server_to_wake() {
  dispatcher_->catch_up(now_);
  if (!dispatcher_->asks_policy() && !dispatcher_->any_is_calling()) return nullptr;
  const auto alert = [&](const Server* server) { return server->changes_seen != shared_.changes; };
  const auto called = [&](const Server* one) {
    return alert(one) && dispatcher_->is_calling(one->queue);
  };
  auto found = std::find_if(resting_.begin(), resting_.end(), called);
  if (found == resting_.end()) found = std::find_if(resting_.begin(), resting_.end(), alert);
  return found == resting_.end() ? nullptr : *found;
}

bool PollingSimulator::run_several_servers(std::int64_t goal, std::int64_t events) {
  for (; shared_.queue_departures < goal && events > 0; --events) {
    const double next = event_list_.empty() ? kNever : event_list_.back()->time;
    if (!resting_.empty() && next > now_) {
      if (Server* server = server_to_wake()) {
        spend(*server);
        dispatch(*server);
        if (server->activity == Activity::kResting) continue;
        resting_.erase(std::find(resting_.begin(), resting_.end(), server));
        dispatcher_->update(server->queue);
        schedule(*server);
        continue;
      }
      if (const double next_change = dispatcher_->next_change(); next_change < next) {
        if (!move_clock(next_change)) return false;
        continue;
      }
    }
    if (!move_clock(next)) return false;
    for (std::size_t k = event_list_.size(); k > 0 && event_list_[k - 1]->time <= now_; --k) {
      if (event_list_[k - 1]->activity == Activity::kServing) end_service(*event_list_[k - 1]);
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

bool PollingSimulator::run_some(std::int64_t goal, std::int64_t events) {
  if (several_servers_) return run_several_servers(goal, events);
  return dispatcher_ ? run_one_server<true>(goal, events) : run_one_server<false>(goal, events);
}

}  // namespace pollsys::POLLSYS_ISA
