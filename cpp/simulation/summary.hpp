// The totals of all replications, merged in a fixed order.
#pragma once

#include <vector>

#include "simulation/totals.hpp"

namespace pollsys {

struct Summary {
  // By queue.
  std::vector<double> longest;
  std::vector<Sums> visits, returns;
  std::vector<std::vector<double>> histograms;
  std::vector<std::vector<Atom>> atoms;  // in ascending order

  PeriodTotals periods;
  double passes = 0, skipped = 0, first_visits = 0;
};

Summary summarise(const std::vector<Totals>& replications);

}  // namespace pollsys
