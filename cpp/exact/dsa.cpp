// Spreads the descendant set recursion over vector lanes and threads.
//
// For one model, each lane takes a target queue. For an array of small models, each lane takes a
// model. Both ways do the same arithmetic, and so give the same results to the last bit.
#include "exact/dsa.hpp"

#include <algorithm>
#include <limits>
#include <mutex>
#include <optional>

#include "exact/dsa_kernel.hpp"

namespace pollsys::POLLSYS_ISA {
namespace {

// A pack of as many vectors as the processor's registers can hold during a sweep.
using Wide = Pack<kWidth == 8 ? 4 : 3>;
// From this many queues on, the targets of one model are enough to fill the lanes.
constexpr int kLargeModel = 64;
constexpr std::size_t kStepsPerTask = 1 << 17;
constexpr int kTargetsPerTask = 256;
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// Returns, for each queue, the fraction of a mean cycle at which its gate closes or its exhaustive
// visit ends.
std::vector<double> positions(const QueueMoments* queues, int n, double load) {
  double switching = 0, elapsed = 0;
  for (int i = 0; i < n; ++i) switching += queues[i].switch_mean;
  std::vector<double> position(n);
  for (int i = 0; i < n; ++i) {
    const double rho = queues[i].rate * queues[i].service_mean;
    position[i] = elapsed + (queues[i].gated > 0 ? 0 : rho);
    elapsed += rho + (1 - load) * (switching > 0 ? queues[i].switch_mean / switching : 1.0 / n);
  }
  return position;
}

// Writes the mean waits of the queues [from, to) of one model, with a target queue in each lane.
template <class Lanes>
void solve_targets(const std::vector<Step<double>>& steps, const BinomialTerms* binomial,
                   const Simultaneity* joint, int from, int to, CallMonitor& monitor,
                   double* waits) {
  const int n = static_cast<int>(steps.size());
  DescendantSweep<Lanes> descendants(n, joint);
  for (int first = from; first < to; first += Lanes::kSize) {
    if (first > from) monitor.check();
    const int last = std::min(first + Lanes::kSize, to) - 1;
    Lanes target = 0.0;
    for (int lane = 0; lane < Lanes::kSize; ++lane) target.set(lane, std::min(first + lane, last));
    const Lanes rate = binomial ? descendants.binomial_variance_rate(steps.data(), *binomial,
                                                                     target, last, monitor)
                                : descendants.variance_rate(steps.data(), target, last);
    for (int t = first; t <= last; ++t) {
      waits[t] = steps[t].slope * rate.get(t - first) + steps[t].offset;
    }
  }
}

// Reads queue i of one model (T = double) or of a model per lane, and adds to `invalid` where a
// parameter is out of range or NaN.
template <class T, class Read>
POLLSYS_INLINE BasicQueueMoments<T> read_queue(const ModelArray& array, Read read, T& invalid) {
  const T zero = 0.0, one = 1.0;
  const auto checked = [&](const Strided& parameter) {
    const T x = read(parameter);
    invalid += if_positive(zero - x, one, if_positive(x - kLargestValue, one, x * zero));
    return x;
  };
  const T b = checked(array.service_mean), s = checked(array.switch_mean);
  return {checked(array.rate),
          b,
          b * b * (one + checked(array.service_scv)),
          s,
          s * s * checked(array.switch_scv),
          zero,
          read(array.gated)};
}

// Returns whether a model is invalid or unstable, and if so notes it in `faults`.
bool at_fault(std::size_t model, double invalid, double load, Faults& faults) {
  if (invalid != 0) {
    faults.invalid = std::min(faults.invalid, model);
  } else if (load > kLargestLoad) {
    faults.unstable = std::min(faults.unstable, model);
  }
  return invalid != 0 || load > kLargestLoad;
}

// Writes the mean waits of the models [from, to), with a model in each lane.
void solve_small_models(const ModelArray& array, std::size_t from, std::size_t to, Faults& faults,
                        double* waits) {
  const int n = array.queues;
  DescendantSweep<Wide> descendants(n);
  std::vector<BasicQueueMoments<Wide>> queues(n);
  std::vector<Step<Wide>> steps(n);
  for (std::size_t first = from; first < to; first += Wide::kSize) {
    const int count = static_cast<int>(std::min<std::size_t>(Wide::kSize, to - first));
    Wide invalid = 0.0;
    for (int i = 0; i < n; ++i) {
      const auto read = [&](const Strided& parameter) {
        Wide x = parameter.at(first, i);
        if (parameter.model_stride == 0) return x;
        for (int lane = 1; lane < count; ++lane) x.set(lane, parameter.at(first + lane, i));
        return x;
      };
      queues[i] = read_queue(array, read, invalid);
    }
    const Wide load = make_steps(queues.data(), n, steps.data());
    Wide nan_if_faulty = 0.0;
    for (int lane = 0; lane < Wide::kSize; ++lane) {
      const std::size_t model = first + (lane < count ? lane : 0);
      if (!at_fault(model, invalid.get(lane), load.get(lane), faults)) continue;
      nan_if_faulty.set(lane, kNaN);
      // With ratios of zero, a faulty model's lane converges at once.
      for (Step<Wide>& step : steps) step.ratio.set(lane, 0);
    }
    for (int t = 0; t < n; ++t) {
      const Wide rate = descendants.variance_rate(steps.data(), t, t);
      const Wide wait = steps[t].slope * rate + steps[t].offset + nan_if_faulty;
      for (int lane = 0; lane < count; ++lane) waits[(first + lane) * n + t] = wait.get(lane);
    }
  }
}

// Writes the mean waits of the queues [from, to) of one model of the array.
void solve_large_model(const ModelArray& array, std::size_t model, int from, int to,
                       CallMonitor& monitor, Faults& faults, double* waits) {
  const int n = array.queues;
  std::vector<QueueMoments> queues(n);
  std::vector<Step<double>> steps(n);
  double invalid = 0;
  for (int i = 0; i < n; ++i) {
    queues[i] = read_queue(array, [&](const Strided& p) { return p.at(model, i); }, invalid);
  }
  const double load = make_steps(queues.data(), n, steps.data());
  waits += model * n;
  if (at_fault(model, invalid, load, faults)) return std::fill(waits + from, waits + to, kNaN);
  solve_targets<Wide>(steps, nullptr, nullptr, from, to, monitor, waits);
}

}  // namespace

void solve_cycle(const QueueMoments* queues, int n, const double* served,
                 const std::vector<BatchPattern>& patterns, int workers, CallMonitor& monitor,
                 double* waits) {
  std::vector<Step<double>> steps(n);
  BinomialTerms terms;
  const BinomialTerms* binomial = served ? &terms : nullptr;
  const double load = served ? make_binomial_steps(queues, n, served, steps.data(), terms)
                             : make_steps(queues, n, steps.data());
  std::optional<Simultaneity> simultaneity;
  if (!patterns.empty()) simultaneity.emplace(Simultaneity{patterns, positions(queues, n, load)});
  const Simultaneity* joint = simultaneity ? &*simultaneity : nullptr;
  if (n <= kWidth) return solve_targets<Pack<1>>(steps, binomial, joint, 0, n, monitor, waits);
  parallel_for((n + kTargetsPerTask - 1) / kTargetsPerTask, workers, monitor,
               [&](std::size_t task) {
                 const int from = static_cast<int>(task) * kTargetsPerTask;
                 solve_targets<Wide>(steps, binomial, joint, from,
                                     std::min(n, from + kTargetsPerTask), monitor, waits);
               });
}

Faults solve_array(const ModelArray& array, int workers, CallMonitor& monitor, double* waits) {
  const int n = array.queues;
  const bool large = n >= kLargeModel;
  const std::size_t tasks_per_model = (n + kTargetsPerTask - 1) / kTargetsPerTask;
  const std::size_t models_per_task = (kStepsPerTask / n / n / Wide::kSize + 1) * Wide::kSize;
  const std::size_t tasks = large ? array.models * tasks_per_model
                                  : (array.models + models_per_task - 1) / models_per_task;
  Faults faults{array.models, array.models};
  std::mutex mutex;
  parallel_for(tasks, workers, monitor, [&](std::size_t task) {
    Faults found{array.models, array.models};
    if (large) {
      const int from = static_cast<int>(task % tasks_per_model) * kTargetsPerTask;
      const int to = std::min(n, from + kTargetsPerTask);
      solve_large_model(array, task / tasks_per_model, from, to, monitor, found, waits);
    } else {
      const std::size_t to = std::min(array.models, (task + 1) * models_per_task);
      solve_small_models(array, task * models_per_task, to, found, waits);
    }
    const std::lock_guard lock(mutex);
    faults = {std::min(faults.invalid, found.invalid), std::min(faults.unstable, found.unstable)};
  });
  return faults;
}

}  // namespace pollsys::POLLSYS_ISA
