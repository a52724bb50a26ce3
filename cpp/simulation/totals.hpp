// What a replication measures.
#pragma once

#include <cstddef>
#include <vector>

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
  double wait_squares = 0;
  Histogram waits;
  Sums visits;
  Sums returns;  // times between successive arrivals of the server
};

// Products of visit periods, for covariances: products[i * n + k] sums theta_i * theta_(i+k).
struct PeriodTotals {
  double passes = 0;
  std::vector<double> sums, products;
};

struct Totals {
  std::vector<QueueTotals> queues;
  PeriodTotals periods;
  double passes = 0;
  double skipped = 0;  // time spent resting, or in empty passes that were not played out
};

// One batch of a replication is a row of numbers: these, then kPerQueue for each queue.
enum BatchField {
  kDuration,
  kNoise,  // the five control variates: see Replication::account
  kWeightedNoise,
  kSquaredNoise,
  kLevelChange,
  kSquaredLevelChange,
  kBatchFields
};
enum QueueField { kCustomers, kWait, kGathering, kPerQueue };

// Individual customers (queue, arrival, start, service time) and visits (queue, start, end).
struct Record {
  std::size_t cap = 0;
  double origin = 0;  // the true time at which the replication's clock reads zero
  std::vector<double> customers, visits;
};

}  // namespace pollsys
