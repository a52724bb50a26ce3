// A model as the simulator sees it. _simulation/plan.py makes and checks it.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "random/time_law.hpp"

namespace pollsys {

// One stream of arrivals. By kind:
//   "renewal"   `gaps` between customers
//   "compound"  `gaps` between batches; `choices` picks a batch, whose size is in `values`
//   "markov"    `values` has the mean stay in each of n phases, then the arrivals to be expected
//               from each in excess of the mean rate; row j of `choices` picks twice the next
//               phase, plus 1 if the move brings a customer, and row n the first phase likewise
//   "trace"     `values` are the arrival times
struct SourcePlan {
  std::string kind;
  double rate;
  Law gaps;
  std::vector<double> values;
  AliasTable choices;
};

enum class Discipline { kExhaustive, kGated, kGloballyGated, kDecrementing, kTimeLimited };

// The share of a time limit within which a service may start: three of 0.7 use up a limit of 2.1.
constexpr double kWithinTimer = 1 - 1e-12;

struct QueuePlan {
  std::shared_ptr<const SourcePlan> arrivals;  // null if only joint batches feed the queue
  std::vector<double> joint_sizes;             // its part of each joint batch; empty if none
  Law service;
  double service_mean;
  double noise_variance;  // what one service adds to the variance of the controls' noise
  Discipline discipline;
  std::int64_t limit;  // the most services in a visit
  Law timer;           // for time-limited service
  int batch_size;
  // A queue without arrivals gets probes: customers who need no service and are not counted, and
  // whose waits are those that a real customer would see.
  bool probe;
  bool period_ends_with_switch;  // which switch-over its visit period takes in, for covariances
};

// The switch-over after a visit to `queue`.
struct LegPlan {
  int queue;
  Law time;
  double mean, variance;
};

struct Plan {
  std::vector<QueuePlan> queues;
  // One leg for each entry of the cycle or table. With Markov routing, one for each queue, or for
  // each ordered pair; then a pass stands for as many visits as there are queues.
  std::vector<LegPlan> legs;
  bool markov = false;
  AliasTable routing;
  std::shared_ptr<const SourcePlan> joint;  // "compound", with work in place of sizes; or null

  double load = 0;
  bool finite = false;  // A trace ends the run.
  bool dense = false;   // Cyclic, and few visits are empty: use the pass that never branches.
  double histogram_floor = 0;

  // An empty system: see Replication::wait_for_work.
  double idle_pass = 0;  // the mean length of an empty pass; 0 if the server rests instead
  double margin = 0;     // how long before an arrival the skipping of empty passes stops
  AliasTable resting;    // the entry (or queue) at which a resting server wakes

  // The clock is set back once it passes `horizon`, by a multiple of `grid` if that is not 0.
  double horizon = 0, grid = 0;
};

}  // namespace pollsys
