// The visits of up to kBlock passes, a row for each entry of the route and a column for each pass.
// The passes only write durations here; the statistics are taken later, along the rows, in vectors.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "simulation/arrivals.hpp"
#include "simulation/queue_skipping_log.hpp"
#include "simulation/totals.hpp"

namespace pollsys::POLLSYS_ISA {

class VisitLog {
 public:
  struct Row {
    PaddedBlock visit;      // zero until a pass writes to it
    PaddedBlock switching;  // The switch-overs are drawn into the row ahead of their passes.
  };

  explicit VisitLog(const Plan& plan);

  Row* rows() { return rows_.data(); }
  int column() const { return column_; }

  // The first visit of the pass so many after the present one, and the steps from there.
  double* slot(int later) { return rows_[0].visit.at + column_ + later; }
  static constexpr int kToSwitching = sizeof(PaddedBlock) / sizeof(double),
                       kToNextRow = 2 * kToSwitching;

  // With Markov routing, the queues of that pass must be noted too.
  int* visited_queues(int later) { return &queues_[(column_ + later) * rows_.size()]; }

  // A route that leaps has no rows, and notes here the visits that it makes.
  void add_visit_after_skip(int queue, double start, double length) {
    if (record_ && record_->visits.size() < record_->cap) {
      record_->visits.push_back(
          {1.0 * queue, record_->origin + start, record_->origin + start + length, 0});
    }
    if (totals_ && skipping_log_) skipping_log_->add(passes_ + column_, queue, length);
  }

  // Ends a stride that began at the given true time. True if that filled the log, which then starts
  // afresh.
  bool end_pass(double start) {
    starts_.at[column_] = start;
    if ((column_ += passes_per_call_) < kBlock) return false;
    restart();
    return true;
  }

  void measure(Totals& totals, Record* record);
  void flush();

 private:
  void restart();
  void add_columns();
  void add_periodic(int from, int n);
  void add_markov(int from, int n);
  void add_periods(int from, int n);
  void record_visits(int from, int n);
  int queue_at(int entry, int column) const {
    return plan_.markov ? queues_[column * rows_.size() + entry] : plan_.switchovers[entry].queue;
  }

  const Plan& plan_;
  std::vector<Row> rows_;
  PaddedBlock starts_{};
  std::vector<int> queues_;
  std::vector<int> earlier_entry_;  // the entry that visits the same queue last before each
  // The time from the last logged visit to the end of its pass: by entry, or with Markov routing
  // by queue. NaN at first.
  std::vector<double> since_visit_;
  std::vector<PaddedBlock> scratch_;
  bool covariances_;
  std::unique_ptr<QueueSkippingLog> skipping_log_;
  std::int64_t passes_ = 0;  // of the blocks before this
  int passes_per_call_, column_ = 0, flushed_ = 0, flushes_ = 0;
  Totals* totals_ = nullptr;
  Record* record_ = nullptr;
};

}  // namespace pollsys::POLLSYS_ISA
