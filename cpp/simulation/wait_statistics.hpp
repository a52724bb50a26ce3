// The statistics of one queue's waits, taken a block at a time.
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

  void measure(QueueTotals& totals) { totals_ = &totals; }
  bool measuring() const { return totals_ != nullptr; }

  // Up to a block. `waits` is overwritten, and so is a group of lanes past its end.
  void add(double* waits, int n);

  // Adds the sums since the last call.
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
  double floor_;
  bool atoms_, histogram_;
};

}  // namespace pollsys::POLLSYS_ISA
