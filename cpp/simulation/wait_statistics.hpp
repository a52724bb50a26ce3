// The moments, maximum and histogram of one queue's waiting times, for both engines.
//
// The engines hand over waits a block at a time, so that the statistics are taken in vectors.
#pragma once

#include <utility>

#include "simulation/plan.hpp"
#include "simulation/totals.hpp"
#include "support/simd.hpp"

namespace pollsys::POLLSYS_ISA {

class WaitStatistics {
 public:
  explicit WaitStatistics(const Plan& plan)
      : floor_(plan.histogram_floor), atoms_(plan.atoms), histogram_(plan.all_outputs) {}

  // Ends the warm-up. From now on, the longest wait and the histogram go into `totals`.
  void measure(QueueTotals& totals) { totals_ = &totals; }
  bool measuring() const { return totals_ != nullptr; }

  // Counts n waits, at most kBlock, and may be called only after `measure`. Overwrites the waits,
  // and kLanes numbers past their end.
  void add(double* waits, int n);

  // Adds the count, sum and sum of squares of the waits since the last call to `batch`.
  void end_batch(QueueBatch& batch) {
    const Sums sums = std::exchange(sums_, {});
    batch.customers += sums.count;
    batch.wait += sums.sum;
    batch.squared_wait += sums.squares;
  }

 private:
  void add_to_histogram(double* waits, int n);

  Sums sums_;
  QueueTotals* totals_ = nullptr;
  // The upper end of the histogram's first bin.
  double floor_;
  // Whether to count atoms, and whether to fill the histogram at all.
  bool atoms_, histogram_;
};

}  // namespace pollsys::POLLSYS_ISA
