// The streams of arrival times that both engines read, and the seeds of all random streams.
//
// Arrivals are made a block at a time and ahead of the clock, so that an engine can find many of
// them with one vector comparison. arrival_processes.cpp has a source for each kind of process, and
// arrivals.cpp combines sources into the stream of one queue.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "random/sampler.hpp"
#include "simulation/batch_stream.hpp"
#include "simulation/plan.hpp"

namespace pollsys::POLLSYS_ISA {

// kBlock numbers, with padding for vector stores and comparisons that run past their end.
struct alignas(64) PaddedBlock {
  double at[kBlock + kWindow];

  // Fills the padding with infinity, so that count_leading stops at the end of the block.
  void seal() {
    for (int k = kBlock; k < kBlock + kWindow; k += kWidth) store(at + k, splat(__builtin_inf()));
  }
};

// A stream of arrival times in ascending order.
class Source {
 public:
  virtual ~Source() = default;

  // Writes the next kBlock arrival times, which are infinite once a trace has ended. For each
  // arrival, `excess_arrivals` gets the number of customers that the stream has produced by then,
  // minus the number expected from its rate. That is a martingale, which the control variates use.
  // Both arrays must be PaddedBlocks, because their padding may be overwritten.
  virtual void fill(double* time, double* excess_arrivals) = 0;

  // Sets the clock back by `delta`.
  virtual void shift(double delta) = 0;

  // With batch service, returns how long each customer of the last block waited for the rest of its
  // batch: a row of kBlock times for each position in a batch. Otherwise returns null.
  virtual const double* gathering() const { return nullptr; }
};

// Reads a source one arrival at a time.
class ArrivalReader {
 public:
  explicit ArrivalReader(std::unique_ptr<Source> source);

  // Returns the time of the current arrival, which is the first one not yet consumed.
  double time() const { return time_.at[at_]; }
  double excess_arrivals(std::int64_t ahead = 0) const { return excess_arrivals_.at[at_ + ahead]; }
  void shift(double delta);

  // Returns the arrival times from the current one on, of which `left` lie in this block. `skip`
  // consumes arrivals, and must leave at least one of them in the block.
  const double* times() const { return time_.at + at_; }
  std::int64_t left() const { return kBlock - at_; }
  void skip(std::int64_t count) { at_ += count; }

  void advance() {
    if (++at_ == kBlock) next_block();
  }

  // Consumes all arrivals up to and including time t, and returns how many there were.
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

// What each random stream of a replication is used for. The order fixes the seeds, so a new role
// goes at the end.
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
  kTransfers,
  kSwitchOff,
  kFailures,
  kRepairs,
  kStart,
  kWarmUp
};

// Returns the seed of one random stream. It depends only on the replication's seed, the role and
// the queue, so two designs that are run with one seed have common random numbers.
constexpr std::uint64_t stream_seed(std::uint64_t seed, StreamRole role, std::uint64_t queue = 0) {
  return derive_seed(derive_seed(seed, role), queue);
}

// Returns the source of one arrival process.
std::unique_ptr<Source> process_source(const SourcePlan& plan, std::uint64_t seed,
                                       InterruptPoller& poller);

// Returns the source of the customers that joint batches bring to one queue. `sizes` holds that
// queue's number of customers in each kind of batch. The source's excess arrivals are zero.
std::unique_ptr<Source> joint_source(std::shared_ptr<BatchStream> joint, const double* sizes);

// Returns the stream of joint batches that all queues share, or null if the model has none.
std::shared_ptr<BatchStream> joint_stream(const Plan& plan, std::uint64_t seed,
                                          InterruptPoller& poller);

// Returns the source of all customers who come to one queue from outside, alone or in joint
// batches.
std::unique_ptr<Source> customer_source(const Plan& plan, int queue, std::uint64_t seed,
                                        const std::shared_ptr<BatchStream>& joint,
                                        InterruptPoller& poller);

// Returns the source of one queue's services. It is the queue's customer_source, except that with
// batch service each complete batch counts as one arrival.
std::unique_ptr<Source> queue_source(const Plan& plan, int queue, std::uint64_t seed,
                                     const std::shared_ptr<BatchStream>& joint,
                                     InterruptPoller& poller);

}  // namespace pollsys::POLLSYS_ISA
