// The parameters of an exhaustive or gated queue on which the exact mean waits depend.
#pragma once

namespace pollsys {

// _model/moments.py makes a NumPy table with these fields. T is a number, or a pack that holds one
// model in each lane.
template <class T>
struct BasicQueueMoments {
  T rate;
  T service_mean;
  // The second moment of the service time.
  T service_square;
  // The mean and variance of the switch-over after this queue.
  T switch_mean;
  T switch_variance;
  // The mean number of other customers who join this queue in the same batch as a random customer.
  // It is G_ii / rate in the notation of docs/background/exact-methods.md.
  T excess_dispersion;
  // 1 for gated service, and 0 for exhaustive service.
  T gated;
};

using QueueMoments = BasicQueueMoments<double>;

// Loads above this cannot be told from 1 once the rounding errors of a sum are allowed for.
constexpr double kLargestLoad = 1 - 1e-12;

// The largest allowed rate, time or squared coefficient of variation. Products of such numbers stay
// finite.
constexpr double kLargestValue = 1e50;

}  // namespace pollsys
