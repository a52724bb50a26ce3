// What a replication measures. Python reads these structs by the names of their fields.
#pragma once

#include <cstddef>
#include <cstring>
#include <iterator>
#include <vector>

#include "simulation/atom_table.hpp"
#include "simulation/histogram.hpp"

namespace pollsys {

struct Sums {
  double count = 0, sum = 0, squares = 0;

  void add(double x) { *this += Sums{1, x, x * x}; }
  Sums operator*(double times) const { return {count * times, sum * times, squares * times}; }
  void operator+=(const Sums& other) {
    count += other.count;
    sum += other.sum;
    squares += other.squares;
  }
};

struct QueueTotals {
  double longest = 0;  // wait
  Histogram waits;
  AtomTable atoms;
  Sums visits;                           // the lengths of the visits
  Sums returns;                          // times between successive arrivals of the server
  std::vector<double> waiting, present;  // the time spent with each number of customers
  std::vector<double> found;             // the arrivals who found each number present
};

// Sums for the covariances of the visit periods: products[i * n + k] sums theta_i * theta_(i+k).
struct PeriodTotals {
  double passes = 0;
  std::vector<double> sums, products;
};

// The measurements that are kept for a whole replication, and not by batch.
struct Totals {
  std::vector<QueueTotals> queues;
  PeriodTotals periods;
  double passes = 0;
  double first_visits = 0;  // to queue 0, with Markov routing
  double skipped = 0;       // time spent resting, or in empty passes that were skipped
};

// A level (the workload, or a queue's backlog) is divided into bands, four to each doubling.
constexpr int kBands = 32;

// The control variates of a level x with noise u: see control_variates.hpp.
struct LevelSums {
  double noise, times_level, times_square, squared;  // the sums of u, x u, x^2 u and u^2
  double change, square_change, cube_change;         // of x, x^2 and x^3
  double by_band[kBands];                            // the sums of u while x is in each band
};

// The sums over one batch for the whole system.
struct SystemBatch {
  double duration;
  double switching_variance;  // of the switch-over times that were drawn
  LevelSums workload;         // the workload V and its noise e
  // Only the event-driven engine gathers the rest. These times are summed over the servers, who
  // spend the remainder of their time serving.
  double switching, idle, closing, off, restarting, off_duty, repair;
  double skipped;                       // the part of `switching` in empty passes that were skipped
  double joint_batches, joint_sojourn;  // of those that have left without a loss
};

// The sums over one batch for one queue, which both engines gather.
struct QueueBatch {
  double customers, wait, squared_wait;
  double gathering;  // the part of the waits that is spent until a service batch is complete
  double wait_times_service;  // only if the two may depend on each other
  LevelSums backlog;          // the backlog x and its noise u
  double backlog_times_e, workload_times_u, u_times_e, product_change;  // the last is that of x V
  double visit_noise, backlog_times_visit_noise, route_noise, backlog_times_route_noise;
};

// The sums that the event-driven engine gathers for each queue over one batch. A name that is added
// here becomes a field of FlowBatch, and can be the numerator or denominator of an output in
// python/pollsys/_simulation/estimation/outputs.py.
// clang-format off
#define POLLSYS_FLOW_SUMS \
  arrivals,          /* all customers who come, from outside or by transfer */ \
  lost,              /* those who find the buffer full */ \
  abandoned,         /* those who give up waiting */ \
  blocked_transfers, /* those who are transferred from here and find the next buffer full */ \
  queue_time,        /* the integral of the number waiting */ \
  wait_growth,       /* the part of QueueBatch::wait that is the rise in the waits under way */ \
  service,           /* the service times, if the waits can depend on them */ \
  squared_service,   /* their squares */ \
  interruption_covariance, /* the interruptions times their service time's excess over its mean */ \
  completions,       /* the customers who entered here and have left after their last service */ \
  total_sojourn,     /* their times in the system */ \
  sojourn_growth,    /* the rise in those times so far, for customers who may be overtaken */ \
  switches,          /* the servers' moves to here from another queue */ \
  work_change,       /* the rise in the sum of the service times of those waiting */ \
  waiting            /* the number waiting at the end of the batch */
// clang-format on

struct FlowBatch {
  double POLLSYS_FLOW_SUMS;
};

// Adds one struct of doubles to another, field by field.
template <class Doubles>
void add_fields(Doubles& to, const Doubles& other) {
  double sums[sizeof(Doubles) / sizeof(double)], terms[sizeof(Doubles) / sizeof(double)];
  std::memcpy(sums, &to, sizeof sums);
  std::memcpy(terms, &other, sizeof terms);
  for (std::size_t k = 0; k < std::size(sums); ++k) sums[k] += terms[k];
  std::memcpy(&to, sums, sizeof sums);
}

struct Batch {
  SystemBatch system{};
  std::vector<QueueBatch> queues;
  std::vector<FlowBatch> flows;
  std::vector<std::vector<double>>
      sections;  // by queue, the counts in each section of the histogram
};

struct CustomerRecord {
  double queue, arrival, start, service, server;
  double interruptions = 0;  // their total length
};

struct VisitRecord {
  double queue, start, end, server;
};

// A time for which a server rests, is off or is in repair. `kind` counts from Activity::kResting.
struct PauseRecord {
  double kind, start, end, server;
};

// The individual customers and visits of a recorded run.
struct Record {
  std::size_t cap = 0;  // the most customers, and the most visits, that are kept
  double origin = 0;    // the true time at which the replication's clock reads zero
  std::vector<CustomerRecord> customers;
  std::vector<CustomerRecord> unserved;  // `start` is when they gave up, or else infinite
  std::vector<VisitRecord> visits;
  std::vector<PauseRecord> pauses;
};

}  // namespace pollsys
