// The descendant set recursion for a polling table, swept over the table's entries.
#pragma once

#include <vector>

#include "support/parallel.hpp"

namespace pollsys {

// _exact/table.py makes an array with these fields.
struct TableEntry {
  double queue;
  double gated;
  double ratio;          // as in dsa_kernel.hpp
  double switch_weight;  // variance that the switch-over after it adds, per unit of time
  double work_weight;    // likewise for the visit
  double position;       // where in a mean cycle (0 to 1) its gate shuts, or its visit ends
  double share;          // the part of a cycle whose arrivals it serves
};

// For each entry: the variance of the time in which its customers gather (up to its gate, or to the
// start of an exhaustive visit), divided by the mean cycle. `coupling` is null, or the n by n
// matrix G_jk / (rate_j rate_k) of simultaneous arrivals with a zero diagonal.
std::vector<double> table_variance_rates(const TableEntry* entries, int count, int n,
                                         const double* coupling, CallMonitor& monitor);

}  // namespace pollsys
