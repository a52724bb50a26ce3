// The equations of mean value analysis: van der Mei and Winands (2006), (7)-(10) and (26)-(29).
//
// A cycle is cut into 2n periods: period 2i is the visit to queue i, and period 2i + 1 the
// switch-over after it. Keeping the two apart lets exhaustive and gated queues mix. For each period
// and queue there is one unknown,
//   (share of time in the period) * (mean queue length in the period) / (arrival rate).
// Each queue has one further unknown of that form, for the customers whom its current visit has yet
// to serve.
//
// The unknowns leave out what a system without randomness would give, so that no variance is the
// small difference of two large moments. The equations are applied without a matrix, and
// _exact/mva.py solves them by Krylov methods.
#pragma once

#include <cstddef>
#include <vector>

#include "exact/queue_moments.hpp"

namespace pollsys {

class MeanValueEquations {
 public:
  // `switch_weight` is each switch-over's variance divided by the mean cycle time, and `share` is
  // each period's share of time. `coupling` is the matrix of simultaneous arrivals that table.hpp
  // defines, or is empty.
  MeanValueEquations(std::vector<QueueMoments> queues, std::vector<double> switch_weight,
                     std::vector<double> share, std::vector<double> coupling);

  // Returns the number of unknowns.
  std::size_t size() const { return static_cast<std::size_t>(2 * n_ + 1) * n_; }
  int periods() const { return 2 * n_; }

  // The equations read x = A x + b. Writes A x, plus b if `with_constants`, in O(n^2) time.
  void apply(const double* x, bool with_constants, double* out) const;

  // Given the solution x, writes Cov[period p, period p + d] / (mean cycle time) to out[p * count +
  // d].
  void covariance_rates(const double* x, int count, double* out) const;

 private:
  void look_ahead(const double* x, bool with_constants, int period, int count, double* out) const;
  void add_simultaneous_arrivals(double* out) const;
  // Returns the first period whose arrivals at this queue must wait for its next visit.
  int first_period(int queue) const { return 2 * queue + (queues_[queue].gated > 0 ? 0 : 1); }

  int n_;
  std::vector<QueueMoments> queues_;
  // `busy_factor_` is 1 / (1 - rho) for an exhaustive queue, and 1 for a gated one.
  std::vector<double> switch_weight_, share_, coupling_, rho_, busy_factor_;
};

}  // namespace pollsys
