// Mean value analysis: van der Mei and Winands (2006), equations (7)-(10) and (26)-(29).
//
// A cycle is cut into 2n periods: period 2i is the visit to queue i, and 2i + 1 the switch-over
// after it. Keeping those apart lets exhaustive and gated queues mix. The unknowns are, for each
// period and queue, (share of time in the period) * (mean queue length in it) / (arrival rate);
// then, for each queue, the same for the customers that its present visit has yet to serve.
// They leave out what a system without randomness would give, so that no variance is the small
// difference of two large moments.
#pragma once

#include <cstddef>
#include <vector>

#include "exact/queue_moments.hpp"

namespace pollsys {

class MeanValueEquations {
 public:
  // `switch_weight` is each switch-over's variance over the mean cycle, and `share` each period's
  // share of time. `coupling` is as in table.hpp, or empty.
  MeanValueEquations(std::vector<QueueMoments> queues, std::vector<double> switch_weight,
                     std::vector<double> share, std::vector<double> coupling);

  std::size_t size() const { return static_cast<std::size_t>(2 * n_ + 1) * n_; }
  int periods() const { return 2 * n_; }

  // The equations read x = A x + b. Writes A x, plus b if `with_constants`, in O(n^2) time.
  void apply(const double* x, bool with_constants, double* out) const;

  // From the solution x, writes out[p * count + d] = Cov[period p, period p + d] / (mean cycle).
  void covariance_rates(const double* x, int count, double* out) const;

 private:
  void look_ahead(const double* x, bool with_constants, int period, int count, double* out) const;
  void add_simultaneous_arrivals(double* out) const;
  int first_period(int queue) const { return 2 * queue + (queues_[queue].gated > 0 ? 0 : 1); }

  int n_;
  std::vector<QueueMoments> queues_;
  std::vector<double> switch_weight_, share_, coupling_, rho_, busy_factor_;
};

}  // namespace pollsys
