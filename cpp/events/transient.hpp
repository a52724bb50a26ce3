// Many replications from one starting state, read at given times.
#pragma once

#include <cstdint>
#include <vector>

#include "simulation/plan.hpp"
#include "support/parallel.hpp"

namespace pollsys {

// For one time and queue, summed over the replications.
struct TransientSums {
  double waiting, squared_waiting;
  double served, lost, abandoned;  // so far
  // Of those who came since the time before and were served; squares are of a replication's sums.
  double customers, wait, squared_customers, squared_wait, product;
  double unfinished;  // those of them who still waited when the replication was given up
};

// The result runs over the times, and then the queues.
using RunTransient = std::vector<TransientSums>(const Plan& plan, std::uint64_t seed,
                                                std::int64_t replications,
                                                const std::vector<double>& times, int workers,
                                                CallMonitor& monitor);

}  // namespace pollsys
