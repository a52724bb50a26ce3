#include "events/interruptible_simulator.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

#include "events/visits.hpp"

namespace pollsys::POLLSYS_ISA {

bool InterruptibleSimulator::is_needed(const Plan& plan) {
  const EventPlan& events = plan.events;
  const auto has_channels = [](const QueuePlan& queue) { return queue.events.channels > 1; };
  return events.interrupts_services() || events.switch_off.linger ||
         !events.calendar.ends.empty() ||
         std::any_of(plan.queues.begin(), plan.queues.end(), has_channels);
}

InterruptibleSimulator::InterruptibleSimulator(const Plan& plan, std::uint64_t seed,
                                               InterruptPoller& poller, SharedState shared)
    : PollingSimulator(plan, seed, poller, std::move(shared)),
      preempted_(plan.events.preempts ? n_ : 0) {
  const EventPlan& events = plan.events;
  const auto draws = [&](const Law& law, StreamRole role, int number) {
    return std::make_unique<VariateBuffer<Sampler>>(
        Sampler(*law, stream_seed(seed, role, number), poller));
  };
  if (events.switch_off.linger) {
    linger_ = draws(events.switch_off.linger, kSwitchOff, 0);
    close_down_ = draws(events.switch_off.close_down, kSwitchOff, 1);
    restart_ = draws(events.switch_off.restart, kSwitchOff, 2);
    servers_[0].activity = Activity::kOff;
  }
  event_list_.clear();
  if (!dispatcher_) resting_.clear();
  for (Server& server : servers_) {
    if (!events.calendar.ends.empty()) server.shifts = Shifts(events.calendar, server.number);
    if (events.breakdowns.between) {
      between_.push_back(draws(events.breakdowns.between, kFailures, server.number));
      repair_.push_back(draws(events.breakdowns.repair, kRepairs, server.number));
      server.uptime = between_.back()->next();
    }
    if (several_servers_) insert_event(server);
  }
}

bool InterruptibleSimulator::has_service(const ServiceTest& test) {
  for (Server& server : servers_) {
    for (const auto& service : server.running) {
      if (test(server.queue, *service)) return true;
    }
  }
  for (int queue = 0; queue < static_cast<int>(preempted_.size()); ++queue) {
    if (preempted_[queue].customers > 0 && test(queue, preempted_[queue])) return true;
  }
  return false;
}

void InterruptibleSimulator::shift(double delta) {
  PollingSimulator::shift(delta);
  for (Service& service : preempted_) service.shift(delta);
}

void InterruptibleSimulator::expect_arrival(int queue, double arrival) {
  if (dispatcher_) dispatcher_->update(queue);
  for (Server& server : servers_) {
    if (server.awaits_arrival && server.queue == queue) wake_by(server, arrival);
  }
}

// ---- The event list

void InterruptibleSimulator::insert_event(Server& server) {
  const auto is_earlier = [&](const Server* other) {
    return std::tie(other->time, other->goes_last, other->number) <
           std::tie(server.time, server.goes_last, server.number);
  };
  const auto place = std::find_if_not(event_list_.rbegin(), event_list_.rend(), is_earlier);
  event_list_.insert(place.base(), &server);
}

void InterruptibleSimulator::wake_by(Server& server, double time) {
  if (server.time <= time) return;
  server.time = time;
  if (!several_servers_) return;
  event_list_.erase(std::find(event_list_.begin(), event_list_.end(), &server));
  insert_event(server);
}

// Puts a server back into the event list after its event. Under on-demand routing, a resting server
// is in `resting_` too.
void InterruptibleSimulator::update_lists(Server& server, bool was_resting) {
  insert_event(server);
  if (!dispatcher_) return;
  dispatcher_->update(server.queue);
  const bool is_resting = server.activity == Activity::kResting;
  if (is_resting && !was_resting) resting_.push_back(&server);
  if (was_resting && !is_resting)
    resting_.erase(std::find(resting_.begin(), resting_.end(), &server));
}

bool InterruptibleSimulator::run_several_servers(std::int64_t goal, std::int64_t events) {
  for (; shared_.queue_departures < goal && events > 0; --events) {
    const double next = event_list_.back()->time;
    Server* server = !resting_.empty() && next > now_ ? server_to_wake() : nullptr;
    if (server) {
      event_list_.erase(std::find(event_list_.begin(), event_list_.end(), server));
    } else if (!resting_.empty() && next > now_ && dispatcher_->next_change() < next) {
      if (!move_clock(dispatcher_->next_change())) return false;
      continue;
    } else {
      if (!move_clock(next)) return false;
      // A transfer may reorder the list, so the search for a service that ends starts afresh.
      for (auto due = event_list_.rbegin(); due != event_list_.rend() && (*due)->time <= now_;) {
        Server& other = **due++;
        if (other.activity != Activity::kServing || other.running.next_end() > now_) continue;
        settle(other);
        due = event_list_.rbegin();
      }
      server = event_list_.back();
      event_list_.pop_back();
    }
    const bool was_resting = server->activity == Activity::kResting;
    handle_event(*server);
    update_lists(*server, was_resting);
  }
  return true;
}

bool InterruptibleSimulator::run_some(std::int64_t goal, std::int64_t events) {
  if (several_servers_) return run_several_servers(goal, events);
  for (Server& server = servers_[0]; shared_.queue_departures < goal && events > 0; --events) {
    if (!move_clock(server.time)) return false;
    handle_event(server);
  }
  return true;
}

// ---- Failures and shifts

// Counts a server's time and wear up to now, and ends those of its services that are due.
POLLSYS_INLINE void InterruptibleSimulator::settle(Server& server) {
  spend(server);
  if (server.failure < kNever) server.uptime = std::exchange(server.failure, kNever) - now_;
  server.awaits_arrival = server.goes_last = false;
  if (server.activity != Activity::kServing) return;
  while (server.running.next_end() <= now_) {
    finish(server.queue, server.running.pop());
    server.changes_seen = -1;
  }
  if (server.running.empty()) server.activity = Activity::kDeciding;
}

// Whether the server is in the middle of something that it must end before it goes off duty.
bool InterruptibleSimulator::is_engaged(const Server& server) const {
  const Activity activity = server.activity;
  const bool is_timed = activity == Activity::kMoving || activity == Activity::kClosing ||
                        activity == Activity::kRestarting;
  return activity == Activity::kServing || (is_timed && now_ < server.end);
}

// Whether a suspended server was counted among the servers at its queue.
bool InterruptibleSimulator::holds_place(const Server& server) const {
  if (plan_.events.controller) return false;
  return server.suspended == Activity::kMoving ? dispatcher_.has_value()
                                               : server.suspended < Activity::kResting;
}

POLLSYS_INLINE void InterruptibleSimulator::handle_event(Server& server) {
  settle(server);
  server.shifts.catch_up(now_ + shared_.slack);
  if (server.is_suspended()) resume(server);
  if (server.uptime <= shared_.slack) {
    server.uptime = between_[server.number]->next();
    return suspend(server, Activity::kInRepair, now_ + repair_[server.number]->next());
  }
  if (!server.shifts.is_on_duty() && !is_engaged(server))
    return suspend(server, Activity::kOffDuty, server.shifts.next_change());
  decide(server);
  // A server that is engaged need not notice the end of its shift, but does notice the next start.
  if (!is_engaged(server) || !server.shifts.is_on_duty())
    server.time = std::min(server.time, server.shifts.next_change());
  if (between_.empty()) return;
  if (server.activity != Activity::kServing && plan_.events.breakdowns.while_busy) return;
  server.failure = now_ + server.uptime;
  if (server.failure < server.time - shared_.slack) server.time = server.failure;
}

// A server that goes off duty makes room at its queue for another. One in repair does not.
void InterruptibleSimulator::suspend(Server& server, Activity reason, double until) {
  server.suspended = std::exchange(server.activity, reason);
  server.suspended_at = now_;
  server.time = until;
  QueueState& state = queues_[server.queue];
  for (const auto& service : server.running) state.interrupt(now_, *service);
  if (reason == Activity::kOffDuty && holds_place(server)) {
    --state.servers;
    ++shared_.changes;
  }
}

void InterruptibleSimulator::resume(Server& server) {
  const Activity reason = std::exchange(server.activity, server.suspended);
  // The wait that a controller has asked for lasts until a time on the clock.
  if (!plan_.events.controller || server.activity == Activity::kMoving)
    server.end = now_ + (server.end - server.suspended_at);
  QueueState& state = queues_[server.queue];
  for (const auto& service : server.running) state.resume(now_, *service);
  if (reason != Activity::kOffDuty || !holds_place(server)) return;
  Visit& visit = server.visit;
  if (state.servers++ >= state.plan().events.max_servers) {  // Other servers have taken its place.
    if (server.activity == Activity::kMoving) visit = {now_};
    visit.timer = visit.minimum = 0;
    server.activity = Activity::kDeciding;
  } else {  // The time off duty does not count as part of a time-limited visit.
    visit.timer += now_ - server.suspended_at;
    visit.minimum += visit.minimum > 0 ? now_ - server.suspended_at : 0;
  }
}

// ---- Visits

void InterruptibleSimulator::decide(Server& server) {
  if (server.activity != Activity::kServing && is_engaged(server)) {
    server.time = server.end;
  } else if (server.activity == Activity::kClosing || server.activity == Activity::kOff) {
    stay_off(server);
  } else if (server.activity >= Activity::kResting) {
    look_for_work(server);
  } else {
    dispatcher_ ? follow_route<true>(server) : follow_route<false>(server);
  }
}

template <bool OnDemand>
POLLSYS_INLINE void InterruptibleSimulator::follow_route(Server& server) {
  if (server.activity != Activity::kMoving || arrive<OnDemand>(server)) {
    if (continue_visit(server, queues_[server.queue])) return;
    server.visit.elapsed = now_ - server.visit.start;
    end_visit<OnDemand>(server);
    if (OnDemand) return look_for_work(server);
    move_on(server);
  }
  server.end = server.time;
}

// Lets the server serve, or stay until its minimum visit time. Returns false if the visit is over.
POLLSYS_INLINE bool InterruptibleSimulator::continue_visit(Server& server, QueueState& state) {
  const bool may_start = server.shifts.is_on_duty(), preempts = plan_.events.preempts && may_start;
  if (preempts && dispatcher_->is_outranked(now_, server.queue))
    return preempt(server, state), false;
  if (preempts && preempted_[server.queue].customers > 0) resume_preempted(server, state);
  if (may_start) start_services(server, state);
  if (!server.running.empty()) {
    server.activity = Activity::kServing;
    server.time = server.running.next_end();
    server.awaits_arrival = may_start && server.running.size() < state.plan().events.channels;
    if (server.awaits_arrival) server.time = std::min(server.time, state.next_arrival());
  } else if (!(server.awaits_arrival = stay(server, state))) {
    return false;
  }
  if (preempts) server.time = std::min(server.time, dispatcher_->next_change_above(server.queue));
  return true;
}

POLLSYS_INLINE void InterruptibleSimulator::start_services(Server& server, QueueState& state) {
  Visit& visit = server.visit;
  Channels& running = server.running;
  visit.elapsed = now_ > visit.start ? now_ - visit.start + shared_.slack : 0;
  if (state.serves_in_runs() && running.empty()) {
    double stop = std::min({until_, plan_.horizon, server.shifts.next_change() - shared_.slack});
    if (!plan_.events.interrupts_services()) {
      if (state.serve_run(now_, stop, visit, running.spare())) running.push();
      return;
    }
    // The services that end before anything can interrupt them need no events.
    stop = std::min(stop, now_ + server.uptime - 2 * shared_.slack);
    if (plan_.events.preempts)
      stop = std::min(stop, dispatcher_->next_change_above(server.queue) - shared_.slack);
    const double before = now_;
    state.serve_run<true>(now_, stop, visit, running.spare());
    server.uptime -= now_ - before;
    server.since = now_;
  }
  const double elapsed = visit.elapsed;
  while (running.size() < state.plan().events.channels) {
    if (!start_service(server, state, running.spare())) {
      if (state.can_serve()) visit.left = 0;  // The discipline has ended the visit.
      return;
    }
    running.push();
    visit.elapsed = elapsed;
  }
}

// Puts the service that is under way, if any, aside at its queue, which then calls for the server.
void InterruptibleSimulator::preempt(Server& server, QueueState& state) {
  if (server.running.empty()) return;
  Service& service = preempted_[server.queue];
  std::swap(service, server.running.pop());
  state.interrupt(now_, service);
  state.threshold = 0;
}

void InterruptibleSimulator::resume_preempted(Server& server, QueueState& state) {
  Service& service = server.running.spare();
  std::swap(service, preempted_[server.queue]);
  preempted_[server.queue].customers = 0;
  state.resume(now_, service);
  state.threshold = state.plan().events.threshold;
  server.running.push();
  ++server.visit.services;
  server.visit.left -= server.visit.left > 0;
}

// ---- Resting and switching off

void InterruptibleSimulator::begin(Server& server, Activity activity, const Draws& length) {
  server.activity = activity;
  server.time = server.end = now_ + length->next();
}

// Under on-demand routing, sends a server that is ready to a calling queue, or lets it linger.
void InterruptibleSimulator::look_for_work(Server& server) {
  const bool was_resting = server.activity == Activity::kResting;
  if (!was_resting) server.changes_seen = -1;
  dispatch(server);
  if (server.activity != Activity::kResting) {
    server.end = server.time;
  } else if (linger_) {
    if (!was_resting) server.end = now_ + linger_->next();
    server.time = std::min(server.time, server.end);
    if (server.end <= now_) begin(server, Activity::kClosing, close_down_);
  }
}

void InterruptibleSimulator::stay_off(Server& server) {
  dispatcher_->catch_up(now_);
  const bool has_news = std::exchange(server.changes_seen, shared_.changes) != shared_.changes;
  if (has_news && dispatcher_->pick(now_, server.queue) != Dispatcher::kRest)
    return begin(server, Activity::kRestarting, restart_);
  server.activity = Activity::kOff;
  server.time = dispatcher_->next_change();
}

}  // namespace pollsys::POLLSYS_ISA
