// Applies the equations of mean value analysis. The equation numbers are those of van der Mei and
// Winands (2006).
#include "exact/mva.hpp"

#include <utility>

namespace pollsys {

MeanValueEquations::MeanValueEquations(std::vector<QueueMoments> queues,
                                       std::vector<double> switch_weight, std::vector<double> share,
                                       std::vector<double> coupling)
    : n_(static_cast<int>(queues.size())),
      queues_(std::move(queues)),
      switch_weight_(std::move(switch_weight)),
      share_(std::move(share)),
      coupling_(std::move(coupling)) {
  for (const QueueMoments& q : queues_) {
    rho_.push_back(q.rate * q.service_mean);
    busy_factor_.push_back(q.gated > 0 ? 1 : 1 / (1 - rho_.back()));
  }
}

// Writes `count` mean times, as seen from a random moment in `period`: the residual of that period,
// and then the lengths of the periods that follow. Each is multiplied by the share of time in
// `period`. These are equations (9), (10), (28) and (29).
void MeanValueEquations::look_ahead(const double* x, bool with_constants, int period, int count,
                                    double* out) const {
  const int own = period / 2;
  // The time from which each queue has been collecting arrivals, measured from the random moment.
  std::vector<double> since(n_);
  for (int k = 0; k < n_; ++k) since[k] = -x[period * n_ + k];
  double elapsed = with_constants ? switch_weight_[own] / 2 : 0;
  if (period % 2 == 0) {
    const QueueMoments& q = queues_[own];
    const double in_service = with_constants ? q.rate * q.service_square / 2 : 0;
    elapsed = (rho_[own] * x[periods() * n_ + own] + in_service) * busy_factor_[own];
    if (q.gated == 0) since[own] = elapsed;
  }
  out[0] = elapsed;
  for (int d = 1, p = period; d < count; ++d) {
    if (++p == periods()) p = 0;
    out[d] = 0;
    if (p % 2 == 1) continue;
    const int k = p / 2;
    out[d] = rho_[k] * busy_factor_[k] * (elapsed - since[k]);
    since[k] = queues_[k].gated > 0 ? elapsed : elapsed + out[d];
    elapsed += out[d];
  }
}

// Adds the terms for simultaneous arrivals. The customers who arrive at other queues in the same
// batch lengthen the visits that a customer waits through.
void MeanValueEquations::add_simultaneous_arrivals(double* out) const {
  for (int i = 0; i < n_; ++i) {
    double time = 0, extra = 0;
    for (int d = 0; d < periods(); ++d) {
      const int p = (first_period(i) + d) % periods(), k = p / 2;
      if (p % 2 == 0 && k != i) {
        const double open_for = time + (queues_[k].gated > 0 ? 0 : share_[p]);
        const double added = rho_[k] * busy_factor_[k] * (coupling_[i * n_ + k] * open_for + extra);
        out[p * n_ + i] += added;
        extra += added;
      }
      time += share_[p];
    }
  }
}

void MeanValueEquations::apply(const double* x, bool with_constants, double* out) const {
  const int m = periods();
  std::vector<double> ahead(static_cast<std::size_t>(m) * m), window_sums(m);
  for (int p = 0; p < m; ++p) look_ahead(x, with_constants, p, m, &ahead[p * m]);

  // A queue holds the arrivals since its first period began. The mean age of that window of time
  // equals its mean residual: equations (8) and (26).
  for (int p = 0; p < m; ++p) {
    double sum = 0;
    for (int d = 0; d < m; ++d) window_sums[d] = sum += ahead[(d > p ? p - d + m : p - d) * m + d];
    for (int i = 0; i < n_; ++i) {
      const int d = p - first_period(i);
      out[p * n_ + i] = window_sums[d < 0 ? d + m : d];
    }
    if (p % 2 == 0 && queues_[p / 2].gated == 0) out[p * n_ + p / 2] = 0;
  }
  if (with_constants && !coupling_.empty()) add_simultaneous_arrivals(out);

  // The mean wait by Little's law equals the mean wait that an arrival sees ahead: equations (7)
  // and (27).
  for (int i = 0; i < n_; ++i) {
    const QueueMoments& q = queues_[i];
    double gathered = 0;
    for (int p = 0; p < m; ++p) gathered += out[p * n_ + i];
    const double own =
        q.service_mean * q.excess_dispersion + (q.gated > 0 ? 0 : q.rate * q.service_square);
    out[m * n_ + i] = (rho_[i] * gathered + (with_constants ? own / 2 : 0)) * busy_factor_[i];
  }
}

void MeanValueEquations::covariance_rates(const double* x, int count, double* out) const {
  for (int p = 0; p < periods(); ++p, out += count) {
    look_ahead(x, true, p, count, out);
    out[0] *= 2;
  }
}

}  // namespace pollsys
