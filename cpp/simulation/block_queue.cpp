// The parts of BlockQueue that run once a block or less: visits that cross the end of a block,
// drawing customers, and counting their waits. block_queue.hpp explains the keys and offsets.
#include "simulation/block_queue.hpp"

#include <utility>

namespace pollsys::POLLSYS_ISA {

VisitKernel kernel_for(const QueuePlan& queue) {
  if (queue.discipline == "decrementing") return VisitKernel::kDecrementing;
  if (queue.discipline == "time-limited") return VisitKernel::kTimeLimited;
  if (queue.discipline == "globally-gated") return VisitKernel::kGeneral;
  if (queue.limit == 1) return VisitKernel::kOneLimited;
  const bool plain = queue.discipline == "exhaustive" && queue.limit == 0;
  return plain ? VisitKernel::kExhaustive : VisitKernel::kLimited;
}

BlockQueue::BlockQueue(const Plan& plan, int queue, std::uint64_t seed,
                       const std::shared_ptr<BatchStream>& joint, InterruptPoller& poller)
    : waits_(plan),
      plan_(plan.queues[queue]),
      index_(queue),
      services_(*plan_.service, stream_seed(seed, kServices, plan_.stream_number), poller),
      source_(queue_source(plan, queue, seed, joint, poller)) {
  limit_ = plan_.limit > 0 ? plan_.limit : kNoLimit;
  customers_per_service_ = plan_.virtual_customers ? 0 : plan_.batch_size;
  kernel_ = kernel_for(plan_);
  gated_ = plan_.discipline == "gated" || plan_.discipline == "globally-gated";
  timer_mean_ = plan_.timer_mean;
  gap_mean_ = 1 / plan_.rate;
  service_mean_ = plan_.service_mean;
  if (kernel_ == VisitKernel::kDecrementing) {
    lookahead_ = std::make_unique<ArrivalReader>(queue_source(plan, queue, seed, joint, poller));
  }
  if (kernel_ == VisitKernel::kTimeLimited && plan_.timer->kind != "constant") {
    const Sampler timers(*plan_.timer, stream_seed(seed, kTimers, plan_.stream_number), poller);
    timers_ = std::make_unique<VariateBuffer<Sampler>>(timers);
  }
  draw_block();
}

// Simulates an exhaustive or gated visit with the offset x, through as many blocks as it takes.
VisitResult BlockQueue::visit_across_blocks(double x, double gate) {
  VisitResult visit{0, 0};
  for (std::int64_t left = limit_;; next_block()) {
    const double* keys = gated_ ? arrival_.at : key_.at;
    const std::int64_t n =
        std::min(left, count_reached<kWindow>(keys, splat(gated_ ? gate : x), splat(x), left));
    const VisitResult part = finish_visit(n);
    visit = {visit.length + part.length, visit.customers + part.customers};
    if (head_ < kBlock) return visit;
    left -= n;
    x += work_done();
  }
}

// Simulates a time-limited or decrementing visit of any length, one service at a time.
VisitResult BlockQueue::visit_one_by_one(double t, double timer) {
  const bool decrementing = kernel_ == VisitKernel::kDecrementing;
  const bool constant = plan_.service->kind == "constant";
  std::int64_t served = 0, required = 1;
  double length = 0;
  while (next_arrival() <= t + length && (decrementing ? served < required : length < timer)) {
    offset_.at[head_] = (t + length) - work_done();
    ++served;
    // A constant service time is multiplied and not summed, so that rounding cannot change how many
    // services fit in the time limit.
    length = constant ? static_cast<double>(served) * service_mean_ : length + next_service();
    if (++head_ == kBlock) next_block();
    if (decrementing) required += lookahead_->advance_past(t + length);
  }
  return {length, served * customers_per_service_};
}

void BlockQueue::next_block() {
  count_waits();
  earlier_noise_ = service_noise();
  earlier_services_ += kBlock;
  head_ = counted_ = 0;
  draw_block();
}

void BlockQueue::draw_block() {
  source_->fill(arrival_.at, excess_arrivals_.at);
  if (plan_.traced_services.empty()) {
    services_.fill(work_.at + 1);
  } else {
    for (std::size_t k = 0, at = static_cast<std::size_t>(earlier_services_); k < kBlock;
         ++k, ++at) {
      work_.at[k + 1] = at < plan_.traced_services.size() ? plan_.traced_services[at] : 0;
    }
  }
  running_sum(work_.at + 1, kBlock, 0);
  make_keys();
}

void BlockQueue::make_keys() {
  for (int k = 0; k < kBlock; k += kWidth) {
    store(key_.at + k, load(arrival_.at + k) - load(work_.at + k));
  }
  key_.seal();
  arrival_.seal();
}

void BlockQueue::count_waits() {
  const int from = static_cast<int>(std::exchange(counted_, head_));
  const int n = static_cast<int>(head_) - from;
  if (!waits_.measuring() || n <= 0) return;
  if (record_ && !plan_.virtual_customers) record_customers(from, from + n);

  PaddedBlock waits;
  for_lanes(n, [&](int k, int) {
    store(waits.at + k, larger(load(offset_.at + from + k) - load(key_.at + from + k), Vec{}));
  });
  for (int k = 0; k < n && !plan_.traced_services.empty(); ++k) {
    wait_times_service_ += waits.at[k] * (work_.at[from + k + 1] - work_.at[from + k]);
  }
  if (plan_.batch_size == 1) return waits_.add(waits.at, n);

  zero_lanes(waits.at + n);
  PaddedBlock total_waits;
  for (int member = 0; member < plan_.batch_size; ++member) {
    std::copy_n(source_->gathering() + member * kBlock + from, n, total_waits.at);
    zero_lanes(total_waits.at + n);
    LaneSum gathered;
    for_lanes(n, [&](int k, int part) {
      gathered.add(part, load(total_waits.at + k));
      store(total_waits.at + k, load(total_waits.at + k) + load(waits.at + k));
    });
    gathering_ += gathered.total();
    waits_.add(total_waits.at, n);
  }
}

void BlockQueue::record_customers(int from, int to) {
  for (int k = from; k < to && recorded_ < record_->cap; ++k) {
    const double arrival = record_->origin + arrival_.at[k];
    const double start = arrival + std::max(offset_.at[k] - key_.at[k], 0.0);
    for (int member = 0; member < plan_.batch_size; ++member, ++recorded_) {
      const double early = plan_.batch_size > 1 ? source_->gathering()[member * kBlock + k] : 0;
      const double service = work_.at[k + 1] - work_.at[k];
      record_->customers.push_back({1.0 * index_, arrival - early, start, service, 0});
    }
  }
}

void BlockQueue::measure(QueueTotals& totals, Record* record) {
  count_waits();
  waits_.measure(totals);
  record_ = record;
}

void BlockQueue::end_batch(QueueBatch& batch) {
  count_waits();
  waits_.end_batch(batch);
  batch.gathering += std::exchange(gathering_, 0);
  batch.wait_times_service += std::exchange(wait_times_service_, 0);
}

void BlockQueue::shift(double delta) {
  count_waits();
  for (double& time : arrival_.at) time -= delta;
  make_keys();
  source_->shift(delta);
  if (lookahead_) lookahead_->shift(delta);
}

}  // namespace pollsys::POLLSYS_ISA
