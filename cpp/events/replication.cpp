#include "events/replication.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace pollsys::POLLSYS_ISA {

EventReplication::EventReplication(const Plan& plan, std::uint64_t seed, Watch& watch)
    : plan_(plan), watch_(&watch), pulse_(watch), floor_(plan, seed, pulse_, Ledger(plan)) {
  if (plan.controls.wanted) controls_ = std::make_unique<Controls>(plan, floor_.joint());
  floor_.on_shift = [this](double delta) {
    batch_start_ -= delta;
    if (controls_) controls_->shift(delta);
  };
  for (const QueuePlan& queue : plan.queues) {
    const bool traced = queue.arrivals && queue.arrivals->kind == "trace";
    trace_ends_.push_back(traced ? queue.arrivals->values.back() : -kNever);
  }
}

void EventReplication::measure(Totals& totals, Record* record) {
  floor_.measure(totals, record);
  target_ = static_cast<double>(floor_.ledger().decided);
  sojourns_at_batch_start_ = sojourns_under_way();
}

std::vector<double> EventReplication::sojourns_under_way() {
  std::vector<double> sums(plan_.events.has_transfers ? plan_.queues.size() : 0);
  if (sums.empty()) return sums;
  for (const Room& room : floor_.rooms()) room.add_sojourns_under_way(floor_.now(), sums);
  return sums;
}

void EventReplication::begin_batch(double size, Batch* batch, Watch& watch) {
  pulse_.report_to(watch);
  watch_ = &watch;
  size_ = size;
  batch_ = batch;
  batch_start_ = floor_.now();
  floor_.ledger().variance = 0;
  if (!batch) return;
  batch->queues.resize(plan_.queues.size());
  batch->flows.resize(plan_.queues.size());
  if (controls_)
    controls_->begin_batch(floor_.rooms(), floor_.true_time(), floor_.travel(), *batch);
}

void EventReplication::run() {
  const Ledger& ledger = floor_.ledger();
  const EventPlan& events = plan_.events;
  if (plan_.finite) return play_traces();
  if (ledger.record) {  // Nearly all might be lost.
    const auto most = ledger.decided + static_cast<std::int64_t>(100 * size_) + 1'000'000;
    while (ledger.record->customers.size() < ledger.record->cap && ledger.decided < most &&
           run_until(ledger.decided + 1, kNever)) {
    }
  } else if (events.period > 0) {
    periods_ += std::ceil(size_ / events.period_arrivals);
    run_until(std::numeric_limits<std::int64_t>::max(), periods_ * events.period);
  } else {
    target_ += size_;
    run_until(std::max(static_cast<std::int64_t>(target_), ledger.decided + 1), kNever);
  }
}

// In the steps of the control variates.
bool EventReplication::run_until(std::int64_t goal, double until) {
  const Ledger& ledger = floor_.ledger();
  for (;;) {
    const bool going = floor_.run(std::min(goal, ledger.decided + plan_.events.step), until);
    if (!going || ledger.decided >= goal) {
      floor_.catch_up();
      return going;
    }
    // Also without controls, as it decides when losses are counted, and so when a batch ends.
    for (Room& room : floor_.rooms()) room.count_as_seen(floor_.now());
    if (controls_ && batch_) controls_->step(floor_.rooms(), floor_.true_time(), floor_.travel());
    if (ledger.decided - reported_ > 4096) report_progress();
  }
}

// Until their customers have all left, or never will. Others who come might starve them for ever.
void EventReplication::play_traces() {
  const Ledger& ledger = floor_.ledger();
  const double end = *std::max_element(trace_ends_.begin(), trace_ends_.end());
  run_until(std::numeric_limits<std::int64_t>::max(), end);
  for (Room& room : floor_.rooms()) room.catch_up(floor_.now());
  floor_.catch_up();
  const std::int64_t most = 100 * ledger.changes + 100'000;
  while (ledger.changes < most && holds_traced() && floor_.step()) pulse_.tick(1);
  floor_.catch_up();
}

bool EventReplication::holds_traced() {
  const double origin = floor_.ledger().origin;
  const auto traced = [&](const Origin& from) {
    return origin + from.time <= trace_ends_[from.queue] * (1 + 1e-12);
  };
  const bool transfers = plan_.events.has_transfers;
  const std::size_t n = trace_ends_.size();
  for (std::size_t k = 0; k < n; ++k, holder_ = (holder_ + 1) % n) {
    Room& room = floor_.rooms()[holder_];
    if (!transfers && trace_ends_[holder_] < 0) continue;
    room.catch_up<false>(floor_.now());
    if (room.waiting() == 0 || !floor_.may_move(static_cast<int>(holder_))) continue;
    const Line& line = room.line();
    for (Line::Place place = line.first(); place != 0; place = line[place].after) {
      if (traced(line[place].origin)) return true;
    }
  }
  return std::any_of(floor_.servers().begin(), floor_.servers().end(), [&](const Server& server) {
    if (server.doing != Doing::kServing) return false;
    const std::vector<Origin>& origins = server.service.origins;
    if (transfers) return std::any_of(origins.begin(), origins.end(), traced);
    return trace_ends_[server.queue] >= 0 && plan_.queues[server.queue].joint_sizes.empty();
  });
}

void EventReplication::report_progress() {
  const std::int64_t decided = floor_.ledger().decided;
  watch_->add_progress(decided - std::exchange(reported_, decided));
}

void EventReplication::end_batch() {
  report_progress();
  if (!batch_) return;
  std::vector<Room>& rooms = floor_.rooms();
  for (std::size_t i = 0; i < rooms.size(); ++i) {
    rooms[i].end_batch(floor_.now(), batch_->queues[i], batch_->flows[i]);
    if (floor_.ledger().record) rooms[i].record_the_rest();
  }
  const auto at_start = std::exchange(sojourns_at_batch_start_, sojourns_under_way());
  for (std::size_t i = 0; i < at_start.size(); ++i) {
    batch_->flows[i].journey_aging += sojourns_at_batch_start_[i] - at_start[i];
  }
  batch_->system.duration += floor_.now() - batch_start_;
  batch_->system.switching_variance += floor_.ledger().variance;
  if (controls_) controls_->end_batch(rooms, floor_.true_time(), floor_.travel());
}

}  // namespace pollsys::POLLSYS_ISA
