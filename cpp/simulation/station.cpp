#include "simulation/station.hpp"

#include <utility>

namespace pollsys::POLLSYS_ISA {
namespace {

constexpr std::int64_t kNoLimit = std::int64_t{1} << 62;

}  // namespace

Station::Station(const Plan& plan, int queue, std::uint64_t seed,
                 const std::shared_ptr<BatchStream>& joint, Pulse& pulse)
    : plan_(plan.queues[queue]),
      index_(queue),
      floor_(plan.histogram_floor),
      services_(*plan_.service, stream(seed, kServices, queue), pulse),
      source_(queue_source(plan, queue, seed, joint, pulse)) {
  const Discipline discipline = plan_.discipline;
  limit_ = plan_.limit > 0 ? plan_.limit : kNoLimit;
  weight_ = plan_.probe ? 0 : plan_.batch_size;
  gated_ = discipline == Discipline::kGated || discipline == Discipline::kGloballyGated;
  plain_ = discipline == Discipline::kExhaustive && limit_ == kNoLimit;
  constant_ = plan_.service->kind == "constant";
  if (discipline == Discipline::kDecrementing) {
    census_ = std::make_unique<Cursor>(queue_source(plan, queue, seed, joint, pulse));
  }
  if (discipline == Discipline::kTimeLimited) {
    const Sampler timers(*plan_.timer, stream(seed, kTimers, queue), pulse);
    timers_ = std::make_unique<Draws<Sampler>>(timers);
  }
  next_block();
}

Station::Visit Station::general_visit(double t, double cycle_gate) {
  switch (plan_.discipline) {
    case Discipline::kDecrementing:
    case Discipline::kTimeLimited:
      return visit_one_by_one(t);
    case Discipline::kGloballyGated:
      return visit_in_runs(t - work_done(), cycle_gate);
    default:
      return visit_in_runs(t - work_done(), t);
  }
}

// As quick_visit, but through as many blocks as it takes.
Station::Visit Station::visit_in_runs(double x, double gate) {
  const double noise_before = noise();
  double length = 0;
  for (std::int64_t served = 0;; next_block()) {
    const double done = work_done(), *keys = (gated_ ? arrival_.at : key_.at) + head_;
    const std::int64_t n = run<false>(keys, splat(gated_ ? gate : x), splat(x), limit_ - served);
    head_ += n;
    served += n;
    length += work_done() - done;
    if (head_ < kBlock) return {length, served * weight_, noise() - noise_before};
    x += work_done();
  }
}

// The disciplines whose end must be tested after every service. To add one, add its rule here.
Station::Visit Station::visit_one_by_one(double t) {
  const bool decrementing = plan_.discipline == Discipline::kDecrementing;
  const double timer = decrementing ? 0 : timers_->next() * kWithinTimer, noise_before = noise();
  if (decrementing) census_->advance_past(t);
  std::int64_t served = 0, owed = 1;
  double length = 0;
  while (next_arrival() <= t + length && (decrementing ? served < owed : length < timer)) {
    offset_.at[head_] = (t + length) - work_done();
    ++served;
    // A constant is taken as given, so that rounding cannot change how many fit in the time.
    length = constant_ ? static_cast<double>(served) * plan_.service_mean : length + next_service();
    if (++head_ == kBlock) next_block();
    if (decrementing) owed += census_->advance_past(t + length);
  }
  return {length, served * weight_, noise() - noise_before};
}

void Station::next_block() {
  count_waits();
  head_ = counted_ = 0;
  source_->fill(arrival_.at, noise_.at);
  if (census_) std::fill_n(noise_.at, kBlock, 0.0);
  services_.fill(work_.at + 1);
  running_sum(work_.at + 1, kBlock, 0);
  make_keys();

  // Service time beyond the mean, and customers beyond the mean rate, up to each customer.
  const double mean = plan_.service_mean, before = service_noise_;
  for (int k = 0; k < kBlock; k += kWidth) {
    const Vec extra_customers = load(noise_.at + k) - (iota() + k);
    store(noise_.at + k, before + load(work_.at + k) + mean * extra_customers);
  }
  service_noise_ += work_.at[kBlock] - mean * kBlock;
}

void Station::make_keys() {
  for (int k = 0; k < kBlock; k += kWidth) {
    store(key_.at + k, load(arrival_.at + k) - load(work_.at + k));
  }
  key_.seal();
  arrival_.seal();
}

void Station::count_waits() {
  const int from = static_cast<int>(std::exchange(counted_, head_));
  const int n = static_cast<int>(head_) - from;
  if (!totals_ || n == 0) return;
  if (record_ && !plan_.probe) note_customers(from, from + n);

  Column waits;
  const auto pad = [n](Column& column) {
    for (int k = 0; k < kLanes; k += kWidth) store(column.at + n + k, Vec{});
  };
  for_lanes(n, [&](int k, int) {
    store(waits.at + k, larger(load(offset_.at + from + k) - load(key_.at + from + k), Vec{}));
  });
  pad(waits);
  if (plan_.batch_size == 1) return add_waits(waits.at, n);

  Column whole;
  for (int place = 0; place < plan_.batch_size; ++place) {
    std::copy_n(source_->gathering() + place * kBlock + from, n, whole.at);
    pad(whole);
    LaneSum gathered;
    for_lanes(n, [&](int k, int part) {
      gathered.add(part, load(whole.at + k));
      store(whole.at + k, load(whole.at + k) + load(waits.at + k));
    });
    gathering_ += gathered.total();
    add_waits(whole.at, n);
  }
}

// `waits` is padded with zeros to a whole group of lanes.
void Station::add_waits(const double* waits, int n) {
  const Vec floor = splat(floor_);
  const Bits base = to_bits(floor) - (1ULL << Histogram::kShift) + 1;
  const auto bin_of = [&](Vec x) {
    return (to_bits(larger(x, floor)) - base) >> Histogram::kShift;
  };

  Bits bins[kBlock / kWidth];
  LaneSum sum, squares;
  Vec peak{};
  for_lanes(n, [&](int k, int part) {
    const Vec wait = load(waits + k);
    sum.add(part, wait);
    squares.add(part, wait * wait);
    peak = larger(peak, wait);
    bins[k / kWidth] = bin_of(wait);
  });
  customers_ += n;
  wait_ += sum.total();
  totals_->wait_squares += squares.total();

  const Bits peak_bins = bin_of(peak);
  std::uint64_t top = 0;
  for (int lane = 0; lane < kWidth; ++lane) top = std::max<std::uint64_t>(top, peak_bins[lane]);
  std::uint16_t* counts = totals_->waits.prepare(top, n);
  const auto* bin = reinterpret_cast<const std::uint64_t*>(bins);
#pragma GCC unroll 8
  for (int k = 0; k < n; ++k) ++counts[bin[k]];
}

void Station::note_customers(int from, int to) {
  for (int k = from; k < to && noted_ < record_->cap; ++k) {
    const double arrival = record_->origin + arrival_.at[k];
    const double start = arrival + std::max(offset_.at[k] - key_.at[k], 0.0);
    for (int place = 0; place < plan_.batch_size; ++place, ++noted_) {
      const double early = plan_.batch_size > 1 ? source_->gathering()[place * kBlock + k] : 0;
      const double row[] = {1.0 * index_, arrival - early, start, work_.at[k + 1] - work_.at[k]};
      record_->customers.insert(record_->customers.end(), row, row + 4);
    }
  }
}

void Station::measure(QueueTotals& totals, Record* record) {
  count_waits();
  totals_ = &totals;
  record_ = record;
}

double Station::end_batch(double* fields) {
  count_waits();
  fields[kCustomers] = std::exchange(customers_, 0);
  fields[kWait] = std::exchange(wait_, 0);
  fields[kGathering] = std::exchange(gathering_, 0);
  return fields[kCustomers] / plan_.batch_size * plan_.noise_variance;
}

void Station::shift(double delta) {
  count_waits();
  for (double& time : arrival_.at) time -= delta;
  make_keys();
  source_->shift(delta);
  if (census_) census_->shift(delta);
}

}  // namespace pollsys::POLLSYS_ISA
