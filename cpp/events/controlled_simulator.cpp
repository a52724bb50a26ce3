#include "events/controlled_simulator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "events/run_error.hpp"
#include "events/visits.hpp"

namespace pollsys::POLLSYS_ISA {
namespace {

// A controller is stopped after so many calls for each server without a service: at one instant,
// in all, and once no more customers can come. The call after an arrival counts ten times.
constexpr std::int64_t kMaxAtOneInstant = 50'000, kMaxCalls = 1'000'000, kMaxAtTheEnd = 100'000;

}  // namespace

ControlledSimulator::ControlledSimulator(const Plan& plan, std::uint64_t seed,
                                         InterruptPoller& poller, SharedState shared)
    : InterruptibleSimulator(plan, seed, poller, std::move(shared)),
      poller_(poller),
      counts_(kViewCounts + n_),
      times_(kViewTimes + 3 * n_ + kLanes),
      state_(plan.events.controller_state),
      first_arrivals_(n_ + kLanes),
      next_changes_(n_ + kLanes, kNever),
      visit_starts_(servers_.size()),
      awaited_(servers_.size()) {
  for (int queue = 0; queue < n_; ++queue) update_view(queue);
}

void ControlledSimulator::shift(double delta) {
  InterruptibleSimulator::shift(delta);
  for (int queue = 0; queue < n_; ++queue) update_view(queue);
  last_asked_ -= delta;
}

void ControlledSimulator::expect_arrival(int queue, double arrival) {
  update_view(queue);
  for (Server& server : servers_) {
    if (server.awaits_arrival) wake_by(server, arrival);
  }
}

POLLSYS_INLINE void ControlledSimulator::update_view(int queue) {
  QueueState& state = queues_[queue];
  const QueueSnapshot snapshot = state.snapshot();
  counts_[kViewCounts + queue] = snapshot.waiting;
  const double arrivals[] = {kNever, snapshot.first_arrival};
  first_arrivals_[queue] = arrivals[snapshot.waiting > 0];
  next_changes_[queue] = snapshot.next_change;
  times_[kViewTimes + queue] = in_units(state.next_service());
  times_[kViewTimes + n_ + queue] = in_units(state.work());
}

// The queues that have changed are found without a branch for each, which would often be
// mispredicted.
POLLSYS_INLINE void ControlledSimulator::catch_up_view() {
  const Vec now = splat(now_);
  for (int first = 0; first < n_; first += 64) {
    std::uint64_t stale = 0;
    for (int k = 0, count = std::min(64, n_ - first); k < count; k += kWidth)
      stale |= std::uint64_t{less<true>(load(&next_changes_[first + k]), now)} << k;
    for (; stale != 0; stale &= stale - 1) {
      const int queue = first + __builtin_ctzll(stale);
      queues_[queue].catch_up(now_);
      update_view(queue);
    }
  }
  for (int k = 0; k < n_; k += kWidth) {
    const Vec oldest = larger(now - load(&first_arrivals_[k]), Vec{});
    store(&times_[kViewTimes + 2 * n_ + k], has_ticks_ ? oldest / plan_.events.ticks : oldest);
  }
}

double ControlledSimulator::next_arrival() const {
  double next = kNever;
  for (const QueueState& state : queues_) next = std::min(next, state.next_arrival());
  return next;
}

void ControlledSimulator::fail(const char* kind, std::int64_t action) const {
  throw RunError{
      kind, counts_[kViewHere], action, counts_, {times_.begin(), times_.end() - kLanes}, state_};
}

// Stops the run if the controller has been called too often without a service. Returns true if it
// is only left with the last customers of a run that has ended, whom it will never serve.
bool ControlledSimulator::is_stuck() {
  const std::int64_t servers = plan_.events.servers;
  if (calls_at_one_instant_ > kMaxAtOneInstant * servers) fail("no time", 0);
  if (calls_ > kMaxCalls * servers) fail("no service", 0);
  return calls_ > kMaxAtTheEnd * servers && until_ == kNever && next_arrival() == kNever;
}

POLLSYS_INLINE std::int64_t ControlledSimulator::ask(const Server& server) {
  counts_[kViewServer] = server.number;
  counts_[kViewHere] = server.queue;
  counts_[kViewVisitServed] = server.visit.services;
  times_[kViewVisitStart] = visit_starts_[server.number];
  times_[kViewUniform] = routing_draws_.next();
  ++calls_;
  calls_at_one_instant_ = now_ == std::exchange(last_asked_, now_) ? calls_at_one_instant_ + 1 : 0;
  poller_.tick(1);
  return plan_.events.controller(counts_.data(), times_.data(), n_, state_.data(), state_.size());
}

// Starts a service, and returns whether the server has a free channel left. At a queue that has all
// the servers that it admits, the server waits for one of them instead.
POLLSYS_INLINE bool ControlledSimulator::serve(Server& server) {
  QueueState& state = queues_[server.queue];
  const EventQueuePlan& options = state.plan().events;
  if (!state.can_serve()) fail("nobody to serve", kServe);
  if (options.max_servers < plan_.events.servers && server.running.empty()) {
    int serving = 0;
    double next = kNever;
    for (const Server& other : servers_) {
      if (other.queue != server.queue || other.running.empty()) continue;
      ++serving;
      next = std::min(next, other.time);
    }
    if (serving == options.max_servers)
      return wait(server, std::max(next, now_ + shared_.slack)), false;
  }
  Service& service = server.running.spare();
  state.start(now_, kNever, server.number, service);
  service.end = now_ + service.time;
  server.visit.services += service.customers;
  server.running.push();
  update_view(server.queue);
  calls_ = calls_at_one_instant_ = 0;
  server.activity = Activity::kServing;
  server.time = server.running.next_end();
  return server.running.size() < options.channels;
}

POLLSYS_INLINE void ControlledSimulator::leave(Server& server) {
  count_visit(server.queue, now_ - server.visit.start);
  if (records_visits()) record_visit(server.queue, server.visit.start, server.number);
  move_to(server, std::exchange(server.destination, -1));
  server.end = server.time;
}

// Lets the server rest until the next arrival anywhere, the end of one of its services, or `until`.
void ControlledSimulator::wait(Server& server, double until) {
  server.activity = server.running.empty() ? Activity::kResting : Activity::kServing;
  server.end = until;
  server.time = std::min({until, next_arrival(), server.running.next_end()});
  server.changes_seen = shared_.changes;
  server.awaits_arrival = true;
}

void ControlledSimulator::decide(Server& server) {
  const bool has_moved = server.activity == Activity::kMoving;
  if (has_moved && now_ < server.end) return void(server.time = server.end);
  const bool is_full = server.running.size() == queues_[server.queue].plan().events.channels;
  if (is_full || server.destination >= 0 || !server.shifts.is_on_duty()) {
    server.time = server.running.next_end();
    return server.running.empty() ? leave(server) : void();
  }
  // The clock that the controller sees never runs backwards, and reaches any time that it awaits.
  const bool was_waiting = server.changes_seen >= 0, is_due = was_waiting && server.end <= now_;
  times_[kViewNow] = std::max(times_[kViewNow], in_units(true_time()));
  if (is_due) times_[kViewNow] = std::max(times_[kViewNow], awaited_[server.number]);
  if (has_moved) {
    count_return(server);
    server.visit = {now_};
    visit_starts_[server.number] = times_[kViewNow];
  }
  catch_up_view();
  if (was_waiting && !is_due && server.changes_seen == shared_.changes)
    return wait(server, server.end);
  calls_ += was_waiting && !is_due ? 9 : 0;
  server.changes_seen = -1;
  awaited_[server.number] = 0;
  if (calls_ > kMaxAtOneInstant && is_stuck()) return wait(server, kNever);

  std::int64_t action;
  while ((action = ask(server)) == kServe) {
    if (!serve(server)) return;
    catch_up_view();
  }
  const double argument = times_[kViewArgument];
  if (action == kMove && argument >= 0 && argument < n_ && argument == std::floor(argument)) {
    server.destination = static_cast<int>(argument);
    server.time = server.running.next_end();
    if (server.running.empty()) leave(server);
  } else if (action == kWait && !std::isnan(argument)) {
    awaited_[server.number] = argument;
    wait(server, std::max(shared_.snapped(argument * plan_.events.ticks - shared_.origin), now_));
  } else {
    fail("answer", action);
  }
}

}  // namespace pollsys::POLLSYS_ISA
