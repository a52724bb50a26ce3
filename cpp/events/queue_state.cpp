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
    : threshold(plan.queues[queue].events.threshold),
      line_(plan.queues[queue].events.order, discipline & kHasGate,
            stream_seed(seed, kOrder, plan.queues[queue].stream_number)),
      index_(queue),
      plan_(plan.queues[queue]),
      shared_(shared),
      arrivals_(customer_source(plan, queue, seed, joint, poller)),
      services_(Sampler(*plan_.service,
                        stream_seed(seed, kServices, plan.queues[queue].stream_number), poller)),
      waits_(plan),
      needs_lengths_(plan.events.lengths && !plan_.virtual_customers),
      traits_(discipline) {
  const EventQueuePlan& options = plan_.events;
  const auto draws = [&](const Law& law, StreamRole role) {
    return std::make_unique<VariateBuffer<Sampler>>(
        Sampler(*law, stream_seed(seed, role, plan.queues[queue].stream_number), poller));
  };
  if (options.patience) patience_ = draws(options.patience, kPatience);
  if (options.population > 0) {
    const Sampler think(*options.think, stream_seed(seed, kArrivals, plan_.stream_number), poller);
    population_ = std::make_unique<Population>(think, options.population - options.initial);
    if (plan.events.staggers_members)
      population_->stagger(stream_seed(seed, kStart, plan_.stream_number));
  }
  has_own_events_ = patience_ || population_;
  gamma_seed_ = derive_seed(stream_seed(seed, kTimers, plan_.stream_number), kTimers);
  if (plan_.timer && plan_.timer->kind != "constant") timers_ = draws(plan_.timer, kTimers);
  capacity_ = options.capacity > 0 ? options.capacity : std::numeric_limits<std::int64_t>::max();
  is_real_ = !plan_.virtual_customers;
  services_per_customer_ = 1.0 / plan_.batch_size;
  draws_on_arrival_ = plan_.batch_size == 1 && plan_.traced_services.empty();
  if (plan_.batch_size > 1) next_service_ = services_.next();

  // A service time that influences a decision cannot count as noise in the control variates.
  const EventPlan& events = plan.events;
  const bool seen = options.order == Order::kShortest || (discipline & kSeesServiceTimes) ||
                    events.controller || events.signal.must_fit;
  noise_share_ = seen ? 0 : 1.0 / (events.servers * static_cast<double>(options.channels));
  noise_variance_ = seen ? 0 : options.service_variance * noise_share_ * noise_share_;
  wait_depends_on_service_ = seen || !plan_.traced_services.empty() || events.signal.pass_through;
  is_interruptible_ = events.interrupts_services();
  counts_growing_waits_ =
      options.order != Order::kFcfs && !options.patience && !plan.ends_with_traces;
  const bool names_members = events.has_transfers || events.joint_sojourns;
  has_slow_finishes_ = names_members || population_;
  has_slow_joins_ = has_own_events_ || events.joint_sojourns || events.signal.pass_through;
  has_slow_starts_ = plan_.batch_size > 1 || names_members || is_interruptible_ || shared.on_wait;
  serves_in_runs_ = plan_.batch_size == 1 && !has_slow_finishes_ && !shared.on_wait &&
                    !has_slow_joins_ && !wait_depends_on_service_ &&
                    options.order == Order::kFcfs && events.servers == 1 && options.channels == 1 &&
                    (discipline & kServesInRuns);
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

// The same as `admit`, with patiences, passing customers, departures or the counting of lengths.
void QueueState::join_slowly(double time, double service, const Origin& origin) {
  if (patience_) expire(time);
  if (counts_lengths_) {
    count_lengths(time);
    add_at(totals_->found, waiting() + in_service_, 1);
  }
  if (is_passing_) {
    passer_.members.assign(1, {time, origin});
    passer_.start = time;
    count_customers(passer_);
    ++shared_.queue_departures;
    return depart(origin, time, true);
  }
  const WaitingLine::Slot slot = admit(time, service, origin);
  if (slot == 0) depart(origin, time, false);
  if (!patience_) return;
  // The slack lets a patience of 2.1 last through three services of 0.7.
  const double patience = patience_->next(), slack = 0x1p-44 * (std::abs(time) + patience);
  if (slot != 0) line_.set_deadline(slot, time + patience + slack);
}

void QueueState::let_pass(double now) {
  catch_up<false>(now);
  if (waiting() + in_service_ > 0) return;
  is_passing_ = true;
  catch_up(now);
  is_passing_ = false;
}

void QueueState::depart(const Origin& origin, double time, bool is_served) {
  if (population_) return population_->start_thinking(time);
  if (shared_.joint_sojourns) shared_.joint_sojourns->leave(origin.time, time, is_served);
}

// Removes the customers whose patience has ended before `now`.
void QueueState::expire(double now) {
  while (line_.next_deadline() < now) expire_first();
}

POLLSYS_INLINE void QueueState::expire_first() {
  const double time = line_.next_deadline();
  const WaitingLine::Slot slot = line_.pop_deadline();
  if (slot == 0) return;
  if (counts_lengths_) count_lengths(time);
  const double arrival = line_[slot].arrival, origin = shared_.origin;
  if (Record* record = shared_.record; record && !plan_.virtual_customers) {
    record->unserved.push_back({1.0 * index_, origin + arrival, origin + time, 0, 0, 0});
  }
  flow_.queue_time += time - arrival;
  ++flow_.abandoned;
  shared_.queue_departures += is_real_;
  if (has_slow_finishes_) depart(line_[slot].origin, shared_.snapped(time), false);
  work_ -= line_[slot].service;
  line_.remove(slot);
}

// The same as `catch_up`, for a finite source. A member who gives up may be back before t.
void QueueState::recall_members(double t, bool through) {
  for (;;) {
    const double time = population_->next_return();
    if (line_.next_deadline() < std::min(time, t)) {
      expire_first();
    } else if (through ? time <= t : time < t) {
      population_->pop();
      ++external_arrivals_;
      join(time, {time, index_});
    } else {
      return;
    }
  }
}

// The same as `start`, with batches, interruptions, departures, records or the counting of lengths.
bool QueueState::start_slowly(double now, double most, int server, Service& service) {
  const bool batch = plan_.batch_size > 1;
  WaitingLine::Slot slot = line_.next();
  const double time = batch ? next_service_ : line_[slot].service;
  if (time > most) return false;
  if (batch) next_service_ = services_.next();
  if (counts_lengths_) count_lengths(now);
  service.time = time;
  service.start = now;
  service.interruptions = 0;
  service.server = server;
  service.customers = std::min<std::int64_t>(line_.eligible(), plan_.batch_size);
  service.members.clear();
  for (std::int64_t k = 0; k < service.customers; ++k) {
    if (k > 0) slot = line_.next();
    service.members.push_back({line_[slot].arrival, line_[slot].origin});
    take(slot);
  }
  if (!is_interruptible_) count_customers(service);
  count_service(time);
  return true;
}

// Counts and records the waits of the customers of a service.
void QueueState::count_customers(const Service& service) {
  for (const Service::Member& member : service.members) {
    const double wait = service.start - member.arrival + service.interruptions;
    const double arrival = shared_.origin + member.arrival;
    if (shared_.on_wait) shared_.on_wait(index_, arrival, wait);
    Record* record = shared_.record;
    if (record && !plan_.virtual_customers && record->customers.size() < record->cap) {
      record->customers.push_back({1.0 * index_, arrival, shared_.origin + service.start,
                                   service.time, 1.0 * service.server, service.interruptions});
    }
    count_wait(wait, service.time);
  }
  if (service.interruptions > 0) {
    const double excess =
        static_cast<double>(service.customers) * (service.time - plan_.service_mean);
    flow_.interruption_covariance += service.interruptions * excess;
  }
  if (plan_.events.min_batch == 1) return;
  // The first customers had to wait until the batch was large enough.
  batch_arrivals_.clear();
  for (const Service::Member& member : service.members) batch_arrivals_.push_back(member.arrival);
  std::sort(batch_arrivals_.begin(), batch_arrivals_.end());
  const int enough = plan_.events.min_batch - 1;
  for (int k = 0; k < enough; ++k) gathering_ += batch_arrivals_[enough] - batch_arrivals_[k];
}

void QueueState::interrupt(double now, Service& service) {
  if (counts_lengths_) catch_up<false>(now), count_lengths(now);
  interrupted_ += service.customers;
  service.interrupted_at = now;
}

void QueueState::resume(double now, Service& service) {
  if (counts_lengths_) catch_up<false>(now), count_lengths(now);
  interrupted_ -= service.customers;
  service.interruptions += now - service.interrupted_at;
  service.end = now + (service.end - service.interrupted_at);
}

void QueueState::grow() {
  if (--shared_.slots_left < 0) throw RunError{"backlog", index_, waiting(), {}, {}, {}};
  line_.grow();
}

void QueueState::count_lengths(double now) {
  const double time = now - std::exchange(lengths_changed_, now);
  if (time <= 0) return;
  add_at(totals_->waiting, waiting() + interrupted_, time);
  add_at(totals_->present, waiting() + in_service_, time);
}

// Counts the pending waits. The wait of every customer who is served passes through here.
void QueueState::count_waits() {
  const int n = std::exchange(pending_count_, 0);
  counted_ += n;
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
  serves_in_runs_ = serves_in_runs_ && !counts_lengths_ && !shared_.record;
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
        {1.0 * index_, shared_.origin + line_[slot].arrival, kNever, 0, 0, 0});
  }
}

void QueueState::shift(double delta) {
  line_.shift(delta);
  arrivals_.shift(delta);
  if (population_) population_->shift(delta);
  lengths_changed_ -= delta;
  last_arrival_ -= delta;
}

}  // namespace pollsys::POLLSYS_ISA
