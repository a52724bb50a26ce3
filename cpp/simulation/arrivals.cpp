// Builds the arrival stream of a queue: merges its own arrivals with its part of the joint batches,
// and groups the customers for batch service.
#include "simulation/arrivals.hpp"

#include <utility>

namespace pollsys::POLLSYS_ISA {
namespace {

// Merges a queue's own arrivals with its part of the joint batches. The excess arrivals are those
// of the queue's own process alone; ObservedBatches accounts for the joint batches.
class MergedSource final : public Source {
 public:
  MergedSource(std::unique_ptr<Source> own, std::unique_ptr<Source> joint)
      : own_(std::move(own)), joint_(std::move(joint)) {}

  void fill(double* time, double* excess_arrivals) override {
    for (int k = 0; k < kBlock; ++k) {
      ArrivalReader& first = own_.time() <= joint_.time() ? own_ : joint_;
      time[k] = first.time();
      excess_arrivals[k] = own_.excess_arrivals();
      first.advance();
    }
  }

  void shift(double delta) override {
    own_.shift(delta);
    joint_.shift(delta);
  }

 private:
  ArrivalReader own_, joint_;
};

// Groups customers for batch service. Every `size` customers form one arrival, at the time when the
// last of them comes.
class GatheringSource final : public Source {
 public:
  GatheringSource(std::unique_ptr<Source> members, int size, InterruptPoller& poller)
      : members_(std::move(members)),
        size_(size),
        gathering_(size * kBlock + kLanes),
        poller_(poller) {}

  void fill(double* time, double* excess_arrivals) override {
    for (int k = 0; k < kBlock; ++k) {
      poller_.tick(size_);
      double excess = 0;
      for (int member = 0; member < size_; ++member, members_.advance()) {
        gathering_[member * kBlock + k] = members_.time();
        excess = members_.excess_arrivals();
      }
      time[k] = gathering_[(size_ - 1) * kBlock + k];
      excess_arrivals[k] = excess;
    }
    for (int k = 0; k < kBlock; ++k) excess_arrivals[k] /= size_;
    for (int member = 0; member < size_; ++member) {
      double* row = &gathering_[member * kBlock];
      for (int k = 0; k < kBlock; ++k) row[k] = time[k] - row[k];
    }
  }

  void shift(double delta) override { members_.shift(delta); }
  const double* gathering() const override { return gathering_.data(); }

 private:
  ArrivalReader members_;
  int size_;
  std::vector<double> gathering_;
  InterruptPoller& poller_;
};

}  // namespace

ArrivalReader::ArrivalReader(std::unique_ptr<Source> source) : source_(std::move(source)) {
  next_block();
}

void ArrivalReader::next_block() {
  source_->fill(time_.at, excess_arrivals_.at);
  time_.seal();
  at_ = 0;
}

void ArrivalReader::shift(double delta) {
  for (double& time : time_.at) time -= delta;
  source_->shift(delta);
}

std::unique_ptr<Source> customer_source(const Plan& plan, int queue, std::uint64_t seed,
                                        const std::shared_ptr<BatchStream>& joint,
                                        InterruptPoller& poller) {
  const QueuePlan& own = plan.queues[queue];
  std::unique_ptr<Source> source;
  if (own.arrivals)
    source = process_source(*own.arrivals, stream_seed(seed, kArrivals, own.stream_number), poller);
  if (!own.joint_sizes.empty()) {
    std::unique_ptr<Source> part = joint_source(joint, own.joint_sizes.data());
    source = source ? std::make_unique<MergedSource>(std::move(source), std::move(part))
                    : std::move(part);
  }
  static const SourcePlan kNobody{"trace", 0, {}, {}, {}};
  return source ? std::move(source) : process_source(kNobody, seed, poller);
}

std::unique_ptr<Source> queue_source(const Plan& plan, int queue, std::uint64_t seed,
                                     const std::shared_ptr<BatchStream>& joint,
                                     InterruptPoller& poller) {
  std::unique_ptr<Source> source = customer_source(plan, queue, seed, joint, poller);
  const int size = plan.queues[queue].batch_size;
  if (size == 1) return source;
  return std::make_unique<GatheringSource>(std::move(source), size, poller);
}

std::shared_ptr<BatchStream> joint_stream(const Plan& plan, std::uint64_t seed,
                                          InterruptPoller& poller) {
  constexpr int kKeptBlocks = 64;
  if (!plan.joint) return nullptr;
  return std::make_shared<BatchStream>(*plan.joint, plan.grid, kKeptBlocks,
                                       stream_seed(seed, kJoint), poller);
}

}  // namespace pollsys::POLLSYS_ISA
