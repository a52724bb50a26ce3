// The main loop of the event-free engine, and what it does between passes.
#include "simulation/replication.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>
#include <utility>

namespace pollsys::POLLSYS_ISA {

namespace {

constexpr std::int64_t kNever = std::numeric_limits<std::int64_t>::max();

std::vector<BlockQueue> make_queues(const Plan& plan, std::uint64_t seed,
                                    const std::shared_ptr<BatchStream>& joint,
                                    InterruptPoller& poller) {
  std::vector<BlockQueue> queues;
  queues.reserve(plan.queues.size());
  for (int queue = 0; queue < static_cast<int>(plan.queues.size()); ++queue) {
    queues.emplace_back(plan, queue, seed, joint, poller);
  }
  return queues;
}

}  // namespace

Replication::Replication(const Plan& plan, std::uint64_t seed, CallMonitor& monitor)
    : plan_(plan),
      monitor_(&monitor),
      poller_(monitor),
      joint_(joint_stream(plan, seed, poller_)),
      queues_(make_queues(plan, seed, joint_, poller_)),
      log_(plan),
      choices_(UniformSampler(stream_seed(seed, kRouting))),
      route_(make_route(seed)),
      idle_(plan.idle, stream_seed(seed, kIdle)) {
  if (plan.controls.enabled) controls_ = std::make_unique<ControlVariates>(plan, joint_);
  next_block();
}

Replication::Route Replication::make_route(std::uint64_t seed) {
  const RouteContext context{plan_, seed, poller_, queues_, log_, route_state_};
  if (plan_.markov && plan_.dense) return MarkovRoute<true>(context, choices_);
  if (plan_.markov) return MarkovRoute<false>(context, choices_);
  if (plan_.skips_empty_queues) return QueueSkippingRoute(context);
  if (!plan_.dense) return SparseRoute(context);
  const auto all_have = [this](VisitKernel rule) {
    const auto has = [rule](const QueuePlan& queue) { return kernel_for(queue) == rule; };
    return std::all_of(plan_.queues.begin(), plan_.queues.end(), has);
  };
  if (all_have(VisitKernel::kExhaustive)) return DenseRoute<VisitKernel::kExhaustive>(context);
  if (all_have(VisitKernel::kOneLimited)) return DenseRoute<VisitKernel::kOneLimited>(context);
  return DenseRoute<VisitKernel::kGeneral>(context);
}

void Replication::measure(Totals& totals, Record* record) {
  totals.queues.resize(queues_.size());
  for (std::size_t i = 0; i < queues_.size(); ++i) queues_[i].measure(totals.queues[i], record);
  log_.measure(totals, record);
  totals_ = &totals;
  record_ = record;
  if (record) record->origin = origin_;
  target_ = static_cast<double>(served_);
}

void Replication::begin_batch(double size, Batch* batch, CallMonitor& monitor) {
  poller_.report_to(monitor);
  monitor_ = &monitor;
  target_ += size;
  goal_ = std::max(static_cast<std::int64_t>(target_), served_ + 1);
  batch_ = batch;
  batch_start_ = clock_;
  route_state_.variance = 0;
  if (plan_.markov) first_visits_ = route_state_.visits[0];
  next_step_ = kNever;
  if (!batch) return;
  batch->queues.resize(queues_.size());
  if (!controls_) return;
  controls_->begin_batch(queues_, origin_ + clock_, route_state_, *batch);
  next_step_ = served_ + plan_.controls.step;
}

void Replication::end_batch() {
  monitor_->add_progress(served_ - std::exchange(reported_, served_));
  if (!batch_) return;
  for (std::size_t i = 0; i < queues_.size(); ++i) queues_[i].end_batch(batch_->queues[i]);
  if (plan_.markov) totals_->first_visits += route_state_.visits[0] - first_visits_;
  batch_->system.duration += clock_ - batch_start_;
  batch_->system.switching_variance += route_state_.variance;
  if (controls_) controls_->end_batch(queues_, origin_ + clock_, route_state_);
}

void Replication::run() {
  std::visit(
      [this](auto& route) {
        while (served_ < goal_) end_pass(route.pass(clock_));
      },
      route_);
}

void Replication::run_both(Replication& first, Replication& second) {
  std::visit(
      [&](auto& route) {
        using Kind = std::decay_t<decltype(route)>;
        if constexpr (Kind::kRunsInPairs) {
          Kind* other = &std::get<Kind>(second.route_);
          while (first.served_ < first.goal_ && second.served_ < second.goal_) {
            const auto passes =
                Kind::template passes<2>({&route, other}, {first.clock_, second.clock_});
            first.end_pass(passes[0]);
            second.end_pass(passes[1]);
          }
        }
      },
      first.route_);
  first.run();
  second.run();
}

POLLSYS_INLINE void Replication::log_pass(const PassResult& pass) {
  const double start = std::exchange(clock_, pass.end);
  route_state_.noise += pass.switching - pass.expected_switching;
  route_state_.variance += pass.switching_variance;
  if (log_.end_pass(origin_ + start)) next_block();
}

POLLSYS_INLINE void Replication::end_pass(const PassResult& pass) {
  log_pass(pass);
  served_ += pass.customers;
  if (served_ >= next_step_) {
    controls_->step(queues_, origin_ + clock_, route_state_);
    next_step_ = served_ + plan_.controls.step;
  }
  if (plan_.ends_with_traces) {
    goal_ = trace_ended() ? served_ : served_ + 1;
    if (goal_ == served_) return;
  }
  if (clock_ > plan_.horizon) clock_ = set_clock_back(clock_);
  // The two tests share one branch, which is seldom taken. Each alone would often be mispredicted.
  empty_passes_ = (empty_passes_ + 1) * (pass.customers == 0);
  if ((empty_passes_ >= plan_.idle.passes_before_skip) & (clock_ >= no_skip_before_))
    skip_idle_time();
}

void Replication::next_block() {
  std::visit([](auto& route) { route.next_block(); }, route_);
  poller_.tick(queues_.size() * kBlock);
  monitor_->add_progress(served_ - std::exchange(reported_, served_));
}

bool Replication::trace_ended() const {
  for (std::size_t i = 0; i < queues_.size(); ++i) {
    const auto& arrivals = plan_.queues[i].arrivals;
    if (!arrivals || arrivals->kind != "trace") continue;
    if (queues_[i].next_arrival() <= arrivals->values.back() - origin_) return false;
  }
  return true;
}

double Replication::next_arrival() const {
  if (const auto* skipping = std::get_if<QueueSkippingRoute>(&route_))
    return skipping->next_arrival();
  double next = std::numeric_limits<double>::infinity();
  for (const BlockQueue& queue : queues_) next = std::min(next, queue.next_arrival());
  return next;
}

// Moves the clock close to the next arrival if the system is empty. If the switch-overs take no
// time, or too little to move the clock, the server rests until that arrival and wakes at a random
// point of its route.
void Replication::skip_idle_time() {
  double next = next_arrival();
  const double gap = next - clock_;
  if (gap <= 0) return;
  const bool rests = idle_.too_short(clock_);
  double early = rests ? 0 : idle_.remainder(gap);
  if (early < gap) {
    if (next > plan_.horizon) next = set_clock_back(next);
    if (rests || idle_.too_short(next)) {
      route_state_.position = plan_.idle.wake_entry.pick(choices_.next());
      early = 0;
    }
    clock_ = next - early;
    if (totals_) totals_->skipped += gap - early;
  }
  no_skip_before_ = next;
  const auto* sparse = std::get_if<SparseRoute>(&route_);
  if (sparse && early > 4 * plan_.idle.mean) play_empty_passes(*sparse, next);
}

void Replication::play_empty_passes(const SparseRoute& route, double until) {
  for (PassResult pass; clock_ <= plan_.horizon && (pass = route.empty_pass(clock_)).end < until;) {
    log_pass(pass);
  }
}

// Moves the origin of time up to about `time`, so that short durations keep their precision.
// Returns `time` as measured from the new origin.
double Replication::set_clock_back(double time) {
  const double delta = setback(plan_, time);
  for (BlockQueue& queue : queues_) queue.shift(delta);
  if (controls_) controls_->shift(delta);
  std::visit([delta](auto& route) { route.shift(delta); }, route_);
  no_skip_before_ -= delta;
  batch_start_ -= delta;
  origin_ += delta;
  if (record_) record_->origin = origin_;
  poller_.tick(queues_.size() * kBlock);
  return time - delta;
}

}  // namespace pollsys::POLLSYS_ISA
