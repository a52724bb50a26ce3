// The excess arrivals of the joint batches that the server's decisions may have depended on.
//
// A control variate is biased unless it includes every arrival that has influenced the run. So a
// joint batch counts for all its queues as soon as any one of them has looked that far ahead.
#pragma once

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "simulation/batch_stream.hpp"

namespace pollsys::POLLSYS_ISA {

class ObservedBatches {
 public:
  ObservedBatches(const Plan& plan, std::shared_ptr<BatchStream> stream)
      : plan_(plan), stream_(std::move(stream)), customers_(plan.queues.size()) {}

  // Counts all batches up to and including the first one after `time`.
  void advance_past(double time) {
    while (time_ <= time) {
      const BatchStream::Block& block = stream_->block(blocks_);
      const int from = at_;
      while (at_ < kBlock && time_ <= time) time_ = block_start_ + block.time[at_++];
      for (std::size_t queue = 0; queue < customers_.size(); ++queue) {
        const std::vector<double>& sizes = plan_.queues[queue].joint_sizes;
        if (sizes.empty()) continue;
        double sum = 0;
        for (int k = from; k < at_; ++k) sum += sizes[block.kind[k]];
        customers_[queue] += sum;
      }
      if (at_ < kBlock) return;
      at_ = 0;
      ++blocks_;
      block_start_ = time_;
    }
  }

  // Returns the services that the counted batches bring to a queue, minus their expected number.
  double excess_arrivals(std::size_t queue) const {
    const QueuePlan& own = plan_.queues[queue];
    return customers_[queue] / own.batch_size - own.joint_rate * (origin_ + time_);
  }

  void shift(double delta) {
    time_ -= delta;
    block_start_ -= delta;
    origin_ += delta;
  }

 private:
  const Plan& plan_;
  std::shared_ptr<BatchStream> stream_;
  // The customers that the counted batches bring to each queue.
  std::vector<double> customers_;
  // The times of the last counted batch and of the start of its block, and how far the clock has
  // been set back in all.
  double time_ = 0, block_start_ = 0, origin_ = 0;
  // The next batch to count is number `at_` of block `blocks_`.
  std::uint64_t blocks_ = 0;
  int at_ = 0;
};

}  // namespace pollsys::POLLSYS_ISA
