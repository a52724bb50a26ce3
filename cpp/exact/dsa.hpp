// Exact mean waits of cyclic systems, by the descendant set approach.
#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "exact/queue_moments.hpp"
#include "support/parallel.hpp"

namespace pollsys {

constexpr int kMaxCycles = 100;

inline double sweep_tolerance(int n) { return 1e-14 + 5e-16 * std::sqrt(n); }

// One kind of simultaneous batch: the queues that it feeds, in ascending order, and for each
// sqrt(rate of such batches) * size / (the queue's arrival rate).
struct BatchPattern {
  std::vector<int> queues;
  std::vector<double> weights;
};

// Writes the mean waits of one stable system of n queues.
using SolveCycle = void(const QueueMoments* queues, int n,
                        const std::vector<BatchPattern>& patterns, int workers,
                        CallMonitor& monitor, double* waits);

// One parameter of many models. Strides count elements, and are zero where it is broadcast.
struct Strided {
  const double* data;
  std::ptrdiff_t model_stride, queue_stride;

  double at(std::size_t model, int queue) const {
    return data[static_cast<std::ptrdiff_t>(model) * model_stride + queue * queue_stride];
  }
};

struct ModelArray {
  std::size_t models;
  int queues;
  Strided rate, service_mean, service_scv, switch_mean, switch_scv, gated;
};

// The first model with a parameter out of range, and the first that is unstable. Each equals the
// number of models if there is none.
struct Faults {
  std::size_t invalid, unstable;
};

// Writes the mean waits of many models with single Poisson arrivals; NaN for those at fault.
using SolveArray = Faults(const ModelArray& array, int workers, CallMonitor& monitor,
                          double* waits);

}  // namespace pollsys
