// What a replication measures. Python reads these structs by the names of their fields.
#pragma once

#include <cstddef>
#include <vector>

#include "simulation/atom_table.hpp"
#include "simulation/histogram.hpp"

namespace pollsys {

struct Sums {
  double count = 0, sum = 0, squares = 0;

  void add(double x) { *this += Sums{1, x, x * x}; }
  void operator+=(const Sums& other) {
    count += other.count;
    sum += other.sum;
    squares += other.squares;
  }
};

struct QueueTotals {
  double longest = 0;
  Histogram waits;
  AtomTable atoms;
  Sums visits;
  Sums returns;                          // times between successive arrivals of the server
  std::vector<double> waiting, present;  // the time spent with each number, if that is wanted
  std::vector<double> found;             // and the customers who found each number present
};

// Products of visit periods, for covariances: products[i * n + k] sums theta_i * theta_(i+k).
struct PeriodTotals {
  double passes = 0;
  std::vector<double> sums, products;
};

// Over the whole run.
struct Totals {
  std::vector<QueueTotals> queues;
  PeriodTotals periods;
  double passes = 0;
  double first_visits = 0;  // to queue 0, with Markov routing
  double skipped = 0;       // time spent resting, or in empty passes that were not played out
};

constexpr int kBands = 32;  // of a level, four to each doubling

// The control variates of a level x with noise u: see control_variates.hpp.
struct LevelSums {
  double noise, times_level, times_square, squared;  // the sums of u, x u, x^2 u and u^2
  double change, square_change, cube_change;         // of x, x^2 and x^3
  double by_band[kBands];                            // the sums of u while x is in each band
};

// Over one batch: for the system, and for each queue.
struct SystemBatch {
  double duration;
  double switching_variance;  // of the switch-over times that were drawn
  LevelSums workload;         // V and e
};

struct QueueBatch {
  double customers, wait, squared_wait, gathering;
  double wait_times_service;  // only if the two may depend on each other
  LevelSums backlog;          // x and u
  double backlog_times_e, workload_times_u, u_times_e, product_change;  // the last is that of x V
  double visit_noise, backlog_times_visit_noise, route_noise, backlog_times_route_noise;
};

// What the engine of events adds.
struct FlowBatch {
  double arrivals, lost, abandoned;   // The first counts all who come, from outside or by transfer.
  double queue_time;                  // the integral of the number waiting
  double wait_growth;                 // the part of `wait` that is the rise in the waits under way
  double service, squared_service;    // of those served, if their waits can depend on it
  double completions, total_sojourn;  // of those who entered here, and left after a service
  double sojourn_growth;  // the rise in the total sojourns under way, of those who may be overtaken
  double work_change;     // the rise in the sum of the service times of those waiting
  double waiting;         // at the end

  void operator+=(const FlowBatch& other) {
    for (auto field :
         {&FlowBatch::arrivals, &FlowBatch::lost, &FlowBatch::abandoned, &FlowBatch::queue_time,
          &FlowBatch::wait_growth, &FlowBatch::service, &FlowBatch::squared_service,
          &FlowBatch::completions, &FlowBatch::total_sojourn, &FlowBatch::sojourn_growth,
          &FlowBatch::work_change, &FlowBatch::waiting}) {
      this->*field += other.*field;
    }
  }
};

struct Batch {
  SystemBatch system{};
  std::vector<QueueBatch> queues;
  std::vector<FlowBatch> flows;
  std::vector<std::vector<double>> sections;  // by queue: the waits in each section of the bins
};

struct CustomerRecord {
  double queue, arrival, start, service, server;
};

struct VisitRecord {
  double queue, start, end, server;
};

struct Record {
  std::size_t cap = 0;
  double origin = 0;  // the true time at which the replication's clock reads zero
  std::vector<CustomerRecord> customers;
  std::vector<CustomerRecord> unserved;  // `start` is when they gave up, or else infinite
  std::vector<VisitRecord> visits;
};

}  // namespace pollsys
