// The joint batches that the server's decisions may have seen, for the control variates.
//
// A batch counts for all its queues as soon as the first of them looks that far ahead.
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

  // Takes in all batches up to the first after `time`.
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

  // How many more services those batches bring the queue than their rate promised.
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
  std::vector<double> customers_;
  double time_ = 0, block_start_ = 0, origin_ = 0;
  std::uint64_t blocks_ = 0;
  int at_ = 0;
};

}  // namespace pollsys::POLLSYS_ISA
