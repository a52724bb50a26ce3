#include "simulation/replication.hpp"

#include <cmath>
#include <limits>
#include <utility>

namespace pollsys::POLLSYS_ISA {

constexpr int kKeptBlocks = 64;  // of joint batches
constexpr std::int64_t kNever = std::numeric_limits<std::int64_t>::max();

Replication::Replication(const Plan& plan, std::uint64_t seed, Watch& watch)
    : plan_(plan),
      seed_(seed),
      watch_(&watch),
      pulse_(watch),
      log_(plan),
      choices_(UniformSampler(stream(seed, kRouting))),
      idle_(plan.idle, stream(seed, kIdle)) {
  const int n = static_cast<int>(plan.queues.size());
  std::shared_ptr<BatchStream> joint;
  if (plan.joint) {
    joint = std::make_shared<BatchStream>(*plan.joint, plan.grid, kKeptBlocks, stream(seed, kJoint),
                                          pulse_);
  }
  stations_.reserve(n);
  for (int queue = 0; queue < n; ++queue) {
    stations_.emplace_back(plan, queue, seed, joint, pulse_);
    const QueuePlan& own = plan.queues[queue];
    plain_ = plain_ && own.discipline == Discipline::kExhaustive && own.limit == 0;
  }
  if (plan.controls.step > 0) controls_ = std::make_unique<Controls>(plan, stations_, joint);
  if (plan.markov) {
    legs_.resize(plan.legs.size());
    travel_.visits.resize(n);
    return;
  }
  std::vector<int> visits(n);
  for (const LegPlan& leg : plan.legs) {
    const std::uint64_t own = derive(stream(seed, kSwitches, leg.queue), visits[leg.queue]++);
    switches_.emplace_back(*leg.time, own, pulse_);
    blank_.expected_switching += leg.mean;
    blank_.switching_variance += leg.variance;
  }
  if (!plan.dense) {
    reach_.resize(kBlock * (plan.legs.size() + 1) + kWindow);
    for (const LegPlan& leg : plan.legs) stops_.push_back({&stations_[leg.queue], 0});
    due_.resize(plan.legs.size() + kWindow, -std::numeric_limits<double>::infinity());
  }
  draw_switches();
}

void Replication::measure(Totals& totals, Record* record) {
  totals.queues.resize(stations_.size());
  for (std::size_t i = 0; i < stations_.size(); ++i) stations_[i].measure(totals.queues[i], record);
  log_.measure(totals, record);
  totals_ = &totals;
  record_ = record;
  if (record) record->origin = origin_;
  target_ = static_cast<double>(served_);
}

void Replication::begin_batch(double size, Batch* batch, Watch& watch) {
  pulse_.report_to(watch);
  watch_ = &watch;
  target_ += size;
  goal_ = std::max(static_cast<std::int64_t>(target_), served_ + 1);
  batch_ = batch;
  batch_start_ = clock_;
  travel_.variance = 0;
  next_step_ = kNever;
  if (!batch) return;
  batch->queues.resize(stations_.size());
  if (!controls_) return;
  controls_->begin_batch(origin_ + clock_, travel_, *batch);
  next_step_ = served_ + plan_.controls.step;
}

void Replication::end_batch() {
  watch_->add_progress(served_ - std::exchange(reported_, served_));
  if (!batch_) return;
  for (std::size_t i = 0; i < stations_.size(); ++i) stations_[i].end_batch(batch_->queues[i]);
  batch_->system.duration += clock_ - batch_start_;
  batch_->system.switching_variance += travel_.variance;
  if (controls_) controls_->end_batch(origin_ + clock_, travel_);
}

void Replication::run() {
  if (plan_.dense) return plain_ ? run_dense<true, 1>({this}) : run_dense<false, 1>({this});
  while (served_ < goal_) end_pass(plan_.markov ? markov_pass() : sparse_pass());
}

void Replication::run_both(Replication& first, Replication& second) {
  const std::array<Replication*, 2> both{&first, &second};
  if (first.plan_.dense) first.plain_ ? run_dense<true, 2>(both) : run_dense<false, 2>(both);
  first.run();
  second.run();
}

POLLSYS_INLINE void Replication::log_pass(const Pass& pass) {
  const double start = std::exchange(clock_, pass.end);
  travel_.noise += pass.switching - pass.expected_switching;
  travel_.variance += pass.switching_variance;
  if (log_.end_pass(origin_ + start)) draw_switches();
}

POLLSYS_INLINE void Replication::end_pass(const Pass& pass) {
  log_pass(pass);
  served_ += pass.customers;
  if (served_ >= next_step_) {
    controls_->step(origin_ + clock_, travel_);
    next_step_ = served_ + plan_.controls.step;
  }
  if (plan_.finite) {
    goal_ = trace_ended() ? served_ : served_ + 1;
    if (goal_ == served_) return;
  }
  if (clock_ > plan_.horizon) clock_ = set_clock_back(clock_);
  // One branch, seldom taken, for the two tests: each alone would often be mispredicted.
  if ((pass.customers == 0) & (clock_ >= look_again_)) wait_for_work();
}

// Where most visits find work, asking whether a queue is empty is a branch often mispredicted.
// These passes do not ask. They carry the clock as the x of station.hpp. Each visit must wait for
// the one before, so two replications side by side keep the processor busier than one.
template <bool Plain, std::size_t Count>
void Replication::run_dense(std::array<Replication*, Count> group) {
  const auto each = [](auto action) POLLSYS_LAMBDA {
    action(0);
    if constexpr (Count > 1) action(1);
  };
  const std::size_t last = group[0]->stations_.size() - 1;
  while (group.front()->served_ < group.front()->goal_ &&
         group.back()->served_ < group.back()->goal_) {
    Pass pass[Count];
    Vec x[Count];
    Station* station[Count];
    VisitLog::Row* row[Count];
    std::int64_t column[Count];
    each([&](int r) POLLSYS_LAMBDA {
      Replication& own = *group[r];
      pass[r] = own.blank_;
      station[r] = own.stations_.data();
      row[r] = own.log_.rows();
      column[r] = own.log_.column();
      x[r] = splat(own.clock_ - station[r]->work_done());
    });
    const auto visit = [&](int r, double ahead) POLLSYS_LAMBDA {
      const double switching = row[r]->switching.at[column[r]];
      pass[r].switching += switching;
      x[r] = station[r]->template quick_visit<Plain>(
          x[r], switching - ahead, row[r]->visit.at[column[r]], pass[r].customers);
      ++station[r];
      ++row[r];
    };
    for (std::size_t i = 0; i < last; ++i) {
      each([&](int r) POLLSYS_LAMBDA { visit(r, station[r][1].work_done()); });
    }
    each([&](int r) POLLSYS_LAMBDA { visit(r, 0); });
    each([&](int r) POLLSYS_LAMBDA {
      pass[r].end = x[r][0];
      group[r]->end_pass(pass[r]);
    });
  }
}

// Where most are empty, one comparison finds the next entry with a customer: the server would
// reach entry e at base + reach[e], if it served nobody on the way.
POLLSYS_INLINE Replication::Pass Replication::sparse_pass() {
  Pass pass = blank_;
  const int column = log_.column();
  const std::int64_t entries = stops_.size();
  const double* reach = &reach_[column * (entries + 1)];
  Stop* stops = stops_.data();
  double *due = due_.data(), base = clock_;
  const double gate = travel_.position == 0 ? base : -std::numeric_limits<double>::max();
  for (std::int64_t entry = std::exchange(travel_.position, 0);;) {
    const std::int64_t skipped = find_first([&](int k) POLLSYS_LAMBDA {
      return less<true>(load(due + entry + k), base + load(reach + entry + k));
    });
    if ((entry += skipped) == entries) break;
    if (skipped == kWindow) continue;
    Station& station = *stops[entry].station;
    const double t = base + reach[entry];
    if (station.next_arrival() <= t) {
      const double length = station.visit(t, gate, pass.customers);
      log_.rows()[entry].visit.at[column] = length;
      // Most visits serve just one. Branching on that guess lets the next search start at once.
      if (__builtin_expect_with_probability(length == stops[entry].first_service, 1, 0.999)) {
        base += stops[entry].first_service;
      } else {
        base += length;
      }
    }
    stops[entry].first_service = station.next_service();
    due[entry++] = station.next_arrival();
  }
  pass.switching = reach[entries];
  pass.end = base + pass.switching;
  return pass;
}

Replication::Pass Replication::markov_pass() {
  Pass pass;
  double t = clock_;
  const int n = static_cast<int>(stations_.size()), column = log_.column();
  const bool by_pair = legs_.size() > stations_.size();
  for (int entry = 0; entry < n; ++entry) {
    const int queue = static_cast<int>(travel_.position);
    VisitLog::Row& row = log_.rows()[entry];
    if (queue == 0) cycle_gate_ = t;
    log_.set_queue(entry, queue);
    ++travel_.visits[queue];
    Station& station = stations_[queue];
    if (station.next_arrival() <= t)
      t += row.visit.at[column] = station.visit(t, cycle_gate_, pass.customers);

    travel_.position = plan_.routing.pick(choices_.next(), queue);
    const std::int64_t index = by_pair ? queue * n + travel_.position : queue;
    const LegPlan& leg = plan_.legs[index];
    if (!legs_[index]) {
      const std::uint64_t own =
          derive(stream(seed_, kSwitches, queue), by_pair ? travel_.position : 0);
      legs_[index] = std::make_unique<Draws<Sampler>>(Sampler(*leg.time, own, pulse_));
    }
    const double switching = row.switching.at[column] = legs_[index]->next();
    pass.switching += switching;
    pass.expected_switching += leg.mean;
    pass.switching_variance += leg.variance;
    t += switching;
  }
  travel_.all_visits += n;
  pass.end = t;
  return pass;
}

bool Replication::trace_ended() const {
  for (std::size_t i = 0; i < stations_.size(); ++i) {
    const auto& arrivals = plan_.queues[i].arrivals;
    if (!arrivals || arrivals->kind != "trace") continue;
    if (stations_[i].next_arrival() <= arrivals->values.back() - origin_) return false;
  }
  return true;
}

// Keeps the server from spinning in an empty system. Without switch-over times (or with ones too
// small to move the clock) it rests until the next arrival, and wakes at a random place.
void Replication::wait_for_work() {
  double next = std::numeric_limits<double>::infinity();
  for (const Station& station : stations_) next = std::min(next, station.next_arrival());
  const double gap = next - clock_;
  if (gap <= 0) return;
  const auto too_short = [&](double time) { return plan_.idle.mean <= 0x1p-44 * std::abs(time); };
  const bool rests = too_short(clock_);
  double early = rests ? 0 : idle_.remainder(gap);
  if (early < gap) {
    if (next > plan_.horizon) next = set_clock_back(next);
    if (rests || too_short(next)) {
      travel_.position = plan_.idle.resting.pick(choices_.next());
      early = 0;
    }
    clock_ = next - early;
    if (totals_) totals_->skipped += gap - early;
  }
  look_again_ = next;
  if (!reach_.empty() && early > 4 * plan_.idle.mean) play_empty_passes(next);
}

// Those of a cycle or table that end before the given time.
void Replication::play_empty_passes(double until) {
  const std::size_t entries = stops_.size();
  for (Pass pass = blank_; clock_ <= plan_.horizon; log_pass(pass)) {
    pass.switching = reach_[log_.column() * (entries + 1) + entries];
    pass.end = clock_ + pass.switching;
    if (pass.end >= until) return;
  }
}

// Moves the origin of time up to about `time`, so that small times keep their precision.
// Returns what `time` then reads.
double Replication::set_clock_back(double time) {
  const double delta = plan_.grid > 0 ? std::floor(time / plan_.grid) * plan_.grid : time;
  for (Station& station : stations_) station.shift(delta);
  if (controls_) controls_->shift(delta);
  for (std::size_t entry = 0; entry < stops_.size(); ++entry) {
    due_[entry] = stops_[entry].station->next_arrival();
  }
  cycle_gate_ -= delta;
  look_again_ -= delta;
  batch_start_ -= delta;
  origin_ += delta;
  if (record_) record_->origin = origin_;
  pulse_.tick(stations_.size() * kBlock);
  return time - delta;
}

void Replication::draw_switches() {
  for (std::size_t entry = 0; entry < switches_.size(); ++entry) {
    switches_[entry].fill(log_.rows()[entry].switching.at);
  }
  if (!reach_.empty()) {
    const std::size_t stride = switches_.size() + 1;
    Column sums{};
    for (std::size_t entry = 1; entry < stride; ++entry) {
      const double* leg = log_.rows()[entry - 1].switching.at;
      for (int k = 0; k < kBlock; k += kWidth)
        store(sums.at + k, load(sums.at + k) + load(leg + k));
      double* out = &reach_[entry];
#pragma GCC unroll 8
      for (int column = 0; column < kBlock; ++column, out += stride) *out = sums.at[column];
    }
  }
  pulse_.tick(stations_.size() * kBlock);
  watch_->add_progress(served_ - std::exchange(reported_, served_));
}

}  // namespace pollsys::POLLSYS_ISA
