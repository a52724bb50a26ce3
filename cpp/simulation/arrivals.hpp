// Streams of arrival times, made a block at a time.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "random/sampler.hpp"
#include "simulation/batch_stream.hpp"
#include "simulation/plan.hpp"

namespace pollsys::POLLSYS_ISA {

// A block, and room for vector stores and comparisons that run past its end.
struct alignas(64) PaddedBlock {
  double at[kBlock + kWindow];

  // Stops count_leading at the end of the block.
  void seal() {
    for (int k = kBlock; k < kBlock + kWindow; k += kWidth) store(at + k, splat(__builtin_inf()));
  }
};

class Source {
 public:
  virtual ~Source() = default;

  // Writes the next kBlock arrival times (infinite once a trace has ended). `excess_arrivals` gets,
  // for each, how many more customers the stream has shown by then than its rate promised: a
  // martingale, for the control variates. Either column may be overwritten past the block.
  virtual void fill(double* time, double* excess_arrivals) = 0;

  // Sets the clock back.
  virtual void shift(double delta) = 0;

  // With batch service: how long each member of the last block's batches waited for the rest of
  // its batch, as a row of kBlock for each place in the batch.
  virtual const double* gathering() const { return nullptr; }
};

// Reads a source one arrival at a time.
class ArrivalReader {
 public:
  explicit ArrivalReader(std::unique_ptr<Source> source);

  double time() const { return time_.at[at_]; }
  double excess_arrivals(std::int64_t ahead = 0) const { return excess_arrivals_.at[at_ + ahead]; }
  void shift(double delta);

  // The times from here on, of which `left` are in this block. `skip` must stay among them.
  const double* times() const { return time_.at + at_; }
  std::int64_t left() const { return kBlock - at_; }
  void skip(std::int64_t count) { at_ += count; }

  void advance() {
    if (++at_ == kBlock) next_block();
  }

  // Moves on to the first arrival after time t, and returns how many that passed.
  POLLSYS_INLINE std::int64_t advance_past(double t) {
    for (std::int64_t passed = 0;;) {
      const std::int64_t found = count_leading<kLanes>(time_.at + at_, splat(t));
      passed += found;
      if ((at_ += found) == kBlock) {
        next_block();
      } else if (found < kLanes) {
        return passed;
      }
    }
  }

 private:
  void next_block();

  PaddedBlock time_{}, excess_arrivals_{};
  std::unique_ptr<Source> source_;
  std::int64_t at_ = 0;
};

// The separate random streams of a replication. Each is keyed by its role and its queue alone, so
// that two designs run with one seed share their random numbers.
enum StreamRole {
  kArrivals,
  kServices,
  kSwitchovers,
  kTimers,
  kJoint,
  kRouting,
  kIdle,
  kPatience,
  kOrder,
  kTransfers
};

constexpr std::uint64_t stream_seed(std::uint64_t seed, StreamRole role, std::uint64_t queue = 0) {
  return derive_seed(derive_seed(seed, role), queue);
}

std::unique_ptr<Source> process_source(const SourcePlan& plan, std::uint64_t seed,
                                       InterruptPoller& poller);

std::unique_ptr<Source> joint_source(std::shared_ptr<BatchStream> joint, const double* sizes);

// Null if the model has no joint batches.
std::shared_ptr<BatchStream> joint_stream(const Plan& plan, std::uint64_t seed,
                                          InterruptPoller& poller);

// All who come to one queue from outside.
std::unique_ptr<Source> customer_source(const Plan& plan, int queue, std::uint64_t seed,
                                        const std::shared_ptr<BatchStream>& joint,
                                        InterruptPoller& poller);

// The same, but with batch service each whole batch counts as one.
std::unique_ptr<Source> queue_source(const Plan& plan, int queue, std::uint64_t seed,
                                     const std::shared_ptr<BatchStream>& joint,
                                     InterruptPoller& poller);

}  // namespace pollsys::POLLSYS_ISA
