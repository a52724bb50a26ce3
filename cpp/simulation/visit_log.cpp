// Takes the moments of the visit times, cycle times and visit periods from a block of logged
// passes.
#include "simulation/visit_log.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace pollsys::POLLSYS_ISA {
namespace {

// With n queues, covariances cost n products for each visit. So from 8 queues on they are taken
// only from one block of passes in every covariance_interval, and beyond kMaxCovarianceQueues not
// at all.
constexpr int kMaxCovarianceQueues = 128;
int covariance_interval(int queues) { return std::clamp(queues * queues / 25, 1, 16); }

// Returns the count, sum and sum of squares of n numbers, where value(k) is the vector of the
// numbers from k on.
template <class Value>
POLLSYS_INLINE Sums sums_of(int n, Value value) {
  LaneSum sum, squares;
  const auto add = [&](int part, Vec x) {
    sum.add(part, x);
    squares.add(part, x * x);
  };
  const int full = n / kLanes * kLanes;
  for_lanes(full, [&](int k, int part) { add(part, value(k)); });
  for_lanes(n - full,
            [&](int k, int part) { add(part, iota() + (full + k) < n ? value(full + k) : Vec{}); });
  return {static_cast<double>(n), sum.total(), squares.total()};
}

// Returns whether the route visits each queue once, in order.
bool is_cycle(const Plan& plan) {
  if (plan.markov || plan.switchovers.size() != plan.queues.size()) return false;
  for (std::size_t k = 0; k < plan.switchovers.size(); ++k) {
    if (plan.switchovers[k].queue != static_cast<int>(k)) return false;
  }
  return true;
}

}  // namespace

VisitLog::VisitLog(const Plan& plan)
    : plan_(plan),
      rows_(plan.skips_empty_queues ? 0
            : plan.markov           ? plan.queues.size()
                                    : plan.switchovers.size()),
      queues_(plan.markov ? rows_.size() * kBlock : 0),
      since_visit_(rows_.size(), std::numeric_limits<double>::quiet_NaN()),
      scratch_(plan.markov || !plan.all_outputs ? 0 : rows_.size() + 1),
      covariances_(plan.all_outputs && is_cycle(plan) && rows_.size() <= kMaxCovarianceQueues),
      passes_per_call_(plan.passes_at_once) {
  if (plan.markov) return;
  std::vector<int> latest(plan.queues.size());
  earlier_entry_.resize(rows_.size());
  for (int round = 0; round < 2; ++round) {
    for (int entry = 0; entry < static_cast<int>(rows_.size()); ++entry) {
      earlier_entry_[entry] = std::exchange(latest[plan.switchovers[entry].queue], entry);
    }
  }
}

void VisitLog::measure(Totals& totals, Record* record) {
  flush();
  for (Row& row : rows_) std::fill(row.visit.at + column_, row.visit.at + kBlock, 0.0);
  totals_ = &totals;
  record_ = record;
  if (plan_.skips_empty_queues && plan_.all_outputs && plan_.idle.mean > 0) {
    skipping_log_ = std::make_unique<QueueSkippingLog>(plan_, passes_ + column_);
  }
  const std::size_t n = covariances_ ? rows_.size() : 0;
  totals.periods.sums.resize(n);
  totals.periods.products.resize(n * n);
}

void VisitLog::flush() {
  add_columns();
  if (skipping_log_) skipping_log_->flush(passes_ + column_, *totals_);
}

void VisitLog::add_columns() {
  const int from = std::exchange(flushed_, column_), n = column_ - from;
  if (n == 0 || !totals_) return;
  totals_->passes += n;
  if (plan_.skips_empty_queues) return;
  if (record_) record_visits(from, n);
  if (!plan_.all_outputs) return;
  if (plan_.markov) return add_markov(from, n);
  add_periodic(from, n);
  if (!covariances_) return;
  if (flushes_ == 0) add_periods(from, n);
  flushes_ = (flushes_ + 1) % covariance_interval(static_cast<int>(rows_.size()));
}

void VisitLog::restart() {
  add_columns();
  passes_ += kBlock;
  column_ = flushed_ = 0;
  // Only the sparse route leaves visits unwritten.
  if (plan_.dense || plan_.markov || !(plan_.all_outputs || record_)) return;
  for (Row& row : rows_) {
    for (int k = 0; k < kBlock; k += kWidth) store(row.visit.at + k, Vec{});
  }
}

// Counts the visit times of a cycle or table, and the times between the server's returns to each
// queue.
void VisitLog::add_periodic(int from, int n) {
  // Row e of `scratch_` gets the time from the start of each pass to entry e.
  const int entries = static_cast<int>(rows_.size());
  for_lanes(n, [&](int k, int) { store(scratch_[0].at + k, Vec{}); });
  for (int entry = 0; entry < entries; ++entry) {
    const double *visit = rows_[entry].visit.at + from,
                 *switchover = rows_[entry].switching.at + from;
    const double* start = scratch_[entry].at;
    double* next = scratch_[entry + 1].at;
    totals_->queues[plan_.switchovers[entry].queue].visits += sums_of(n, [&](int k) {
      const Vec length = load(visit + k);
      store(next + k, load(start + k) + (length + load(switchover + k)));
      return length;
    });
  }
  const double* end = scratch_[entries].at;
  for (int entry = 0; entry < entries; ++entry) {
    Sums& returns = totals_->queues[plan_.switchovers[entry].queue].returns;
    const int earlier = earlier_entry_[entry];
    const double *start = scratch_[entry].at, *before = scratch_[earlier].at;
    if (earlier < entry) {
      returns += sums_of(n, [&](int k) { return load(start + k) - load(before + k); });
      continue;
    }
    const double since = std::exchange(since_visit_[earlier], end[n - 1] - before[n - 1]);
    if (!std::isnan(since)) returns.add(since + start[0]);
    returns += sums_of(
        n - 1, [&](int k) { return (load(end + k) - load(before + k)) + load(start + k + 1); });
  }
}

// Counts the visit times under Markov routing, and the times between the server's returns to each
// queue.
void VisitLog::add_markov(int from, int n) {
  const std::size_t entries = rows_.size();
  QueueTotals* totals = totals_->queues.data();
  double elapsed = 0, *since = since_visit_.data();
  const int* queue = &queues_[from * entries];
  for (int column = from; column < from + n; ++column) {
    for (std::size_t entry = 0; entry < entries; ++entry, ++queue) {
      const double length = rows_[entry].visit.at[column];
      const double away = std::exchange(since[*queue], -elapsed) + elapsed;
      totals[*queue].visits.add(length);
      if (!std::isnan(away)) totals[*queue].returns.add(away);
      elapsed += length + rows_[entry].switching.at[column];
    }
  }
  for (double& time : since_visit_) time += elapsed;
}

// Sums the visit periods of van der Mei and Winands (2006), and the product of each period with
// itself and with the later ones of a whole cycle. The first and the last pass serve only as
// neighbours of the others.
void VisitLog::add_periods(int from, int n) {
  const int queues = static_cast<int>(rows_.size()), passes = n - 2;
  if (passes <= 0) return;
  for (int i = 0; i < queues; ++i) {
    const double* visit = rows_[i].visit.at + from + 1;
    const double* switchover = plan_.queues[i].period_ends_with_switch
                                   ? rows_[i].switching.at + from + 1
                               : i > 0 ? rows_[i - 1].switching.at + from + 1
                                       : rows_.back().switching.at + from;
    double* period = scratch_[i].at;
    for_lanes(passes + 1,
              [&](int k, int) { store(period + k, load(visit + k) + load(switchover + k)); });
  }
  PeriodTotals& totals = totals_->periods;
  totals.passes += passes;
  double* first = scratch_[queues].at;
  for (int i = 0; i < queues; ++i) {
    const double* own = scratch_[i].at;
    totals.sums[i] += sums_of(passes, [&](int k) {
                        const Vec period = iota() + k < passes ? load(own + k) : Vec{};
                        store(first + k, period);
                        return period;
                      }).sum;
    for (int lag = 0; lag < queues; ++lag) {
      const int j = i + lag;
      const double* second = j < queues ? scratch_[j].at : scratch_[j - queues].at + 1;
      LaneSum sum;
      for_lanes(passes,
                [&](int k, int part) { sum.add(part, load(first + k) * load(second + k)); });
      totals.products[i * queues + lag] += sum.total();
    }
  }
}

// Appends the visits to the record, until it is full.
void VisitLog::record_visits(int from, int n) {
  double start = 0;
  for (int column = from; column < from + n; ++column) {
    if (column % passes_per_call_ == 0) start = starts_.at[column];
    for (int entry = 0; entry < static_cast<int>(rows_.size()); ++entry) {
      if (record_->visits.size() >= record_->cap) return;
      const double length = rows_[entry].visit.at[column];
      if (plan_.idle.mean > 0 || length > 0) {  // A resting server's empty visits are not real.
        record_->visits.push_back({1.0 * queue_at(entry, column), start, start + length, 0});
      }
      start += length + rows_[entry].switching.at[column];
    }
  }
}

}  // namespace pollsys::POLLSYS_ISA
