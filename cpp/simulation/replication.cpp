#include "simulation/replication.hpp"

#include <cmath>
#include <limits>
#include <utility>

namespace pollsys::POLLSYS_ISA {

constexpr int kKeptBlocks = 64;  // of joint batches

Replication::Replication(const Plan& plan, std::uint64_t seed, Watch& watch)
    : plan_(plan),
      seed_(seed),
      watch_(&watch),
      pulse_(watch),
      log_(plan),
      choices_(UniformSampler(stream(seed, kRouting))) {
  const int n = static_cast<int>(plan.queues.size());
  std::shared_ptr<BatchStream> joint;
  if (plan.joint) {
    joint = std::make_shared<BatchStream>(*plan.joint, plan.grid, kKeptBlocks, stream(seed, kJoint),
                                          pulse_);
  }
  stations_.reserve(n);
  for (int queue = 0; queue < n; ++queue) {
    level_ += stations_.emplace_back(plan, queue, seed, joint, pulse_).noise();
    const QueuePlan& own = plan.queues[queue];
    plain_ = plain_ && own.discipline == Discipline::kExhaustive && own.limit == 0;
    if (!own.joint_sizes.empty()) joint_stations_.push_back(&stations_.back());
  }
  if (joint) {
    frontier_ = std::make_unique<Cursor>(joint_source(joint));
    level_ += frontier_->surplus();
    level_ += joint_noise();
  }
  if (plan.markov) {
    legs_.resize(plan.legs.size());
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

void Replication::begin_batch(double size, Watch& watch) {
  pulse_.report_to(watch);
  watch_ = &watch;
  first_level_ = level_;
  controls_ = {};
  target_ += size;
  goal_ = std::max(static_cast<std::int64_t>(target_), served_ + 1);
}

void Replication::end_batch(double* row) {
  double expected_squares = 0;
  for (std::size_t i = 0; i < stations_.size(); ++i) {
    expected_squares += stations_[i].end_batch(row + kBatchFields + kPerQueue * i);
  }
  row[kDuration] = controls_.duration;
  row[kNoise] = controls_.noise;
  row[kWeightedNoise] = controls_.weighted_noise;
  row[kSquaredNoise] = controls_.squared_noise - expected_squares;
  row[kLevelChange] = level_ - first_level_;
  row[kSquaredLevelChange] = (level_ - first_level_) * (level_ + first_level_);
  watch_->add_progress(served_ - std::exchange(reported_, served_));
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

POLLSYS_INLINE void Replication::end_pass(const Pass& pass) {
  const double start = std::exchange(clock_, pass.end), duration = clock_ - start;
  served_ += pass.tally.customers;
  account(pass, duration);
  if (log_.end_pass(origin_ + start)) draw_switches();
  if (plan_.finite) {
    goal_ = trace_ended() ? served_ : served_ + 1;
    if (goal_ == served_) return;
  }
  if (clock_ > plan_.horizon) clock_ = set_clock_back(clock_);
  // One branch, seldom taken, for the two tests: each alone would often be mispredicted.
  if ((pass.tally.customers == 0) & (clock_ >= look_again_)) wait_for_work(duration);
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
      x[r] = station[r]->template quick_visit<Plain>(x[r], switching - ahead,
                                                     row[r]->visit.at[column[r]], pass[r].tally);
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
  const double gate = position_ == 0 ? base : -std::numeric_limits<double>::max();
  for (std::int64_t entry = std::exchange(position_, 0);;) {
    const std::int64_t skipped = find_first([&](int k) POLLSYS_LAMBDA {
      return less<true>(load(due + entry + k), base + load(reach + entry + k));
    });
    if ((entry += skipped) == entries) break;
    if (skipped == kWindow) continue;
    Station& station = *stops[entry].station;
    const double t = base + reach[entry];
    if (station.next_arrival() <= t) {
      const double length = station.visit(t, gate, pass.tally);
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
    const int queue = static_cast<int>(position_);
    VisitLog::Row& row = log_.rows()[entry];
    if (queue == 0) cycle_gate_ = t;
    log_.set_queue(entry, queue);
    Station& station = stations_[queue];
    if (station.next_arrival() <= t)
      t += row.visit.at[column] = station.visit(t, cycle_gate_, pass.tally);

    position_ = plan_.routing.pick(choices_.next(), queue);
    const std::int64_t index = by_pair ? queue * n + position_ : queue;
    const LegPlan& leg = plan_.legs[index];
    if (!legs_[index]) {
      const std::uint64_t own = derive(stream(seed_, kSwitches, queue), by_pair ? position_ : 0);
      legs_[index] = std::make_unique<Draws<Sampler>>(Sampler(*leg.time, own, pulse_));
    }
    const double switching = row.switching.at[column] = legs_[index]->next();
    pass.switching += switching;
    pass.expected_switching += leg.mean;
    pass.switching_variance += leg.variance;
    t += switching;
  }
  pass.end = t;
  return pass;
}

// The control variates. The level V stands in for the workload: it rises by the noise in arriving
// work, falls at rate 1 - load, and rises further while the server does not serve. A pass's noise e
// has mean zero whatever came before, so the sums of e, V e and e^2 - E[e^2] have mean zero, and in
// the steady state so have the changes of V and V^2 over a batch. Between them they account for
// nearly all of the slow swings in the waits, as these grow like V^2 in heavy traffic.
POLLSYS_INLINE void Replication::account(const Pass& pass, double duration) {
  const double arriving = pass.tally.noise + (frontier_ ? joint_noise() : 0);
  const double noise = arriving + (pass.switching - pass.expected_switching);
  controls_.duration += duration;
  controls_.noise += noise;
  controls_.weighted_noise += level_ * noise;
  controls_.squared_noise += noise * noise - pass.switching_variance;
  level_ += arriving + pass.switching - (1 - plan_.load) * duration;
}

// A joint batch counts as noise when the first of its queues looks that far ahead.
double Replication::joint_noise() {
  double seen = -std::numeric_limits<double>::infinity();
  for (const Station* station : joint_stations_) seen = std::max(seen, station->seen_until());
  const double before = frontier_->surplus();
  frontier_->advance_past(seen);
  return frontier_->surplus() - before;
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
// small to move the clock) it rests until the next arrival, and wakes at a random place. With
// short ones, the clock jumps ahead by a multiple of the last pass, which keeps constant and
// whole-slot times in step, and the last stretch before the arrival is played out in full.
void Replication::wait_for_work(double last_pass) {
  double next = std::numeric_limits<double>::infinity();
  for (const Station& station : stations_) next = std::min(next, station.next_arrival());
  const double gap = next - clock_;
  if (gap <= 0) return;
  const auto too_short = [&](double time) { return plan_.idle_pass <= 0x1p-44 * std::abs(time); };
  const bool near = gap <= 2 * plan_.margin + last_pass, stuck = too_short(clock_);
  if (!stuck && (near || last_pass == 0)) {
    if (near) look_again_ = next;
    return;
  }

  if (next > plan_.horizon) next = set_clock_back(next);
  double early = 0;
  if (stuck || too_short(next)) {
    position_ = plan_.resting.pick(choices_.next());
  } else {
    early = plan_.margin + std::fmod(gap - plan_.margin, last_pass);
  }
  clock_ = next - early;
  level_ += plan_.load * (gap - early);
  controls_.duration += gap - early;
  if (totals_) totals_->skipped += gap - early;
}

// Moves the origin of time up to about `time`, so that small times keep their precision.
// Returns what `time` then reads.
double Replication::set_clock_back(double time) {
  const double delta = plan_.grid > 0 ? std::floor(time / plan_.grid) * plan_.grid : time;
  for (Station& station : stations_) station.shift(delta);
  if (frontier_) frontier_->shift(delta);
  for (std::size_t entry = 0; entry < stops_.size(); ++entry) {
    due_[entry] = stops_[entry].station->next_arrival();
  }
  cycle_gate_ -= delta;
  look_again_ -= delta;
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
