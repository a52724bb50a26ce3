// The visits of up to kBlock passes, a row for each entry of the route and a column for each pass.
// The passes only write times here; the statistics are taken later, along the rows, in vectors.
#pragma once

#include <vector>

#include "simulation/arrivals.hpp"
#include "simulation/totals.hpp"

namespace pollsys::POLLSYS_ISA {

class VisitLog {
 public:
  struct Row {
    Column start, end;
    Column switching;  // The switch-overs are drawn into the row ahead of their passes.
  };

  explicit VisitLog(const Plan& plan);

  Row* rows() { return rows_.data(); }
  int column() const { return column_; }

  // With Markov routing, the queue of each visit must be noted too.
  void set_queue(int entry, int queue) { queues_[entry * kBlock + column_] = queue; }

  // Ends a pass. True if that filled the log, which then starts afresh.
  bool end_pass() {
    if (++column_ < kBlock) return false;
    flush();
    column_ = flushed_ = 0;
    return true;
  }

  // The clock moved by `amount` between passes, for a reason that is no part of any cycle.
  void jump(double amount) { jumps_.at[column_] += amount; }

  void measure(Totals& totals, Record* record);
  void flush();

 private:
  void add_periodic(int from, int n);
  void add_markov(int from, int n);
  void add_periods(int from, int n);
  void note_visits(int from, int n);
  int queue_at(int entry, int column) const {
    return plan_.markov ? queues_[entry * kBlock + column] : plan_.legs[entry].queue;
  }

  const Plan& plan_;
  std::vector<Row> rows_;
  Column jumps_{};
  std::vector<int> queues_;
  std::vector<int> earlier_entry_;  // the entry that visits the same queue last before each
  std::vector<double> last_start_;  // by entry, or with Markov routing by queue; NaN at first
  std::vector<Column> periods_;
  int column_ = 0, flushed_ = 0, flushes_ = 0;
  Totals* totals_ = nullptr;
  Record* record_ = nullptr;
};

}  // namespace pollsys::POLLSYS_ISA
