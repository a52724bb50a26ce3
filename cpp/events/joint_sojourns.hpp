// Measures the time from the arrival of a joint batch until its last customer leaves the system.
//
// The customers of a batch are recognised by their time of arrival, which is exact: see
// batch_stream.hpp. This class reads the stream of batches itself, to learn how many they are.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "simulation/arrivals.hpp"
#include "simulation/totals.hpp"

namespace pollsys::POLLSYS_ISA {

class JointSojourns {
 public:
  JointSojourns(const Plan& plan, const std::shared_ptr<BatchStream>& stream)
      : sizes_(total_sizes(plan)), customers_(joint_source(stream, sizes_.data())) {}

  // Reports that a customer who entered the system at `arrival` has left it at `time`. The reports
  // need not come in order of time. A customer of no joint batch is ignored.
  void leave(double arrival, double time, bool is_served) {
    for (; customers_.time() <= arrival; customers_.advance()) ++open_[customers_.time()].present;
    const auto found = open_.find(arrival);
    if (found == open_.end()) return;
    OpenBatch& batch = found->second;
    batch.sojourn = std::max(batch.sojourn, time - arrival);
    batch.is_whole &= is_served;
    if (--batch.present > 0) return;
    if (batch.is_whole) completed_.add(batch.sojourn);
    open_.erase(found);
  }

  // Returns the sojourns of the batches that were completed without a loss since the last call.
  Sums take_completed() { return std::exchange(completed_, {}); }

  void shift(double delta) {
    customers_.shift(delta);
    for (const auto& [arrival, batch] : std::exchange(open_, {})) open_[arrival - delta] = batch;
  }

 private:
  struct OpenBatch {
    std::int64_t present = 0;
    double sojourn = 0;
    bool is_whole = true;
  };

  static std::vector<double> total_sizes(const Plan& plan) {
    std::vector<double> totals;
    for (const QueuePlan& queue : plan.queues) {
      totals.resize(std::max(totals.size(), queue.joint_sizes.size()));
      for (std::size_t k = 0; k < queue.joint_sizes.size(); ++k) totals[k] += queue.joint_sizes[k];
    }
    return totals;
  }

  std::vector<double> sizes_;  // of each kind of batch
  ArrivalReader customers_;
  std::map<double, OpenBatch> open_;  // by time of arrival
  Sums completed_;
};

}  // namespace pollsys::POLLSYS_ISA
