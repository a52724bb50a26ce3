// The descendant set recursion for a polling table with exhaustive and gated queues.
//
// It is the recursion of dsa_kernel.hpp, which defines u, y and F, swept over the entries of the
// table in place of the queues of a cycle.
#pragma once

#include <vector>

#include "support/parallel.hpp"

namespace pollsys {

// One visit of the table. _exact/table.py makes a NumPy array with these fields.
struct TableEntry {
  double queue;
  double gated;
  // The length of the visit for each unit of time in which its customers arrived.
  double ratio;
  // The variance of the switch-over after the visit, divided by the mean cycle time.
  double switch_weight;
  // The variance that the visit's own services and arrivals add, divided by the mean cycle time.
  double work_weight;
  // The fraction of a mean cycle at which the gate closes, or the exhaustive visit ends.
  double position;
  // The fraction of a mean cycle whose arrivals this visit serves.
  double share;
};

// Returns, for each of the `count` entries, the variance of the time in which its customers arrive,
// divided by the mean cycle time. That time ends at the entry's gate, or at the start of an
// exhaustive visit. `coupling` is null, or the n by n matrix G_jk / (rate_j rate_k) of simultaneous
// arrivals, with a zero diagonal.
std::vector<double> table_variance_rates(const TableEntry* entries, int count, int n,
                                         const double* coupling, CallMonitor& monitor);

}  // namespace pollsys
