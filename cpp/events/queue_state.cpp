// The parts of QueueState that are too rare or too long to be inlined.
#include "events/queue_state.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "events/run_error.hpp"

namespace pollsys::POLLSYS_ISA {
namespace {

void add_at(std::vector<double>& times, std::int64_t number, double time) {
  if (static_cast<std::size_t>(number) >= times.size()) times.resize(number + 1);
  times[number] += time;
}

}  // namespace

QueueState::QueueState(const Plan& plan, int queue, DisciplineTraits discipline, std::uint64_t seed,
                       const std::shared_ptr<BatchStream>& joint, SharedState& shared,
                       InterruptPoller& poller)
    : line_(plan.queues[queue].events.order, discipline & kHasGate,
            stream_seed(seed, kOrder, plan.queues[queue].stream_number)),
      index_(queue),
      plan_(plan.queues[queue]),
      shared_(shared),
      arrivals_(customer_source(plan, queue, seed, joint, poller)),
      services_(Sampler(*plan_.service,
                        stream_seed(seed, kServices, plan.queues[queue].stream_number), poller)),
      waits_(plan),
      needs_lengths_(plan.events.lengths && !plan_.virtual_customers) {
  const EventQueuePlan& options = plan_.events;
  const auto draws = [&](const Law& law, StreamRole role) {
    return std::make_unique<VariateBuffer<Sampler>>(
        Sampler(*law, stream_seed(seed, role, plan.queues[queue].stream_number), poller));
  };
  if (options.patience) patience_ = draws(options.patience, kPatience);
  if (plan_.timer && plan_.timer->kind != "constant") timers_ = draws(plan_.timer, kTimers);
  capacity_ = options.capacity > 0 ? options.capacity : std::numeric_limits<std::int64_t>::max();
  is_real_ = !plan_.virtual_customers;
  services_per_customer_ = 1.0 / plan_.batch_size;
  draws_on_arrival_ = plan_.batch_size == 1 && plan_.traced_services.empty();
  if (plan_.batch_size > 1) next_service_ = services_.next();

  // A service time that influences a decision cannot count as noise in the control variates.
  const bool seen = options.order == Order::kShortest || (discipline & kSeesServiceTimes);
  noise_share_ = seen ? 0 : 1.0 / plan.events.servers;
  noise_variance_ = seen ? 0 : options.service_variance * noise_share_ * noise_share_;
  wait_depends_on_service_ = seen || !plan_.traced_services.empty();
  transfers_ = plan.events.has_transfers;
  counts_growing_waits_ =
      options.order != Order::kFcfs && !options.patience && !plan.ends_with_traces;
  has_slow_joins_ = patience_ != nullptr;
  has_slow_starts_ =
      plan_.batch_size > 1 || wait_depends_on_service_ || transfers_ || shared.on_start;
  serves_in_runs_ = !has_slow_starts_ && !has_slow_joins_ && options.order == Order::kFcfs &&
                    plan.events.servers == 1 && (discipline & kServesInRuns);
}

// Takes in the arrivals during a service of a run, some of whom may find the buffer full.
void QueueState::catch_up_during_service(double began, double now) {
  in_service_ = 1;
  catch_up(began);
  catch_up<false>(now);
  in_service_ = 0;
}

// An arrival's service time from its trace. With batch service it is 0, because the time of a batch
// is drawn when its service starts.
double QueueState::traced_service() {
  if (plan_.batch_size > 1) return 0;
  const auto at = static_cast<std::size_t>(external_arrivals_);
  return at > 0 ? plan_.traced_services[at - 1] : services_.next();
}

// The same as `admit`, for a queue that has patiences or counts its lengths.
void QueueState::join_slowly(double time, double service, const Origin& origin) {
  if (patience_) expire(time);
  if (counts_lengths_) {
    count_lengths(time);
    add_at(totals_->found, waiting() + in_service_, 1);
  }
  const WaitingLine::Slot slot = admit(time, service, origin);
  if (!patience_) return;
  // The slack lets a patience of 2.1 last through three services of 0.7.
  const double patience = patience_->next(), slack = 0x1p-44 * (std::abs(time) + patience);
  if (slot != 0) line_.set_deadline(slot, time + patience + slack);
}

// Removes the customers whose patience has ended before `now`.
void QueueState::expire(double now) {
  for (double time; (time = line_.next_deadline()) < now;) {
    const WaitingLine::Slot slot = line_.pop_deadline();
    if (slot == 0) continue;
    if (counts_lengths_) count_lengths(time);
    const double arrival = line_[slot].arrival, origin = shared_.origin;
    if (Record* record = shared_.record; record && !plan_.virtual_customers) {
      record->unserved.push_back({1.0 * index_, origin + arrival, origin + time, 0, 0});
    }
    flow_.queue_time += time - arrival;
    ++flow_.abandoned;
    shared_.queue_departures += is_real_;
    line_.remove(slot);
  }
}

// The same as `start`, with batches, transfers, records or the counting of lengths.
bool QueueState::start_slowly(double now, double most, int server, Service& service) {
  const bool batch = plan_.batch_size > 1;
  WaitingLine::Slot slot = line_.next();
  const double time = batch ? next_service_ : line_[slot].service;
  if (time > most) return false;
  if (batch) next_service_ = services_.next();
  if (counts_lengths_) count_lengths(now);
  service.time = time;
  service.customers = std::min<std::int64_t>(line_.eligible(), plan_.batch_size);
  service.origins.clear();
  batch_arrivals_.clear();
  for (std::int64_t k = 0; k < service.customers; ++k) {
    if (k > 0) slot = line_.next();
    const Customer& customer = line_[slot];
    const double wait = now - customer.arrival, arrival = shared_.origin + customer.arrival;
    if (transfers_) service.origins.push_back(customer.origin);
    if (batch) batch_arrivals_.push_back(customer.arrival);
    if (shared_.on_start) shared_.on_start(index_, arrival, wait);
    Record* record = shared_.record;
    if (record && !plan_.virtual_customers && record->customers.size() < record->cap) {
      record->customers.push_back(
          {1.0 * index_, arrival, shared_.origin + now, time, 1.0 * server});
    }
    if (wait_depends_on_service_) {
      flow_.service += time;
      flow_.squared_service += time * time;
      wait_times_service_ += wait * time;
    }
    take(slot, now);
  }
  if (batch) {  // The first customers had to wait until the batch was large enough.
    std::sort(batch_arrivals_.begin(), batch_arrivals_.end());
    const int enough = plan_.events.min_batch - 1;
    for (int k = 0; k < enough; ++k) gathering_ += batch_arrivals_[enough] - batch_arrivals_[k];
  }
  count_service(time);
  return true;
}

void QueueState::grow() {
  if (--shared_.slots_left < 0) throw RunError{"backlog", index_, waiting(), {}, {}};
  line_.grow();
}

void QueueState::count_lengths(double now) {
  const double time = now - std::exchange(lengths_changed_, now);
  if (time <= 0) return;
  add_at(totals_->waiting, waiting(), time);
  add_at(totals_->present, waiting() + in_service_, time);
}

// Counts the pending waits. The wait of every customer whose service starts passes through here.
void QueueState::count_waits() {
  const int n = std::exchange(pending_count_, 0);
  started_ += n;
  if (n > 0 && waits_.measuring()) waits_.add(pending_.at, n);
}

QueueState::Contents QueueState::contents(double now) const {
  Contents sums;
  for (WaitingLine::Slot slot = line_.first(); slot != 0; slot = line_[slot].after) {
    sums.age += now - line_[slot].arrival;
    sums.work += line_[slot].service;
  }
  return sums;
}

void QueueState::add_sojourns_under_way(double now, std::vector<double>& by_entry_queue) const {
  for (WaitingLine::Slot slot = line_.first(); slot != 0 && counts_growing_waits_;
       slot = line_[slot].after) {
    by_entry_queue[line_[slot].origin.queue] += now - line_[slot].origin.time;
  }
}

void QueueState::measure(double now, QueueTotals& totals) {
  count_waits();
  waits_.measure(totals);
  totals_ = &totals;
  flow_ = {};
  gathering_ = wait_times_service_ = 0;
  at_batch_start_ = contents(now);
  lengths_changed_ = now;
  counts_lengths_ = needs_lengths_;
  has_slow_joins_ = has_slow_joins_ || counts_lengths_;
  has_slow_starts_ = has_slow_starts_ || counts_lengths_ || shared_.record;
  serves_in_runs_ = serves_in_runs_ && !has_slow_starts_;
}

void QueueState::end_batch(double now, QueueBatch& batch, FlowBatch& flow) {
  count_waits();
  if (counts_lengths_) count_lengths(now);
  const Contents at_start = std::exchange(at_batch_start_, contents(now));
  const double before = batch.wait, wait_growth = at_batch_start_.age - at_start.age;
  flow_.work_change = at_batch_start_.work - at_start.work;
  waits_.end_batch(batch);
  flow_.queue_time += (batch.wait - before) + wait_growth;
  flow_.waiting = static_cast<double>(waiting());
  // In an order other than FCFS, a few customers may wait for longer than the run lasts. Counting
  // the waits as they grow includes those customers, and changes nothing in the long run.
  if (counts_growing_waits_) batch.wait += flow_.wait_growth = wait_growth;
  batch.gathering += std::exchange(gathering_, 0);
  batch.wait_times_service += std::exchange(wait_times_service_, 0);
  add_fields(flow, std::exchange(flow_, {}));
}

// Records the customers who still wait at the end of a recorded run.
void QueueState::record_waiting() {
  for (WaitingLine::Slot slot = line_.first(); slot != 0 && !plan_.virtual_customers;
       slot = line_[slot].after) {
    shared_.record->unserved.push_back(
        {1.0 * index_, shared_.origin + line_[slot].arrival, kNever, 0, 0});
  }
}

void QueueState::shift(double delta) {
  line_.shift(delta);
  arrivals_.shift(delta);
  lengths_changed_ -= delta;
}

}  // namespace pollsys::POLLSYS_ISA
