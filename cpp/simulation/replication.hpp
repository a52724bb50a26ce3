// One replication of the event-free engine, run in batches.
//
// This engine takes the models whose one server follows a cycle, a table or a Markov chain, and
// serves all customers of a queue in order of arrival. It moves from visit to visit:
// block_queue.hpp finds the end of a visit, and a route (route.hpp) strings visits into passes. The
// replication keeps the clock, skips idle time, and ends the batches and the steps of the control
// variates.
#pragma once

#include <cstdint>
#include <memory>
#include <variant>
#include <vector>

#include "simulation/control_variates.hpp"
#include "simulation/dense_route.hpp"
#include "simulation/idle.hpp"
#include "simulation/markov_route.hpp"
#include "simulation/queue_skipping_route.hpp"
#include "simulation/sparse_route.hpp"

namespace pollsys::POLLSYS_ISA {

class Replication {
 public:
  // This engine has `run_both`.
  static constexpr bool kRunsInPairs = true;

  // The system starts empty at time 0, with the server arriving at the start of its route.
  Replication(const Plan& plan, std::uint64_t seed, CallMonitor& monitor);

  // Ends the warm-up. From now on, the statistics go into `totals`, and the customers and visits
  // into `record` unless it is null.
  void measure(Totals& totals, Record* record);

  // Sets up a batch of `size` more customers, whose sums are added to `batch`; that is null for the
  // warm-up. `run` then simulates up to the end of the pass that serves the last of them, or with a
  // trace to the end of the trace, and `end_batch` completes the sums.
  void begin_batch(double size, Batch* batch, CallMonitor& monitor);
  void run();
  void end_batch();

  // Runs the batches of two replications side by side. The results are those of calling `run` on
  // each, but it is faster.
  static void run_both(Replication& first, Replication& second);

  // Brings the statistics of the visits in the totals up to date.
  void flush_visits() { log_.flush(); }

 private:
  using Route =
      std::variant<DenseRoute<VisitKernel::kExhaustive>, DenseRoute<VisitKernel::kOneLimited>,
                   DenseRoute<VisitKernel::kGeneral>, SparseRoute, QueueSkippingRoute,
                   MarkovRoute<true>, MarkovRoute<false>>;

  // Returns the fastest route for the plan.
  Route make_route(std::uint64_t seed);
  // Accounts for the passes that the route has just made, and does whatever is due between passes.
  void end_pass(const PassResult& pass);
  // Moves the clock and the visit log past the passes that the route has just made.
  void log_pass(const PassResult& pass);
  void next_block();
  // Returns whether all customers of all traces have been served.
  bool trace_ended() const;
  // Returns a lower bound on the arrival time of the first unserved customer at any queue.
  double next_arrival() const;
  void skip_idle_time();
  // Makes the passes that end before the time `until`, knowing that they find no customer.
  void play_empty_passes(const SparseRoute& route, double until);
  double set_clock_back(double time);

  const Plan& plan_;
  CallMonitor* monitor_;
  InterruptPoller poller_;
  std::shared_ptr<BatchStream> joint_;
  std::vector<BlockQueue> queues_;
  VisitLog log_;
  RouteState route_state_;
  // The random stream for Markov routing, and for where a resting server wakes.
  VariateBuffer<UniformSampler> choices_;
  Route route_;
  IdleSkip idle_;
  std::unique_ptr<ControlVariates> controls_;

  // The time since the start of the replication is origin_ + clock_.
  double clock_ = 0, origin_ = 0;
  // An arrival is due by this time, and is too near to skip ahead to.
  double no_skip_before_ = 0;
  // The number of customers served so far, and the values of that number at which the batch ends,
  // at which progress was last reported, and at which the control variates take their next step.
  std::int64_t served_ = 0, goal_ = 0, reported_ = 0, next_step_ = 0;
  // The number of successive calls of the route's `pass` that served nobody.
  std::int64_t empty_passes_ = 0;
  // The visits to queue 0 before this batch, the exact sum of the batch sizes that `goal_` follows,
  // and the clock at the start of this batch.
  double first_visits_ = 0, target_ = 0, batch_start_ = 0;
  Batch* batch_ = nullptr;
  Totals* totals_ = nullptr;
  Record* record_ = nullptr;
};

}  // namespace pollsys::POLLSYS_ISA
