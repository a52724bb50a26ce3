// The totals of all replications, merged in a fixed order.
#pragma once

#include <vector>

#include "simulation/totals.hpp"

namespace pollsys {

struct Summary {
  // For each queue: the sum of squared waits, then the Sums of its visits and of its returns.
  std::vector<double> queues;
  std::vector<std::vector<double>> histograms;
  // For each queue and replication: how many waits lie in the bins up to 0, kSection, 2 kSection...
  // The spread between replications gives the intervals for quantiles.
  std::vector<std::vector<double>> sections;
  PeriodTotals periods;
  double passes = 0, skipped = 0;
};

Summary summarise(const std::vector<Totals>& replications);

}  // namespace pollsys
