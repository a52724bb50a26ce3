// A model as the simulation engines read it. python/pollsys/_simulation/planning makes the plan,
// and bindings/plan.cpp copies its fields by name.
#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "random/time_law.hpp"

namespace pollsys {

// One stream of arrivals. The fields have these meanings for each kind:
//   "renewal"   `gaps` is the time between customers.
//   "compound"  `gaps` is the time between batches. `choices` picks a batch size from `values`.
//   "markov"    `values` has the mean stay in each of n phases, and then the arrivals to be
//               expected from each phase in excess of the mean rate. Row j of `choices` picks twice
//               the next phase, plus 1 if the transition brings a customer. Row n picks the first
//               phase in the same way.
//   "trace"     `values` has the arrival times.
//   "varying"   `values` has the ends of n intervals, and then the rate in each. They repeat.
struct SourcePlan {
  std::string kind;
  double rate;
  Law gaps;
  std::vector<double> values;
  AliasTable choices;
};

enum class Order { kFcfs, kLcfs, kRandom, kShortest };

// A service may start only within this share of a time limit. Thus three services of 0.7 use up a
// limit of 2.1, although their sum is rounded to slightly less.
constexpr double kWithinTimer = 1 - 1e-12;

// The part of a queue's plan that only the event-driven engine reads.
struct EventQueuePlan {
  std::int64_t capacity;  // 0 if there is no limit
  Law patience;           // null if customers never give up
  Order order;
  int min_batch, max_servers;
  double service_variance;
  bool receives_transfers;
  std::int64_t threshold;  // the number who must wait before the queue calls for a server
  double preference;       // the queue's weight or rank under on-demand routing
  std::int64_t initial;    // the customers who arrive at time 0, ahead of any others
  int channels;
  std::int64_t population;  // of a finite source, or 0
  Law think;
};

struct QueuePlan {
  std::shared_ptr<const SourcePlan> arrivals;  // null if the queue has no arrivals of its own
  std::vector<double> joint_sizes;             // its part of each joint batch; empty if it has none
  double rate, joint_rate;  // the services that arrive per unit of time: all, and in joint batches
  Law service;
  double service_mean;
  std::vector<double> traced_services;  // the service times, if a trace gives them
  int batch_size;

  std::string discipline;          // a name in events/disciplines.hpp
  std::vector<double> parameters;  // of the discipline
  std::int64_t limit;              // the most services in a visit, or 0 for any number
  Law timer;                       // a time that the discipline may draw for each visit, or null
  double timer_mean;
  double minimum_visit;  // infinite if the server stays for the whole timer

  // The number that seeds the queue's random streams. A queue that keeps its number gets the same
  // customers wherever it stands in the model, which gives common random numbers.
  int stream_number;
  // A queue without arrivals gets virtual customers. They need no service and are not counted, and
  // their waits are those that a real customer would have.
  bool virtual_customers;
  // Whether the queue's visit period includes the switch-over after the visit, or else the one
  // before it. The covariances of the visit periods depend on this.
  bool period_ends_with_switch;
  EventQueuePlan events;
};

// The switch-over after a visit to `queue`.
struct SwitchoverPlan {
  int queue;
  Law time;
  double mean, variance;
};

// A skip of empty passes outlasts the gap to the next arrival less than once in exp(21) = 1.3e9.
constexpr double kOvershoot = 21;

// How the passes through an empty system are skipped: see idle.hpp.
struct IdlePlan {
  double mean, variance;  // of an empty pass; the mean is 0 if the server rests instead
  // An empty pass takes `constant`, plus a gamma time for each shape and scale.
  double constant;
  std::vector<double> shapes, scales;
  bool integer_times;      // whether the time of a skip is rounded to a whole number
  double margin;           // A skip ends at least this long before the next arrival.
  double min_passes;       // the fewest passes that are worth skipping
  int passes_before_skip;  // the empty passes in a row after which a skip is considered
  AliasTable wake_entry;   // picks the entry of the route at which a resting server wakes
};

// The control variates: see control_variates.hpp.
struct ControlPlan {
  bool enabled;
  std::int64_t step;  // the fewest customers in a step
  // The lower ends of the first bands of the workload and of each queue's backlog.
  double workload_floor;
  std::vector<double> backlog_floors;
  // With Markov routing, `visit_shares` has each queue's share of the visits. Entry i * n + j of
  // `visits_ahead` is the expected excess of visits to j once the server is bound for i.
  std::vector<double> visit_shares, visits_ahead;
};

// A user's routing function. Its arguments are the numbers waiting, the longest waits, the number
// of queues, and the server's queue.
using Policy = std::function<std::int64_t(std::int64_t*, double*, std::int64_t, std::int64_t)>;

// A controller sees the system through two arrays, which _simulation/planning/controller.py turns
// into the view that the user knows. The array of whole numbers has these entries, and then the
// number waiting at each queue.
enum { kViewServer, kViewHere, kViewVisitServed, kViewCounts };
// The array of times has these entries, and then for all queues the next service times, the sums of
// service times, and the longest waits. The controller writes the argument of its action.
enum { kViewNow, kViewVisitStart, kViewUniform, kViewArgument, kViewTimes };

// A user's controller. It takes its two arrays, the number of queues, and its state with the size
// of that. It returns an action.
using Controller =
    std::function<std::int64_t(std::int64_t*, double*, std::int64_t, double*, std::int64_t)>;

struct PhasePlan {
  std::vector<int> queues;
  double green, max_green, gap, clearance;  // A fixed green has max_green = green.
};

struct SignalPlan {
  std::vector<PhasePlan> phases;
  bool pass_through, must_fit, skip;
  bool passes_by_slot;  // pass_through with slotted arrivals
  int rest;             // the phase in which the signal rests, or -1
};

// The times of a server that switches off, which are null if it never does.
struct SwitchOffPlan {
  Law linger, close_down, restart;
};

// The ends of the intervals of a period, and the servers on duty in each. Without a calendar both
// are empty, and without a period the last end is infinite.
struct CalendarPlan {
  std::vector<double> ends, on_duty;
};

struct BreakdownPlan {
  Law between, repair;  // null without breakdowns
  bool while_busy;
};

// The part of a model's plan that only the event-driven engine reads.
struct EventPlan {
  bool enabled;  // whether the event-driven engine runs the model
  int servers;
  bool servers_start_together;  // at the first queue; otherwise they start evenly spread
  bool staggers_members;  // whether the members of a finite source start part-way through thinking
  double warmup_spread;   // A warm-up is lengthened at random by up to this many customers.
  std::string routing;    // "static", "signal", "controller", or a name in events/routing_rules.hpp
  Policy policy;
  Controller controller;
  std::vector<double> controller_state;
  SignalPlan signal;
  SwitchOffPlan switch_off;
  CalendarPlan calendar;
  BreakdownPlan breakdowns;
  bool preempts;
  double ticks;  // the plan's units of time in one unit of the policy or controller
  bool has_transfers;
  AliasTable transfers;    // a row for each queue, whose last outcome is to leave the system
  double period;           // of the rates, shifts and lights, or 0; a batch lasts for whole periods
  double period_arrivals;  // the mean number of arrivals in a period
  std::int64_t step;       // the customers in a step of the control variates
  std::int64_t max_waiting;  // the customers that one replication may hold in memory
  bool lengths;              // whether to gather the distributions of the queue lengths
  bool joint_sojourns;       // whether to measure the sojourns of the joint batches

  bool interrupts_services() const { return preempts || breakdowns.between; }
};

struct Plan {
  std::vector<QueuePlan> queues;
  // A cycle or table has one switch-over for each entry. Markov and on-demand routing have one for
  // each queue or for each ordered pair, and a pass then means as many visits as there are queues.
  std::vector<SwitchoverPlan> switchovers;
  // Whether the times by queue are those to enter a queue, and not those to leave it.
  bool switchovers_are_setups = false;
  bool markov = false;
  AliasTable routing;
  std::shared_ptr<const SourcePlan> joint;  // the joint batches, without their sizes; or null
  IdlePlan idle;
  ControlPlan controls;
  EventPlan events;

  bool ends_with_traces = false;  // whether a trace ends the run
  // Few visits are empty, so it does not pay to look for the next queue with a customer.
  bool dense = false;
  // Nearly all visits are empty, and the time to pass many queues can be drawn at once.
  bool skips_empty_queues = false;
  int passes_at_once = 1;   // the passes that the route makes at a time; it divides a block
  bool all_outputs = true;  // Otherwise histograms, visits and bands are left out.
  bool atoms = false;       // whether a wait other than 0 may have a positive probability
  double histogram_floor = 0;

  // To keep its precision, the clock is set back once it passes `horizon`. It is set back by a
  // multiple of `grid` if that is not 0, which leaves the arrival times exact.
  double horizon = 0, grid = 0;
};

// The amount by which a clock that reads `time` is set back.
inline double setback(const Plan& plan, double time) {
  return plan.grid > 0 ? std::floor(time / plan.grid) * plan.grid : time;
}

}  // namespace pollsys
