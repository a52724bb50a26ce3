// The descendant set recursion of van der Mei (2001), equations (2)-(16), on vector lanes.
//
// For a target queue, u_i is what one unit of time before queue i's next visit adds to the target's
// cycle (gated) or intervisit time (exhaustive). Sweeping backwards round the cycle updates u, and
// sums F, the variance of that time divided by the mean cycle. docs/methods.md has the formulas.
// A lane is a target of one model (T = double), or one model of many (T = Lanes).
#pragma once

#include <cmath>
#include <vector>

#include "exact/dsa.hpp"
#include "support/pack.hpp"

namespace pollsys::POLLSYS_ISA {

template <class T>
struct Step {
  T ratio;          // work that a visit brings, per unit of time that precedes it
  T switch_weight;  // variance that the switch-over adds, per unit of time
  T work_weight;    // likewise for the visit
  T gated;
  T slope, offset;  // mean wait = slope * F + offset
};

// Fills steps[0, n) and returns the load. Nothing here divides by a rate or a zero switch-over.
template <class T>
T make_steps(const BasicQueueMoments<T>* queues, int n, Step<T>* steps) {
  const T zero = 0.0, one = 1.0;
  T load = zero, switching = zero;
  for (int i = 0; i < n; ++i) {
    load += queues[i].rate * queues[i].service_mean;
    switching += queues[i].switch_mean;
  }
  const T cycle = switching / (one - load);
  const T divisor = if_positive(cycle, cycle, one);
  for (int i = 0; i < n; ++i) {
    const BasicQueueMoments<T>& q = queues[i];
    const T rho = q.rate * q.service_mean;
    const T stretch = if_positive(q.gated, one, one / (one - rho));
    const T ahead = q.service_mean * q.mates;
    const T spread = q.rate * q.service_square;
    Step<T>& step = steps[i];
    step.ratio = rho * stretch;
    step.switch_weight = q.switch_variance / divisor;
    step.work_weight = (spread + rho * ahead) * stretch * stretch;
    step.gated = q.gated;
    step.slope = 0.5 * if_positive(q.gated, one + rho, stretch);
    step.offset = 0.5 * if_positive(q.gated, cycle * (one + rho) + ahead,
                                    cycle * (one - rho) + (spread + ahead) * stretch);
  }
  return load;
}

// Simultaneous batches, and where in a mean cycle (from 0 to 1) each queue's gate shuts or its
// exhaustive visit ends.
struct Simultaneity {
  const std::vector<BatchPattern>& patterns;
  std::vector<double> position;
};

template <class Lanes>
class Descendants {
 public:
  explicit Descendants(int n, const Simultaneity* joint = nullptr)
      : n_(n),
        tolerance_(1e-14 + 5e-16 * std::sqrt(n)),
        joint_(joint),
        u_(n),
        below_(n + 1),
        previous_(joint ? n : 0) {}

  // F for the target in each lane; `last` is the highest of them.
  template <class T>
  Lanes variance_rate(const Step<T>* steps, const Lanes& target, int last) {
    Lanes sum = first_sweep(steps, target, last);
    if (joint_) sum += pair_terms(true);
    accumulate(0.0);

    // After a few cycles u only shrinks, by the same factor each time, and the rest of the series
    // is geometric. A lane keeps its first converged value, so its neighbours do not affect it.
    Lanes result = 0.0, open = 1.0;
    for (int cycle = 0; cycle < kMostCycles && open.any_nonzero(); ++cycle) {
      if (joint_) previous_ = u_;
      Lanes total;
      Lanes added = sweep(steps, total);
      if (joint_) added += pair_terms(false);
      sum += added;
      const Lanes shrink = if_positive(total, total / below_[n_], Lanes(0.0));
      const Lanes distance = accumulate(shrink);
      const Lanes room = (1.0 - shrink) * (1.0 + shrink);
      const Lanes tail = added * shrink * shrink / room;
      const Lanes estimate = sum + tail;
      const Lanes excess = tail * distance - tolerance_ * total * max_abs(0.0, estimate);
      result = if_positive(open, estimate, result);
      open = if_positive(room, if_positive(excess, open, Lanes(0.0)), open);
    }
    return result;
  }

 private:
  // Convergence takes some 25 cycles at worst. Beyond this only rounding noise is left.
  static constexpr int kMostCycles = 100;

  // From the target down to queue 0. A lane holds zeros until the sweep reaches its target.
  template <class T>
  Lanes first_sweep(const Step<T>* steps, const Lanes& target, int last) {
    for (int i = last + 1; i < n_; ++i) u_[i] = 0.0;
    Lanes y = 0.0, sum = 0.0;
    for (int i = last; i >= 0; --i) {
      sum += (steps[i].switch_weight + steps[i].work_weight) * (y * y);
      const Lanes u = if_positive(max_abs(0.0, target - i), steps[i].ratio * y, Lanes(1.0));
      u_[i] = u;
      y += u;
    }
    return sum;
  }

  // One whole cycle. The sum of u is kept as the new values plus the old ones still to be
  // replaced, so nothing is ever subtracted.
  template <class T>
  POLLSYS_INLINE Lanes sweep(const Step<T>* steps, Lanes& total) {
    Lanes fresh = 0.0, sum = 0.0;
    Lanes* u = u_.data();
    const Lanes* below = below_.data();
    for (int i = n_ - 1; i >= 0; --i) {
      const Step<T>& step = steps[i];
      const Lanes y = fresh + below[i + 1];
      const Lanes z = fresh + if_positive(step.gated, below[i + 1], below[i]);
      const Lanes next = step.ratio * z;
      sum += step.switch_weight * (y * y) + step.work_weight * (z * z);
      u[i] = next;
      fresh += next;
    }
    total = fresh;
    return sum;
  }

  // Renews the running sums of u, and returns how far they are from `shrink` times the old ones.
  POLLSYS_INLINE Lanes accumulate(const Lanes& shrink) {
    Lanes running = 0.0, distance = 0.0;
    const Lanes* u = u_.data();
    Lanes* below = below_.data();
    for (int i = 0, n = n_; i < n; ++i) {
      running += u[i];
      distance = max_abs(distance, running - shrink * below[i + 1]);
      below[i + 1] = running;
    }
    return distance;
  }

  // What simultaneous arrivals add to F in the last sweep: each value of u stands for one cycle,
  // and two queues of a batch count for the share of a cycle in which their values overlap.
  Lanes pair_terms(bool first) const {
    Lanes sum = 0.0;
    for (const BatchPattern& pattern : joint_->patterns) {
      Lanes fresh = 0.0, fresh_moment = 0.0, old = 0.0, old_moment = 0.0;
      for (std::size_t m = 0; m < pattern.queues.size(); ++m) {
        const int queue = pattern.queues[m];
        const double at = joint_->position[queue];
        const Lanes value = pattern.weights[m] * u_[queue];
        sum += value * ((1.0 - at) * fresh + fresh_moment + (at * old - old_moment));
        fresh += value;
        fresh_moment += at * value;
        if (first) continue;
        const Lanes before = pattern.weights[m] * previous_[queue];
        old += before;
        old_moment += at * before;
      }
    }
    return 2.0 * sum;
  }

  int n_;
  double tolerance_;  // just above the rounding noise of n additions
  const Simultaneity* joint_;
  std::vector<Lanes> u_, below_, previous_;  // below_[i] = u_[0] + ... + u_[i - 1]
};

}  // namespace pollsys::POLLSYS_ISA
