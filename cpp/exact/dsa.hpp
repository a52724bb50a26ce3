// Exact mean waiting times of cyclic systems, by the descendant set approach (van der Mei 2001).
//
// This header declares the entry points, which do not depend on the instruction set. dsa_kernel.hpp
// has the recursion itself.
#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "exact/queue_moments.hpp"
#include "support/parallel.hpp"

namespace pollsys {

// The recursion converges in some 25 cycles at worst. Beyond this limit only rounding noise is
// left.
constexpr int kMaxCycles = 100;

// Returns the relative error at which a recursion over n visits a cycle stops. It lies just above
// the rounding noise of n additions.
inline double sweep_tolerance(int n) { return 1e-14 + 5e-16 * std::sqrt(n); }

// One kind of simultaneous batch. `queues` are those that it feeds, in ascending order. The weight
// of each is sqrt(rate of such batches) * (customers for that queue) / (the queue's arrival rate).
struct BatchPattern {
  std::vector<int> queues;
  std::vector<double> weights;
};

// Writes the mean waits of one stable system of n queues. `served` is null unless some queues have
// binomial service. Those are then marked as gated, and `served` holds their probabilities p, and 1
// for the other queues.
using SolveCycle = void(const QueueMoments* queues, int n, const double* served,
                        const std::vector<BatchPattern>& patterns, int workers,
                        CallMonitor& monitor, double* waits);

// One parameter of every queue of many models. The strides count elements, and are zero along an
// axis over which the parameter is broadcast.
struct Strided {
  const double* data;
  std::ptrdiff_t model_stride, queue_stride;

  double at(std::size_t model, int queue) const {
    return data[static_cast<std::ptrdiff_t>(model) * model_stride + queue * queue_stride];
  }
};

// Many cyclic models with single Poisson arrivals and the same number of queues.
struct ModelArray {
  std::size_t models;
  int queues;
  Strided rate, service_mean, service_scv, switch_mean, switch_scv, gated;
};

// The index of the first model with a parameter out of range, and of the first unstable model. Each
// is the number of models if there is no such model.
struct Faults {
  std::size_t invalid, unstable;
};

// Writes the mean waits of all models in the array, and NaN for invalid or unstable models.
using SolveArray = Faults(const ModelArray& array, int workers, CallMonitor& monitor,
                          double* waits);

}  // namespace pollsys
