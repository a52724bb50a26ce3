// Sweeps backwards over a polling table for each target entry in turn. As in dsa_kernel.hpp, the
// sweeps stop once u decays geometrically, and the rest is summed in closed form.
#include "exact/table.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "exact/dsa.hpp"

namespace pollsys {
namespace {

// The state of the recursion for one target entry.
class TableSweep {
 public:
  TableSweep(const TableEntry* entries, int n, const double* coupling)
      : entries_(entries), coupling_(coupling), u_(n), expiry_(n) {}

  void start(int target) { assign(entries_[target], 1); }

  // Sweeps from entry `from` down to entry 0, and returns what that adds to F.
  double sweep(int from) {
    double y = total(), sum = 0;
    for (int e = from; e >= 0; --e) {
      const TableEntry& entry = entries_[e];
      const double others = std::max(y - u_[static_cast<int>(entry.queue)], 0.0);
      const double z = entry.gated > 0 ? y : others;
      sum += entry.switch_weight * y * y + entry.work_weight * z * z;
      sum += assign(entry, entry.ratio * z);
      y = others + entry.ratio * z;
    }
    for (double& expiry : expiry_) expiry += 1;  // Positions now count from the cycle before.
    return sum;
  }

  const std::vector<double>& u() const { return u_; }
  double total() const { return std::accumulate(u_.begin(), u_.end(), 0.0); }

 private:
  // Sets a queue's u, which holds until the sweep meets that queue again. Returns what simultaneous
  // arrivals add to F while this value overlaps with those of the other queues.
  double assign(const TableEntry& entry, double value) {
    const std::size_t queue = static_cast<std::size_t>(entry.queue), n = u_.size();
    u_[queue] = value;
    expiry_[queue] = entry.position - entry.share;
    double sum = 0;
    for (std::size_t k = 0; coupling_ && k < n; ++k) {
      sum += coupling_[queue * n + k] * u_[k] * std::min(entry.share, entry.position - expiry_[k]);
    }
    return 2 * value * sum;
  }

  const TableEntry* entries_;
  const double* coupling_;
  // `expiry_` is the position in the cycle down to which each queue's u holds.
  std::vector<double> u_, expiry_;
};

}  // namespace

std::vector<double> table_variance_rates(const TableEntry* entries, int count, int n,
                                         const double* coupling, CallMonitor& monitor) {
  const double tolerance = sweep_tolerance(count);
  double weights = 0;
  for (int e = 0; e < count; ++e) weights += entries[e].switch_weight + entries[e].work_weight;
  std::vector<double> rates(count);
  for (int target = 0; target < count; ++target) {
    TableSweep state(entries, n, coupling);
    state.start(target);
    double sum = state.sweep(target - 1), tail = 0;
    for (int cycle = 0; cycle < kMaxCycles; ++cycle) {
      monitor.check();
      const std::vector<double> previous = state.u();
      const double before = state.total();
      const double added = state.sweep(count - 1), total = state.total();
      sum += added;
      const double decay = total > 0 ? total / before : 0;
      if (decay >= 1) continue;
      tail = added * decay * decay / ((1 - decay) * (1 + decay));
      double distance = 0;
      for (int i = 0; i < n; ++i) distance += std::abs(state.u()[i] - decay * previous[i]);
      if ((tail + weights * total * total) * distance <= tolerance * total * std::abs(sum + tail))
        break;
    }
    rates[target] = sum + tail;
  }
  return rates;
}

}  // namespace pollsys
