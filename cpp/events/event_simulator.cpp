// What all subclasses of EventSimulator share, and the choice among them.
#include "events/event_simulator.hpp"

#include <limits>
#include <utility>

#include "events/controlled_simulator.hpp"
#include "events/disciplines.hpp"
#include "events/signal_simulator.hpp"

namespace pollsys::POLLSYS_ISA {

std::unique_ptr<EventSimulator> EventSimulator::make(const Plan& plan, std::uint64_t seed,
                                                     InterruptPoller& poller, SharedState shared) {
  if (plan.events.routing == "signal")
    return std::make_unique<SignalSimulator>(plan, seed, poller, std::move(shared));
  if (plan.events.routing == "controller")
    return std::make_unique<ControlledSimulator>(plan, seed, poller, std::move(shared));
  if (InterruptibleSimulator::is_needed(plan))
    return std::make_unique<InterruptibleSimulator>(plan, seed, poller, std::move(shared));
  return std::make_unique<PollingSimulator>(plan, seed, poller, std::move(shared));
}

EventSimulator::EventSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller,
                               SharedState shared)
    : plan_(plan),
      shared_(std::move(shared)),
      n_(static_cast<int>(plan.queues.size())),
      joint_(joint_stream(plan, seed, poller)) {
  if (plan.events.joint_sojourns)
    shared_.joint_sojourns = std::make_unique<JointSojourns>(plan, joint_);
  queues_.reserve(n_);
  for (int queue = 0; queue < n_; ++queue) {
    const QueuePlan& own = plan.queues[queue];
    const auto discipline = rule_named<Discipline>(own.discipline);
    const auto traits = with_rule(discipline, [](auto rule) { return rule.kTraits; });
    QueueState& state = queues_.emplace_back(plan, queue, traits, seed, joint_, shared_, poller);
    for (std::int64_t k = 0; k < own.events.initial; ++k) state.join(0, {0, queue});
    if (plan.events.has_transfers)
      transfers_.emplace_back(UniformSampler(stream_seed(seed, kTransfers, own.stream_number)));
  }
}

bool EventSimulator::run(std::int64_t goal, double until) {
  until_ = until - shared_.origin;
  return run_some(goal, std::numeric_limits<std::int64_t>::max());
}

bool EventSimulator::step() {
  until_ = kNever;
  return run_some(shared_.queue_departures + 1, 1);
}

// Arrivals at this very instant are left out, because a service that ends now must come first.
void EventSimulator::catch_up() {
  for (QueueState& state : queues_) state.catch_up<false>(now_);
}

void EventSimulator::measure(Totals& totals, Record* record) {
  catch_up();
  SystemBatch warm_up{};
  end_batch(warm_up);
  totals_ = &totals;
  shared_.record = record;
  totals.queues.resize(n_);
  for (int queue = 0; queue < n_; ++queue) queues_[queue].measure(now_, totals.queues[queue]);
}

void EventSimulator::end_batch(SystemBatch& sums) {
  count_time();
  sums.switching += time_spent(Activity::kMoving);
  sums.idle += time_spent(Activity::kStaying) + time_spent(Activity::kResting);
  sums.closing += time_spent(Activity::kClosing);
  sums.off += time_spent(Activity::kOff);
  sums.restarting += time_spent(Activity::kRestarting);
  sums.off_duty += time_spent(Activity::kOffDuty);
  sums.repair += time_spent(Activity::kInRepair);
  sums.skipped += std::exchange(skipped_, 0);
  time_spent_ = {};
  if (!shared_.joint_sojourns) return;
  const Sums completed = shared_.joint_sojourns->take_completed();
  sums.joint_batches += completed.count;
  sums.joint_sojourn += completed.sum;
}

bool EventSimulator::may_be_served(int queue) const {
  const QueueState& state = queues_[queue];
  if (state.next_change() < kNever || state.servers > 0 || state.waiting() >= state.threshold)
    return true;
  const auto feeds = [](const QueueState& other) {
    return other.in_service() > 0 || other.next_arrival() < kNever ||
           other.waiting() >= other.threshold;
  };
  return state.plan().events.receives_transfers &&
         std::any_of(queues_.begin(), queues_.end(), feeds);
}

void EventSimulator::record_visit(int queue, double start, int server) {
  shared_.record->visits.push_back(
      {1.0 * queue, shared_.origin + start, true_time(), 1.0 * server});
}

void EventSimulator::set_clock_back() {
  const double delta = setback(plan_, now_);
  for (QueueState& state : queues_) state.shift(delta);
  if (shared_.joint_sojourns) shared_.joint_sojourns->shift(delta);
  now_ -= delta;
  until_ -= delta;
  shared_.origin += delta;
  shift(delta);
  if (on_setback) on_setback(delta);
}

// Sends each customer of a service that has ended to its next queue, or out of the system.
void EventSimulator::send_on(int queue, const Service& service) {
  QueueState& state = queues_[queue];
  if (state.plan().events.population > 0) {
    for (std::int64_t k = 0; k < service.customers; ++k) state.depart({}, now_, true);
    return expect_arrival(queue, state.next_arrival());
  }
  for (const Service::Member& member : service.members) {
    const Origin& origin = member.origin;
    int to = n_;
    if (plan_.events.has_transfers && !state.plan().virtual_customers) {
      to = static_cast<int>(plan_.events.transfers.pick(transfers_[queue].next(), queue));
    }
    if (to == n_) {
      FlowBatch& flow = queues_[origin.queue].flow();
      flow.completions += !state.plan().virtual_customers;
      flow.total_sojourn += state.plan().virtual_customers ? 0 : now_ - origin.time;
      if (shared_.joint_sojourns) state.depart(origin, now_, true);
      continue;
    }
    queues_[to].catch_up<false>(now_);
    const double lost = queues_[to].flow().lost;
    queues_[to].join(now_, origin);
    state.flow().blocked_transfers += queues_[to].flow().lost - lost;
    expect_arrival(to, now_);
  }
}

}  // namespace pollsys::POLLSYS_ISA
