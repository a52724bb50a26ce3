#include "simulation/visit_log.hpp"

#include <cmath>
#include <limits>
#include <utility>

namespace pollsys::POLLSYS_ISA {
namespace {

// Covariances cost n products a visit. So beyond kFullCovariance queues they are taken from every
// few blocks of passes, which bounds that cost, and beyond kMostCovariance not at all.
constexpr int kFullCovariance = 8, kMostCovariance = 128;

// The sums of value(0) ... value(n - 1), where value(k) is the vector that starts at k.
template <class Value>
POLLSYS_INLINE Sums sums_of(int n, Value value) {
  LaneSum sum, squares;
  const auto add = [&](int part, Vec x) {
    sum.add(part, x);
    squares.add(part, x * x);
  };
  const int whole = n / kLanes * kLanes;
  for_lanes(whole, [&](int k, int part) { add(part, value(k)); });
  for_lanes(n - whole, [&](int k, int part) {
    add(part, iota() + (whole + k) < n ? value(whole + k) : Vec{});
  });
  return {static_cast<double>(n), sum.total(), squares.total()};
}

bool is_cycle(const Plan& plan) {
  if (plan.markov || plan.legs.size() != plan.queues.size()) return false;
  for (std::size_t k = 0; k < plan.legs.size(); ++k) {
    if (plan.legs[k].queue != static_cast<int>(k)) return false;
  }
  return true;
}

}  // namespace

VisitLog::VisitLog(const Plan& plan)
    : plan_(plan),
      rows_(plan.markov ? plan.queues.size() : plan.legs.size()),
      queues_(plan.markov ? rows_.size() * kBlock : 0),
      last_start_(rows_.size(), std::numeric_limits<double>::quiet_NaN()) {
  if (is_cycle(plan) && rows_.size() <= kMostCovariance) periods_.resize(2 * rows_.size());
  if (plan.markov) return;
  std::vector<int> latest(plan.queues.size());
  earlier_entry_.resize(rows_.size());
  for (int round = 0; round < 2; ++round) {
    for (int entry = 0; entry < static_cast<int>(rows_.size()); ++entry) {
      earlier_entry_[entry] = std::exchange(latest[plan.legs[entry].queue], entry);
    }
  }
}

void VisitLog::measure(Totals& totals, Record* record) {
  flush();
  totals_ = &totals;
  record_ = record;
  const std::size_t n = periods_.size() / 2;
  totals.periods.sums.resize(n);
  totals.periods.products.resize(n * n);
}

void VisitLog::flush() {
  const int from = std::exchange(flushed_, column_), n = column_ - from;
  if (n == 0) return;
  if (plan_.markov) {
    add_markov(from, n);
  } else if (totals_) {
    add_periodic(from, n);
    const int stride = (static_cast<int>(rows_.size()) + kFullCovariance - 1) / kFullCovariance;
    if (!periods_.empty() && flushes_ == 0) add_periods(from, n);
    flushes_ = (flushes_ + 1) % stride;
  }
  for (std::size_t entry = 0; !plan_.markov && entry < rows_.size(); ++entry) {
    last_start_[entry] = rows_[entry].start.at[column_ - 1];
  }
  if (totals_) totals_->passes += n;
  if (record_) note_visits(from, n);
  std::fill_n(jumps_.at + from, n, 0.0);
}

void VisitLog::add_periodic(int from, int n) {
  const double* jumps = jumps_.at + from;
  for (int entry = 0; entry < static_cast<int>(rows_.size()); ++entry) {
    QueueTotals& totals = totals_->queues[plan_.legs[entry].queue];
    const int earlier = earlier_entry_[entry];
    const double *start = rows_[entry].start.at + from, *end = rows_[entry].end.at + from;
    const double* before = rows_[earlier].start.at + from;
    totals.visits += sums_of(n, [&](int k) { return load(end + k) - load(start + k); });
    if (earlier < entry) {
      totals.returns += sums_of(n, [&](int k) { return load(start + k) - load(before + k); });
      continue;
    }
    if (!std::isnan(last_start_[earlier])) {
      totals.returns.add(start[0] - jumps[0] - last_start_[earlier]);
    }
    totals.returns += sums_of(
        n - 1, [&](int k) { return load(start + k + 1) - load(jumps + k + 1) - load(before + k); });
  }
}

void VisitLog::add_markov(int from, int n) {
  for (int column = from; column < from + n; ++column) {
    if (jumps_.at[column] != 0) {
      for (double& last : last_start_) last += jumps_.at[column];
    }
    for (int entry = 0; entry < static_cast<int>(rows_.size()); ++entry) {
      const int queue = queue_at(entry, column);
      const double start = rows_[entry].start.at[column];
      const double last = std::exchange(last_start_[queue], start);
      if (!totals_) continue;
      totals_->queues[queue].visits.add(rows_[entry].end.at[column] - start);
      if (!std::isnan(last)) totals_->queues[queue].returns.add(start - last);
    }
  }
}

// The visit periods of van der Mei and Winands (2006), each times the n that start with it. The
// first and last pass serve only as neighbours.
void VisitLog::add_periods(int from, int n) {
  const int queues = static_cast<int>(rows_.size()), passes = n - 2;
  if (passes <= 0) return;
  for (int i = 0; i < 2 * queues; ++i) {
    const int queue = i % queues, column = from + 1 + i / queues;
    const Row& row = rows_[queue];
    const double* switching = plan_.queues[queue].period_ends_with_switch ? row.switching.at
                              : queue > 0 ? rows_[queue - 1].switching.at
                                          : rows_.back().switching.at;
    const int lag = queue == 0 && !plan_.queues[0].period_ends_with_switch;
    double* period = periods_[i].at;
    for_lanes(passes, [&](int k, int) {
      const Vec visit = load(row.end.at + column + k) - load(row.start.at + column + k);
      store(period + k, visit + load(switching + column - lag + k));
    });
    for (int k = 0; k < kLanes; k += kWidth) store(period + passes + k, Vec{});
  }
  PeriodTotals& totals = totals_->periods;
  totals.passes += passes;
  for (int i = 0; i < queues; ++i) {
    const double* first = periods_[i].at;
    totals.sums[i] += sums_of(passes, [&](int k) { return load(first + k); }).sum;
    for (int lag = 0; lag < queues; ++lag) {
      const double* second = periods_[i + lag].at;
      LaneSum sum;
      for_lanes(passes,
                [&](int k, int part) { sum.add(part, load(first + k) * load(second + k)); });
      totals.products[i * queues + lag] += sum.total();
    }
  }
}

void VisitLog::note_visits(int from, int n) {
  for (int column = from; column < from + n; ++column) {
    for (int entry = 0; entry < static_cast<int>(rows_.size()); ++entry) {
      const double start = rows_[entry].start.at[column], end = rows_[entry].end.at[column];
      if (record_->visits.size() >= 3 * record_->cap) return;
      if (plan_.idle_pass == 0 && end == start) continue;  // A resting server's are not real.
      const double origin = record_->origin;
      const double row[] = {1.0 * queue_at(entry, column), origin + start, origin + end};
      record_->visits.insert(record_->visits.end(), row, row + 3);
    }
  }
}

}  // namespace pollsys::POLLSYS_ISA
