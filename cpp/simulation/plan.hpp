// A model as the simulator sees it. _simulation/planning/plan.py makes and checks it.
#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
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
//   "varying"   `values` has the ends of n stretches of time, and then the rate in each; they
//   repeat
struct SourcePlan {
  std::string kind;
  double rate;
  Law gaps;
  std::vector<double> values;
  AliasTable choices;
};

enum class Discipline {
  kExhaustive,
  kGated,
  kGloballyGated,
  kDecrementing,
  kTimeLimited,
  kWorkLimited
};

enum class Order { kFcfs, kLcfs, kRandom, kShortest };

// How a free server chooses its next queue.
enum class Choice { kTour, kNextNonEmpty, kLongestQueue, kOldestFirst, kPriority, kPolicy };

// The share of a time limit within which a service may start: three of 0.7 use up a limit of 2.1.
constexpr double kWithinTimer = 1 - 1e-12;

// What only the engine of events reads of a queue.
struct EventQueuePlan {
  std::int64_t capacity;  // 0 if there is no limit
  Law patience;           // or null
  Order order;
  int min_batch, max_servers;
  double minimum;  // of a visit; infinite if that is the whole time limit
  double amount;   // for work-limited service
  double service_variance;
  bool fed;                // by transfers
  std::int64_t threshold;  // so many must wait for a server to come and serve
  double preference;       // its weight or rank, for on-demand routing
  std::int64_t initial;    // the customers who arrive at time 0, ahead of any others
};

struct QueuePlan {
  std::shared_ptr<const SourcePlan> arrivals;  // null if it has none of its own
  std::vector<double> joint_sizes;             // its part of each joint batch; empty if none
  double rate, joint_rate;                     // of services: all, and those of joint batches
  Law service;
  double service_mean;
  std::vector<double> services;  // if a trace gives them
  Discipline discipline;
  std::int64_t limit;  // the most services in a visit
  Law timer;           // for time-limited service
  double timer_mean;
  int batch_size;
  int streams;  // the number of its random streams, by which it stays itself in another order
  // A queue without arrivals gets probes: customers who need no service and are not counted, and
  // whose waits are those that a real customer would see.
  bool virtual_customers;
  bool period_ends_with_switch;  // which switch-over its visit period takes in, for covariances
  EventQueuePlan room;
};

// The switch-over after a visit to `queue`.
struct SwitchoverPlan {
  int queue;
  Law time;
  double mean, variance;
};

constexpr double kOvershoot = 21;  // A skip outlasts its gap less than once in exp(21) = 1.3e9.

// How the passes of an empty system are skipped: see idle.hpp.
struct IdlePlan {
  double mean, variance;  // of an empty pass; the mean is 0 if the server rests instead
  // A pass takes `constant`, and a gamma time for each shape and scale.
  double constant;
  std::vector<double> shapes, scales;
  bool whole;              // Round the time of a skip to a whole number.
  double margin;           // A skip ends at least so long before the arrival.
  double least;            // the fewest passes to skip
  int passes_before_skip;  // the empty passes in a row after which a skip is considered
  AliasTable resting;      // the entry (or queue) at which a resting server wakes
};

// See control_variates.hpp.
struct ControlPlan {
  bool wanted;
  std::int64_t step;  // the least customers in a step
  // Where the bands of the levels start.
  double workload_floor;
  std::vector<double> backlog_floors;
  // With Markov routing: each queue's share of the visits, and at [i * n + j] the visits to j
  // beyond that share which are to be expected once the server is bound for i.
  std::vector<double> visit_shares, visits_ahead;
};

// Gets the numbers waiting, the longest waits, how many queues there are, and the present one.
using Policy = std::function<std::int64_t(std::int64_t*, double*, std::int64_t, std::int64_t)>;

// What only the engine of events reads of a model.
struct EventPlan {
  bool wanted;
  int servers;
  bool servers_start_together;  // at the first queue; otherwise they start evenly spread
  Choice choice;
  Policy policy;
  double ticks;  // in the unit of time that the policy knows
  bool has_transfers;
  AliasTable transfers;       // a row for each queue; the last outcome is to leave
  double period;              // Batches are whole multiples of it, unless it is 0.
  double period_arrivals;     // on average
  std::int64_t step;          // the customers in a step of the control variates
  std::int64_t most_waiting;  // in one replication
  bool lengths;               // whether to gather the distributions of the queue lengths
};

struct Plan {
  std::vector<QueuePlan> queues;
  // One leg for each entry of the cycle or table. With Markov or on-demand routing, one for each
  // queue or for each ordered pair; then a pass stands for as many visits as there are queues.
  std::vector<SwitchoverPlan> switchovers;
  bool switchovers_are_setups =
      false;  // Those by queue are the times to enter it, not to leave it.
  bool markov = false;
  AliasTable routing;
  std::shared_ptr<const SourcePlan> joint;  // "compound", without sizes; or null
  IdlePlan idle;
  ControlPlan controls;
  EventPlan events;

  bool finite = false;  // A trace ends the run.
  bool dense = false;   // Few visits are empty, so it does not pay to look for the next customer.
  bool skips_empty_queues =
      false;                // Nearly all are, and the time past many queues can be drawn at once.
  int stride = 1;           // the passes that the route makes at a time; it divides a block
  bool all_outputs = true;  // Otherwise histograms, visits and bands are left out.
  bool atoms = false;       // Waits other than 0 may have a positive probability.
  double histogram_floor = 0;

  // The clock is set back once it passes `horizon`, by a multiple of `grid` if that is not 0.
  double horizon = 0, grid = 0;
};

// By how much a clock that reads `time` is set back.
inline double setback(const Plan& plan, double time) {
  return plan.grid > 0 ? std::floor(time / plan.grid) * plan.grid : time;
}

}  // namespace pollsys
