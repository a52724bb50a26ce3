// Many replications from one starting state, read at given times.
#pragma once

#include <cstdint>
#include <vector>

#include "simulation/plan.hpp"
#include "support/parallel.hpp"

namespace pollsys {

// The sums over the replications for one time and one queue.
struct TransientSums {
  double waiting, squared_waiting;
  double served, lost, abandoned;  // so far
  // These are of the served customers who arrived since the previous time. The squares and the
  // product are those of each replication's sums.
  double customers, wait, squared_customers, squared_wait, product;
  double unfinished;  // the arrivals since then who still waited when a replication stopped
};

// Entry k * n + i of the result is for time k and queue i.
using RunTransient = std::vector<TransientSums>(const Plan& plan, std::uint64_t seed,
                                                std::int64_t replications,
                                                const std::vector<double>& times, int workers,
                                                CallMonitor& monitor);

}  // namespace pollsys
