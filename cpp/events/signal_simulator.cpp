#include "events/signal_simulator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pollsys::POLLSYS_ISA {

SignalSimulator::SignalSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller,
                                 SharedState shared)
    : EventSimulator(plan, seed, poller, std::move(shared)),
      signal_(plan.events.signal),
      poller_(poller),
      phases_(static_cast<int>(signal_.phases.size())),
      members_(phases_ * n_),
      lanes_(n_),
      phase_(phases_ - 1) {
  for (int phase = 0; phase < phases_; ++phase) {
    for (const int queue : signal_.phases[phase].queues) {
      members_[phase * n_ + queue] = true;
      ++lanes_[queue].phases;
    }
  }
}

bool SignalSimulator::has_service(const ServiceTest& test) {
  for (const int queue : active_) {
    for (const auto& service : lanes_[queue].running) {
      if (test(queue, *service)) return true;
    }
  }
  return false;
}

void SignalSimulator::shift(double delta) {
  for (Lane& lane : lanes_) {
    for (double* moment : {&lane.time, &lane.green_start, &lane.latest_end}) *moment -= delta;
    for (const auto& service : lane.running) service->shift(delta);
  }
  for (double* moment : {&since_, &earliest_end_, &latest_end_, &next_change_, &cycle_start_})
    *moment -= delta;
}

POLLSYS_INLINE void SignalSimulator::count_time() {
  const Activity without_service = is_green_ ? Activity::kResting : Activity::kMoving;
  time_spent(without_service) += services_ > 0 ? 0 : now_ - since_;
  since_ = now_;
}

void SignalSimulator::expect_arrival(int queue, double arrival) {
  Lane& lane = lanes_[queue];
  if (lane.is_green) lane.time = std::min(lane.time, arrival);
}

// ---- The lanes

// A slotted arrival meets its lane as it was during the slot, and so before anything changes.
POLLSYS_INLINE void SignalSimulator::end_services() {
  for (const int queue : active_) {
    Lane& lane = lanes_[queue];
    if (lane.time > now_) continue;
    if (signal_.passes_by_slot && lane.is_green) queues_[queue].let_pass(now_);
    for (; lane.running.next_end() <= now_; --services_) finish(queue, lane.running.pop());
  }
}

// Serves a lane's customers ahead of the clock, for as long as the lane stays busy and is sure to
// be green. The whole run then counts as one service.
POLLSYS_INLINE void SignalSimulator::serve_run(Lane& lane, QueueState& state) {
  double clock = now_;
  Visit green{now_, 0, latest_end_ - shared_.slack - now_, 0, ~std::uint64_t{0}};
  Service& run = lane.running.spare();
  state.serve_run(clock, std::min(until_, plan_.horizon), green, run);
  if (green.services == 0) return;
  lane.running.push();
  ++services_;
}

// Starts what services a lane may start now, and sets the time of its next event.
POLLSYS_INLINE void SignalSimulator::serve(int queue) {
  Lane& lane = lanes_[queue];
  QueueState& state = queues_[queue];
  const int channels = lane.is_green ? state.plan().events.channels : 0;
  if (state.serves_in_runs() && lane.is_green && !signal_.skip) {
    if (lane.running.empty()) serve_run(lane, state);
    lane.time = lane.running.empty() ? state.next_change() : lane.running.next_end();
    return;
  }
  if (lane.is_green) {
    if (signal_.pass_through && !signal_.passes_by_slot) state.let_pass(now_);
    state.catch_up(now_);
  }
  for (; lane.running.size() < channels && state.can_serve(); ++services_) {
    if (signal_.must_fit && now_ + state.next_service() > lane.latest_end + shared_.slack) break;
    Service& service = lane.running.spare();
    state.start(now_, kNever, 0, service);
    service.end = signal_.must_fit ? shared_.snapped(now_ + service.time) : now_ + service.time;
    service.end = std::max(service.end, now_);
    lane.running.push();
  }
  lane.time = lane.running.next_end();
  if (lane.running.size() < channels) lane.time = std::min(lane.time, state.next_change());
}

bool SignalSimulator::run_some(std::int64_t goal, std::int64_t events) {
  for (; shared_.queue_departures < goal && events > 0; --events) {
    double next = next_change_;
    for (const int queue : active_) next = std::min(next, lanes_[queue].time);
    if (!move_clock(next)) return false;
    count_time();
    end_services();
    if (has_gapped_out_ || now_ + shared_.slack >= latest_end_) change_lights();
    for (const int queue : active_) {
      if (lanes_[queue].time <= now_) serve(queue);
    }
    plan_next_change();
  }
  return true;
}

// ---- The lights

// Whether a lane has somebody to serve. An arrival at this instant who may yet pass is not taken
// in.
bool SignalSimulator::has_demand(int queue) {
  QueueState& state = queues_[queue];
  if (!signal_.pass_through || signal_.passes_by_slot)
    return state.catch_up(now_), state.can_serve();
  state.catch_up<false>(now_);
  return state.can_serve() || state.next_arrival() <= now_;
}

// Whether the present green stays on because no other phase has anybody waiting.
bool SignalSimulator::is_held() {
  if (!signal_.skip || (signal_.rest >= 0 && signal_.rest != phase_)) return false;
  next_demand_ = kNever;
  for (int queue = 0; queue < n_; ++queue) {
    if (lanes_[queue].phases == is_in(phase_, queue)) continue;
    if (has_demand(queue)) return false;
    next_demand_ = std::min(next_demand_, queues_[queue].next_change());
  }
  return true;
}

// The first phase from `phase` on that is not left out, or `fallback` if all would be.
int SignalSimulator::first_to_run(int phase, int fallback) {
  for (int k = 0; k < phases_; ++k, ++phase) {
    phase %= phases_;
    if (!signal_.skip || phase == signal_.rest) return phase;
    for (const int queue : signal_.phases[phase].queues) {
      if (has_demand(queue)) return phase;
    }
  }
  return fallback;
}

// Finds when the lights may next change, now that the lanes have done all that they can.
POLLSYS_INLINE void SignalSimulator::plan_next_change() {
  next_change_ = latest_end_;
  if (!is_green_) return;
  if (earliest_end_ < latest_end_) {
    const PhasePlan& phase = signal_.phases[phase_];
    double end = earliest_end_;
    for (const int queue : phase.queues) {
      const QueueState& state = queues_[queue];
      const bool is_busy = !lanes_[queue].running.empty() || state.can_serve();
      end = std::max(end, is_busy ? kNever : state.last_arrival() + phase.gap);
    }
    next_change_ = std::min(end, latest_end_);
  }
  if (next_change_ > now_ + shared_.slack) return;
  has_gapped_out_ = !is_held();
  next_change_ = has_gapped_out_ ? now_ : next_demand_;
}

void SignalSimulator::change_lights() {
  while (has_gapped_out_ || now_ + shared_.slack >= latest_end_) {
    poller_.tick(1);
    if (!is_green_) {
      begin_green();
    } else if (std::exchange(has_gapped_out_, false) || !is_held()) {
      begin_clearance();
    } else {
      return;
    }
  }
}

// The latest moment at which a lane may turn red, if the green of its present phase lasts until
// `end`.
double SignalSimulator::latest_end(int queue, double end) const {
  if (lanes_[queue].phases == phases_ && phases_ > 1) return kNever;
  for (int phase = phase_, next; phases_ > 1 && is_in(next = (phase + 1) % phases_, queue);
       phase = next) {
    end += signal_.phases[phase].clearance + signal_.phases[next].max_green;
  }
  return end;
}

// The time from which the next green or clearance counts. The lights may change within the slack
// before their time, or just after a customer's patience has ended, and must not drift by that.
double SignalSimulator::scheduled_now() const {
  return latest_end_ <= now_ + shared_.slack ? std::max(now_, latest_end_) : shared_.snapped(now_);
}

void SignalSimulator::begin_clearance() {
  const PhasePlan& phase = signal_.phases[phase_];
  next_phase_ = first_to_run(phase_ + 1, phase_);
  has_overlap_ = false;
  for (const int queue : phase.queues) {
    Lane& lane = lanes_[queue];
    if (next_phase_ != phase_ && is_in(next_phase_, queue)) {
      has_overlap_ = true;
      // The green may have ended early, and what follows it then ends earlier too.
      if (signal_.must_fit) lane.latest_end = latest_end(queue, now_);
      continue;
    }
    lane.is_green = false;
    lane.time = lane.running.next_end();
    Greens green;
    green.lengths.add(now_ - lane.green_start);
    count_greens(queue, green);
    if (records_visits()) record_visit(queue, lane.green_start, 0);
  }
  is_green_ = false;
  earliest_end_ = latest_end_ = scheduled_now() + phase.clearance;
}

void SignalSimulator::begin_green() {
  // A lane that has stayed green through the clearance commits the signal to the phase it was for.
  const int next = has_overlap_ ? next_phase_ : first_to_run(phase_ + 1, next_phase_);
  if (std::exchange(phase_, next) >= next) begin_cycle();
  const PhasePlan& phase = signal_.phases[phase_];
  is_green_ = true;
  earliest_end_ = scheduled_now() + phase.green;
  latest_end_ = scheduled_now() + phase.max_green;
  const auto has_finished = [&](int queue) {
    Lane& lane = lanes_[queue];
    return !(lane.is_active = lane.is_green || !lane.running.empty());
  };
  active_.erase(std::remove_if(active_.begin(), active_.end(), has_finished), active_.end());
  for (const int queue : phase.queues) {
    Lane& lane = lanes_[queue];
    if (!std::exchange(lane.is_active, true))
      active_.insert(std::lower_bound(active_.begin(), active_.end(), queue), queue);
    lane.time = now_;
    if (signal_.must_fit) lane.latest_end = latest_end(queue, latest_end_);
    if (std::exchange(lane.is_green, true)) continue;
    Greens green{1, {}, {}};
    const double away = now_ - std::exchange(lane.green_start, now_);
    if (!std::isnan(away)) green.returns.add(away);
    count_greens(queue, green);
  }
}

void SignalSimulator::count_greens(int queue, const Greens& greens, double times) {
  Greens& own = lanes_[queue].this_cycle;
  own.count += greens.count;
  own.lengths += greens.lengths;
  own.returns += greens.returns;
  const bool is_ever_red = phases_ > 1 || signal_.phases[0].clearance > 0;
  if (is_ever_red) queues_[queue].flow().switches += times * greens.count;
  if (!totals_) return;
  totals_->queues[queue].visits += greens.lengths * times;
  totals_->queues[queue].returns += greens.returns * times;
}

// Counts a cycle. If the last two cycles were empty, those before the next arrival will be just
// like the last, and are skipped.
void SignalSimulator::begin_cycle() {
  if (totals_) ++totals_->passes;
  if (signal_.skip) return;
  double cycle = 0, clearances = 0, next = until_;
  for (const PhasePlan& phase : signal_.phases) {
    cycle += phase.green + phase.clearance;
    clearances += phase.clearance;
  }
  bool is_empty = services_ == 0 && now_ - cycle_start_ <= cycle + shared_.slack;
  for (int queue = 0; queue < n_ && is_empty; ++queue) {
    is_empty = !has_demand(queue);
    next = std::min(next, queues_[queue].next_change());
  }
  const std::int64_t activity = shared_.changes + shared_.queue_departures;
  is_empty &= std::exchange(activity_seen_, activity) == activity;
  empty_cycles_ = is_empty ? empty_cycles_ + 1 : 0;
  const double count = std::ceil((next - now_) / cycle) - 1;
  if (empty_cycles_ >= 2 && count >= 1 && count < kNever && !records_visits()) {
    for (int queue = 0; queue < n_; ++queue) {
      count_greens(queue, Greens(lanes_[queue].this_cycle), count);
      lanes_[queue].green_start += count * cycle;
    }
    if (totals_) totals_->passes += count;
    time_spent(Activity::kMoving) += count * clearances;
    time_spent(Activity::kResting) += count * (cycle - clearances);
    move_clock(since_ = std::min(now_ + count * cycle, next));
  }
  for (Lane& lane : lanes_) lane.this_cycle = {};
  cycle_start_ = now_;
}

}  // namespace pollsys::POLLSYS_ISA
