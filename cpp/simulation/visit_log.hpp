// The visits of up to kBlock passes, a row for each entry of the route and a column for each pass.
// The passes only write durations here; the statistics are taken later, along the rows, in vectors.
#pragma once

#include <vector>

#include "simulation/arrivals.hpp"
#include "simulation/totals.hpp"

namespace pollsys::POLLSYS_ISA {

class VisitLog {
 public:
  struct Row {
    Column visit;      // zero until a pass writes to it
    Column switching;  // The switch-overs are drawn into the row ahead of their passes.
  };

  explicit VisitLog(const Plan& plan);

  Row* rows() { return rows_.data(); }
  int column() const { return column_; }

  // With Markov routing, the queues of the present pass must be noted too.
  int* queues() { return &queues_[column_ * rows_.size()]; }

  // Ends a pass that began at the given true time. True if that filled the log, which then starts
  // afresh.
  bool end_pass(double start) {
    starts_.at[column_] = start;
    if (++column_ < kBlock) return false;
    restart();
    return true;
  }

  void measure(Totals& totals, Record* record);
  void flush();

 private:
  void restart();
  void add_periodic(int from, int n);
  void add_markov(int from, int n);
  void add_periods(int from, int n);
  void note_visits(int from, int n);
  int queue_at(int entry, int column) const {
    return plan_.markov ? queues_[column * rows_.size() + entry] : plan_.legs[entry].queue;
  }

  const Plan& plan_;
  std::vector<Row> rows_;
  Column starts_{};
  std::vector<int> queues_;
  std::vector<int> earlier_entry_;  // the entry that visits the same queue last before each
  // The time from the last logged visit to the end of its pass: by entry, or with Markov routing
  // by queue. NaN at first.
  std::vector<double> since_;
  std::vector<Column> scratch_;
  bool covariances_;
  int column_ = 0, flushed_ = 0, flushes_ = 0;
  Totals* totals_ = nullptr;
  Record* record_ = nullptr;
};

}  // namespace pollsys::POLLSYS_ISA
