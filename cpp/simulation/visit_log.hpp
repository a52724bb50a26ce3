// The statistics of the visit and cycle times in the event-free engine.
//
// The log is a table of up to kBlock passes, with a row for each entry of the route and a column
// for each pass. The routes only write durations into it. The statistics are taken later, along the
// rows, in vectors.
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
    // The visit times. Those that the route skips are zero.
    PaddedBlock visit;
    // The times of the switch-overs after the visits, which are drawn ahead of their passes.
    PaddedBlock switching;
  };

  explicit VisitLog(const Plan& plan);

  Row* rows() { return rows_.data(); }
  // Returns the column of the current pass.
  int column() const { return column_; }

  // Returns where to write the first visit time of the pass that comes `later` passes after the
  // current one.
  double* slot(int later) { return rows_[0].visit.at + column_ + later; }
  // The distances from a visit's slot to the switch-over after it, and to the next visit's slot.
  static constexpr int kToSwitching = sizeof(PaddedBlock) / sizeof(double),
                       kToNextRow = 2 * kToSwitching;

  // With Markov routing, returns where to write the queues that a pass visits. `later` counts from
  // the current pass.
  int* visited_queues(int later) { return &queues_[(column_ + later) * rows_.size()]; }

  // Counts one visit of a QueueSkippingRoute, for which the log has no rows.
  void add_visit_after_skip(int queue, double start, double length) {
    if (record_ && record_->visits.size() < record_->cap) {
      record_->visits.push_back(
          {1.0 * queue, record_->origin + start, record_->origin + start + length, 0});
    }
    if (totals_ && skipping_log_) skipping_log_->add(passes_ + column_, queue, length);
  }

  // Moves on by Plan::passes_at_once passes, which began at `start`, measured from the start of the
  // replication. Returns true if they filled the log, which then begins a new block.
  bool end_pass(double start) {
    starts_.at[column_] = start;
    if ((column_ += passes_per_call_) < kBlock) return false;
    restart();
    return true;
  }

  // Ends the warm-up. From now on, the statistics go into `totals`, and the visits into `record`
  // unless it is null.
  void measure(Totals& totals, Record* record);
  // Brings the totals up to date with all finished passes.
  void flush();

 private:
  void restart();
  // Adds the statistics of the passes that were finished since the last call.
  void add_columns();
  // These four functions each process n columns, starting at column `from`.
  void add_periodic(int from, int n);
  void add_markov(int from, int n);
  void add_periods(int from, int n);
  void record_visits(int from, int n);
  int queue_at(int entry, int column) const {
    return plan_.markov ? queues_[column * rows_.size() + entry] : plan_.switchovers[entry].queue;
  }

  const Plan& plan_;
  std::vector<Row> rows_;
  // The start time of each call of the route's `pass`, in the column of its first pass.
  PaddedBlock starts_{};
  // With Markov routing, the visited queues, pass by pass.
  std::vector<int> queues_;
  // For each entry, the previous entry that visits the same queue, going round the table.
  std::vector<int> earlier_entry_;
  // For each entry (with Markov routing, each queue), the time from the start of its last counted
  // visit to the end of the last counted pass. It is NaN before the first visit.
  std::vector<double> since_visit_;
  std::vector<PaddedBlock> scratch_;
  // Whether to gather the covariances of the visit periods.
  bool covariances_;
  std::unique_ptr<QueueSkippingLog> skipping_log_;
  // The number of passes in the earlier blocks.
  std::int64_t passes_ = 0;
  int passes_per_call_, column_ = 0, flushed_ = 0, flushes_ = 0;
  Totals* totals_ = nullptr;
  Record* record_ = nullptr;
};

}  // namespace pollsys::POLLSYS_ISA
