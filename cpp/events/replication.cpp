// Running the batches of a replication: to a number of customers, by periods, or through traces.
#include "events/replication.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "events/run_error.hpp"

namespace pollsys::POLLSYS_ISA {

EventReplication::EventReplication(const Plan& plan, std::uint64_t seed, CallMonitor& monitor)
    : plan_(plan),
      monitor_(&monitor),
      extra_warmup_(
          plan.events.warmup_spread *
          VariateBuffer<UniformSampler>(UniformSampler(stream_seed(seed, kWarmUp))).next()),
      poller_(monitor),
      simulator_(EventSimulator::make(plan, seed, poller_, SharedState(plan))) {
  if (plan.controls.enabled)
    controls_ = std::make_unique<ControlVariates>(plan, simulator_->joint());
  simulator_->on_setback = [this](double delta) {
    batch_start_ -= delta;
    if (controls_) controls_->shift(delta);
  };
  for (const QueuePlan& queue : plan.queues) {
    const bool traced = queue.arrivals && queue.arrivals->kind == "trace";
    trace_ends_.push_back(traced ? queue.arrivals->values.back() : -kNever);
  }
}

void EventReplication::measure(Totals& totals, Record* record) {
  simulator_->measure(totals, record);
  target_ = static_cast<double>(simulator_->shared().queue_departures);
  sojourns_at_batch_start_ = sojourns_under_way();
}

std::vector<double> EventReplication::sojourns_under_way() {
  std::vector<double> sums(plan_.events.has_transfers ? plan_.queues.size() : 0);
  if (sums.empty()) return sums;
  for (const QueueState& state : simulator_->queues())
    state.add_sojourns_under_way(simulator_->now(), sums);
  return sums;
}

void EventReplication::begin_batch(double size, Batch* batch, CallMonitor& monitor) {
  poller_.report_to(monitor);
  monitor_ = &monitor;
  size_ = batch ? size : size + std::exchange(extra_warmup_, 0);
  batch_ = batch;
  batch_start_ = simulator_->now();
  simulator_->shared().variance = 0;
  if (!batch) return;
  batch->queues.resize(plan_.queues.size());
  batch->flows.resize(plan_.queues.size());
  if (controls_)
    controls_->begin_batch(simulator_->queues(), simulator_->true_time(), simulator_->route_state(),
                           *batch);
}

void EventReplication::run() {
  const SharedState& shared = simulator_->shared();
  const EventPlan& events = plan_.events;
  if (plan_.ends_with_traces) return play_traces();
  if (shared.record) {  // The run is capped, as nearly all customers might be lost.
    const auto most = shared.queue_departures + static_cast<std::int64_t>(100 * size_) + 1'000'000;
    while (shared.record->customers.size() < shared.record->cap && shared.queue_departures < most &&
           run_until(shared.queue_departures + 1, kNever)) {
    }
  } else if (events.period > 0) {
    periods_ += std::ceil(size_ / events.period_arrivals);
    run_until(std::numeric_limits<std::int64_t>::max(), periods_ * events.period);
  } else {
    target_ += size_;
    run_until(std::max(static_cast<std::int64_t>(target_), shared.queue_departures + 1), kNever);
  }
}

// The same as EventSimulator::run, but pausing for each step of the control variates.
bool EventReplication::run_until(std::int64_t goal, double until) {
  const SharedState& shared = simulator_->shared();
  for (;;) {
    const bool going =
        simulator_->run(std::min(goal, shared.queue_departures + plan_.events.step), until);
    if (!going || shared.queue_departures >= goal) {
      simulator_->catch_up();
      return going;
    }
    // This is done without control variates too. It decides when losses are counted, and thus when
    // a batch ends, which must not depend on the use of controls.
    for (QueueState& state : simulator_->queues()) state.reveal_arrivals(simulator_->now());
    if (controls_ && batch_)
      controls_->step(simulator_->queues(), simulator_->true_time(), simulator_->route_state());
    if (shared.queue_departures - reported_ > 4096) report_progress();
  }
}

// Runs until the customers of the traces have all left, or never will. The run is capped, because
// other arrivals might keep them from service for ever.
void EventReplication::play_traces() {
  const SharedState& shared = simulator_->shared();
  const double end = *std::max_element(trace_ends_.begin(), trace_ends_.end());
  run_until(std::numeric_limits<std::int64_t>::max(), end);
  for (QueueState& state : simulator_->queues()) state.catch_up(simulator_->now());
  simulator_->catch_up();
  const std::int64_t most = 100 * shared.changes + 100'000;
  while (shared.changes < most && holds_traced_customer() && simulator_->step()) poller_.tick(1);
  simulator_->catch_up();
}

bool EventReplication::holds_traced_customer() {
  const double origin = simulator_->shared().origin;
  const auto traced = [&](const Origin& from) {
    return origin + from.time <= trace_ends_[from.queue] * (1 + 1e-12);
  };
  const bool transfers = plan_.events.has_transfers;
  const std::size_t n = trace_ends_.size();
  for (std::size_t k = 0; k < n; ++k, last_holder_ = (last_holder_ + 1) % n) {
    QueueState& state = simulator_->queues()[last_holder_];
    if (!transfers && trace_ends_[last_holder_] < 0) continue;
    state.catch_up<false>(simulator_->now());
    if (state.waiting() == 0 || !simulator_->may_be_served(static_cast<int>(last_holder_)))
      continue;
    const WaitingLine& line = state.line();
    for (WaitingLine::Slot slot = line.first(); slot != 0; slot = line[slot].after) {
      if (traced(line[slot].origin)) return true;
    }
  }
  return simulator_->has_service([&](int queue, const Service& service) {
    const auto is_traced = [&](const Service::Member& member) { return traced(member.origin); };
    if (transfers) return std::any_of(service.members.begin(), service.members.end(), is_traced);
    return trace_ends_[queue] >= 0 && plan_.queues[queue].joint_sizes.empty();
  });
}

void EventReplication::report_progress() {
  const std::int64_t queue_departures = simulator_->shared().queue_departures;
  monitor_->add_progress(queue_departures - std::exchange(reported_, queue_departures));
}

void EventReplication::end_batch() {
  if (simulator_->has_stalled() && !plan_.ends_with_traces)
    throw RunError{"stalled", 0, 0, {}, {}, {}};
  report_progress();
  if (!batch_) return;
  std::vector<QueueState>& queues = simulator_->queues();
  for (std::size_t i = 0; i < queues.size(); ++i) {
    queues[i].end_batch(simulator_->now(), batch_->queues[i], batch_->flows[i]);
    if (simulator_->shared().record) queues[i].record_waiting();
  }
  const auto at_start = std::exchange(sojourns_at_batch_start_, sojourns_under_way());
  for (std::size_t i = 0; i < at_start.size(); ++i) {
    batch_->flows[i].sojourn_growth += sojourns_at_batch_start_[i] - at_start[i];
  }
  simulator_->end_batch(batch_->system);
  batch_->system.duration += simulator_->now() - batch_start_;
  batch_->system.switching_variance += simulator_->shared().variance;
  if (controls_) controls_->end_batch(queues, simulator_->true_time(), simulator_->route_state());
}

}  // namespace pollsys::POLLSYS_ISA
