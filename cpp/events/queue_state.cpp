#include "events/queue_state.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "events/run_error.hpp"

namespace pollsys::POLLSYS_ISA {
namespace {

bool has_gate(Discipline rule) {
  return rule == Discipline::kGated || rule == Discipline::kGloballyGated ||
         rule == Discipline::kWorkLimited;
}

void add_at(std::vector<double>& times, std::int64_t number, double time) {
  if (static_cast<std::size_t>(number) >= times.size()) times.resize(number + 1);
  times[number] += time;
}

}  // namespace

QueueState::QueueState(const Plan& plan, int queue, std::uint64_t seed,
                       const std::shared_ptr<BatchStream>& joint, SharedState& shared,
                       InterruptPoller& poller)
    : line_(plan.queues[queue].room.order, has_gate(plan.queues[queue].discipline),
            stream_seed(seed, kOrder, plan.queues[queue].streams)),
      index_(queue),
      plan_(plan.queues[queue]),
      shared_(shared),
      arrivals_(customer_source(plan, queue, seed, joint, poller)),
      services_(Sampler(*plan_.service, stream_seed(seed, kServices, plan.queues[queue].streams),
                        poller)),
      waits_(plan),
      wants_lengths_(plan.events.lengths && !plan_.virtual_customers) {
  const EventQueuePlan& room = plan_.room;
  const auto draws = [&](const Law& law, StreamRole role) {
    return std::make_unique<VariateBuffer<Sampler>>(
        Sampler(*law, stream_seed(seed, role, plan.queues[queue].streams), poller));
  };
  if (room.patience) patience_ = draws(room.patience, kPatience);
  if (plan_.timer && plan_.timer->kind != "constant") timers_ = draws(plan_.timer, kTimers);
  capacity_ = room.capacity > 0 ? room.capacity : std::numeric_limits<std::int64_t>::max();
  weight_ = !plan_.virtual_customers;
  per_service_ = 1.0 / plan_.batch_size;
  own_services_ = plan_.batch_size == 1 && plan_.services.empty();
  if (plan_.batch_size > 1) next_service_ = services_.next();

  // A service time that a decision has seen is no noise when the service starts.
  const bool seen = room.order == Order::kShortest || plan_.discipline == Discipline::kWorkLimited;
  noise_share_ = seen ? 0 : 1.0 / plan.events.servers;
  noise_variance_ = seen ? 0 : room.service_variance * noise_share_ * noise_share_;
  dependent_ = seen || !plan_.services.empty();
  transfers_ = plan.events.has_transfers;
  ages_ = room.order != Order::kFcfs && !room.patience && !plan.finite;
  watched_ = patience_ != nullptr;
  detailed_ = plan_.batch_size > 1 || dependent_ || transfers_ || shared.on_start;
  runs_ = !detailed_ && !watched_ && room.order == Order::kFcfs && plan.events.servers == 1 &&
          plan_.discipline != Discipline::kDecrementing;
}

// At the end of a service.
void QueueState::overflow(double began, double now) {
  in_service_ = 1;
  catch_up(began);
  catch_up<false>(now);
  in_service_ = 0;
}

// That of a trace. A batch gets its own as it starts.
double QueueState::special_service() {
  if (plan_.batch_size > 1) return 0;
  const auto at = static_cast<std::size_t>(outsiders_);
  return at > 0 ? plan_.services[at - 1] : services_.next();
}

void QueueState::join_watched(double time, double service, const Origin& origin) {
  if (patience_) expire(time);
  if (lengths_) {
    note_lengths(time);
    add_at(totals_->found, waiting() + in_service_, 1);
  }
  const WaitingLine::Place place = admit(time, service, origin);
  if (!patience_) return;
  // The slack lets a patience of 2.1 last through three services of 0.7.
  const double patience = patience_->next(), slack = 0x1p-44 * (std::abs(time) + patience);
  if (place != 0) line_.set_deadline(place, time + patience + slack);
}

void QueueState::expire(double now) {
  for (double time; (time = line_.next_deadline()) < now;) {
    const WaitingLine::Place place = line_.pop_deadline();
    if (place == 0) continue;
    if (lengths_) note_lengths(time);
    const double arrival = line_[place].arrival, origin = shared_.origin;
    if (Record* record = shared_.record; record && !plan_.virtual_customers) {
      record->unserved.push_back({1.0 * index_, origin + arrival, origin + time, 0, 0});
    }
    flow_.queue_time += time - arrival;
    ++flow_.abandoned;
    shared_.queue_departures += weight_;
    line_.remove(place);
  }
}

bool QueueState::start_in_detail(double now, double most, int server, Service& service) {
  const bool batch = plan_.batch_size > 1;
  WaitingLine::Place place = line_.next();
  const double time = batch ? next_service_ : line_[place].service;
  if (time > most) return false;
  if (batch) next_service_ = services_.next();
  if (lengths_) note_lengths(now);
  service.time = time;
  service.customers = std::min<std::int64_t>(line_.eligible(), plan_.batch_size);
  service.origins.clear();
  members_.clear();
  for (std::int64_t k = 0; k < service.customers; ++k) {
    if (k > 0) place = line_.next();
    const Customer& customer = line_[place];
    const double wait = now - customer.arrival, arrival = shared_.origin + customer.arrival;
    if (transfers_) service.origins.push_back(customer.origin);
    if (batch) members_.push_back(customer.arrival);
    if (shared_.on_start) shared_.on_start(index_, arrival, wait);
    Record* record = shared_.record;
    if (record && !plan_.virtual_customers && record->customers.size() < record->cap) {
      record->customers.push_back(
          {1.0 * index_, arrival, shared_.origin + now, time, 1.0 * server});
    }
    if (dependent_) {
      flow_.service += time;
      flow_.squared_service += time * time;
      wait_times_service_ += wait * time;
    }
    take(place, now);
  }
  if (batch) {  // They gathered until there were enough of them.
    std::sort(members_.begin(), members_.end());
    const int enough = plan_.room.min_batch - 1;
    for (int k = 0; k < enough; ++k) gathering_ += members_[enough] - members_[k];
  }
  count_service(time);
  return true;
}

void QueueState::grow() {
  if (--shared_.places_left < 0) throw RunError{"backlog", index_, waiting(), {}, {}};
  line_.grow();
}

void QueueState::note_lengths(double now) {
  const double time = now - std::exchange(changed_, now);
  if (time <= 0) return;
  add_at(totals_->waiting, waiting(), time);
  add_at(totals_->present, waiting() + in_service_, time);
}

void QueueState::count_waits() {
  const int n = std::exchange(pending_count_, 0);
  started_ += n;
  if (n > 0 && waits_.measuring()) waits_.add(pending_.at, n);
}

QueueState::Contents QueueState::contents(double now) const {
  Contents sums;
  for (WaitingLine::Place place = line_.first(); place != 0; place = line_[place].after) {
    sums.age += now - line_[place].arrival;
    sums.work += line_[place].service;
  }
  return sums;
}

void QueueState::add_sojourns_under_way(double now, std::vector<double>& by_entry_queue) const {
  for (WaitingLine::Place place = line_.first(); place != 0 && ages_; place = line_[place].after) {
    by_entry_queue[line_[place].origin.queue] += now - line_[place].origin.time;
  }
}

void QueueState::measure(double now, QueueTotals& totals) {
  count_waits();
  waits_.measure(totals);
  totals_ = &totals;
  flow_ = {};
  gathering_ = wait_times_service_ = 0;
  at_batch_start_ = contents(now);
  changed_ = now;
  lengths_ = wants_lengths_;
  watched_ = watched_ || lengths_;
  detailed_ = detailed_ || lengths_ || shared_.record;
  runs_ = runs_ && !detailed_;
}

void QueueState::end_batch(double now, QueueBatch& batch, FlowBatch& flow) {
  count_waits();
  if (lengths_) note_lengths(now);
  const Contents at_start = std::exchange(at_batch_start_, contents(now));
  const double before = batch.wait, wait_growth = at_batch_start_.age - at_start.age;
  flow_.work_change = at_batch_start_.work - at_start.work;
  waits_.end_batch(batch);
  flow_.queue_time += (batch.wait - before) + wait_growth;
  flow_.waiting = static_cast<double>(waiting());
  // Out of order, a few may wait for longer than the run lasts. Counting the waits as they grow
  // takes those in, and changes nothing in the long run.
  if (ages_) batch.wait += flow_.wait_growth = wait_growth;
  batch.gathering += std::exchange(gathering_, 0);
  batch.wait_times_service += std::exchange(wait_times_service_, 0);
  flow += std::exchange(flow_, {});
}

void QueueState::record_the_rest() {
  for (WaitingLine::Place place = line_.first(); place != 0 && !plan_.virtual_customers;
       place = line_[place].after) {
    shared_.record->unserved.push_back(
        {1.0 * index_, shared_.origin + line_[place].arrival, kNever, 0, 0});
  }
}

void QueueState::shift(double delta) {
  line_.shift(delta);
  arrivals_.shift(delta);
  changed_ -= delta;
}

}  // namespace pollsys::POLLSYS_ISA
