// All that mean waits depend on, for one exhaustive or gated queue.
#pragma once

namespace pollsys {

// _model/moments.py makes a table with these fields.
// T is a number, or a pack that holds one model in each lane.
template <class T>
struct BasicQueueMoments {
  T rate;
  T service_mean;
  T service_square;  // E[B^2]
  T switch_mean;     // of the switch-over after this queue
  T switch_variance;
  T excess_dispersion;  // G_ii / rate: the mean number of others that join this queue with a
                        // customer
  T gated;              // 1 or 0
};

using QueueMoments = BasicQueueMoments<double>;

// Loads above this cannot be told from 1 once the rounding errors of a sum are allowed for.
constexpr double kLargestLoad = 1 - 1e-12;

// The largest rate, time or squared coefficient of variation. Products of them stay finite.
constexpr double kLargestValue = 1e50;

}  // namespace pollsys
