// The totals of all replications, merged into one set for Python.
//
// They are merged in the order of the replications, so that rounding does not depend on the
// threads.
#pragma once

#include <vector>

#include "simulation/totals.hpp"

namespace pollsys {

// The fields mean the same as those of Totals and QueueTotals.
struct Summary {
  // Each of these vectors has one element for each queue.
  std::vector<double> longest;
  std::vector<Sums> visits, returns;
  std::vector<std::vector<double>> histograms;
  // Each queue's atoms are in ascending order.
  std::vector<std::vector<Atom>> atoms;

  PeriodTotals periods;
  double passes = 0, skipped = 0, first_visits = 0;
};

Summary summarise(const std::vector<Totals>& replications);

}  // namespace pollsys
