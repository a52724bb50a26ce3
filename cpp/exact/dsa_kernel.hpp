// The descendant set recursion of van der Mei (2001), equations (2)-(16), on vector lanes.
//
// The mean wait at a target queue follows from the variance of its cycle time (if gated) or
// intervisit time (if exhaustive). Let u_i be what one unit of time before queue i's next visit
// adds to that time, and y the sum of the u_i. Sweeping backwards round the cycle updates u, and
// adds up F, which is the variance divided by the mean cycle time. "Mean waits" in
// docs/background/exact-methods.md has the formulas.
//
// A lane is either one target queue of one model (T = double), or one model of many (T = Lanes).
#pragma once

#include <algorithm>
#include <vector>

#include "exact/dsa.hpp"
#include "support/pack.hpp"

namespace pollsys::POLLSYS_ISA {

// The coefficients of the recursion at one queue.
template <class T>
struct Step {
  // The length of a visit for each unit of time in which its customers arrived.
  T ratio;
  // The coefficient of y^2 in F. It adds up the variances, per unit of time, that all multiply the
  // same y: those of the switch-over after this queue, of its visit if it is gated, and of the next
  // queue's visit if that is exhaustive.
  T weight;
  T gated;
  // The queue's mean wait is slope * F + offset.
  T slope, offset;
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
  const auto work_variance = [](const BasicQueueMoments<T>& q) {
    return q.rate * (q.service_square + q.service_mean * q.service_mean * q.excess_dispersion);
  };
  for (int i = 0; i < n; ++i) {
    const BasicQueueMoments<T>&q = queues[i], &next = queues[i + 1 < n ? i + 1 : 0];
    const T rho = q.rate * q.service_mean;
    const T busy_factor = if_positive(q.gated, one, one / (one - rho));
    Step<T>& step = steps[i];
    step.ratio = rho * busy_factor;
    step.weight = q.switch_variance / divisor + if_positive(q.gated, work_variance(q), zero) +
                  if_positive(next.gated, zero, work_variance(next));
    step.gated = q.gated;
    step.slope = 0.5 * if_positive(q.gated, one + rho, busy_factor);
    step.offset = 0.5 * (cycle * if_positive(q.gated, one + rho, one - rho) +
                         q.service_mean * q.excess_dispersion);
  }
  return load;
}

// The further coefficients of the recursion if some queues have binomial service (Levy 1991).
struct BinomialTerms {
  // For each queue, the share 1 - p of the customers at its gate whom a visit leaves behind, and
  // the coefficient of u_i y in F.
  std::vector<double> left, cross;
  // A cycle lowers the sum of potential[i] * u_i by exactly (1 - load) y. That gives the decay of u
  // more accurately than the ratio of two values of y, which is within p (1 - load) of 1.
  std::vector<double> potential;
  double spare = 0;  // 1 - load
  // The cycles in which all but the slowest decay of u dies out.
  int max_cycles = kMaxCycles;
};

// Fills steps[0, n) and `terms` for gated queues that serve each customer with the probability
// served[i], and returns the load.
//
// A visit sets u_i = p rho y + (1 - p) u_i. Batch arrivals add a multiple of u_i^2 / rate to F in
// each cycle, most of which cancels in the mean wait if the rate is small. Squaring the update and
// summing over the cycles turns those terms into multiples of y^2 and u_i y, without a division by
// the rate.
inline double make_binomial_steps(const QueueMoments* queues, int n, const double* served,
                                  Step<double>* steps, BinomialTerms& terms) {
  std::vector<QueueMoments> damped(queues, queues + n);
  double switching = 0;
  for (int i = 0; i < n; ++i) {
    damped[i].excess_dispersion *= served[i] / (2 - served[i]);
    switching += queues[i].switch_mean;
  }
  const double load = make_steps(damped.data(), n, steps), cycle = switching / (1 - load);
  double load_before = 0;
  terms.spare = 1 - load;
  for (int i = 0; i < n; ++i) {
    const double p = served[i], left = 1 - p, rho = queues[i].rate * queues[i].service_mean;
    terms.potential.push_back(1 / p - load_before - (queues[i].gated > 0 ? 0 : rho));
    load_before += rho;
    terms.left.push_back(left);
    terms.cross.push_back(2 * left / (2 - p) * queues[i].service_mean *
                          queues[i].excess_dispersion);
    terms.max_cycles = std::max(terms.max_cycles, static_cast<int>(kMaxCycles / p));
    steps[i].ratio *= p;
    steps[i].slope = p * (left + p * steps[i].slope);
    steps[i].offset += cycle * left / p;
  }
  return load;
}

// The simultaneous batches of a model. `position` is the fraction of a mean cycle at which each
// queue's gate closes or its exhaustive visit ends.
struct Simultaneity {
  const std::vector<BatchPattern>& patterns;
  std::vector<double> position;
};

// The working memory of the recursion for models of n queues.
template <class Lanes>
class DescendantSweep {
 public:
  explicit DescendantSweep(int n, const Simultaneity* joint = nullptr)
      : n_(n),
        segments_(std::min(n, kMaxSegments)),
        tolerance_(sweep_tolerance(n)),
        joint_(joint),
        u_(n),
        previous_(joint ? n : 0) {
    for (int segment = 0; segment <= segments_; ++segment)
      cuts_[segment] = n - n * segment / segments_;
  }

  // Returns F for the target queue in each lane. `last` is the highest of the targets.
  template <class T>
  Lanes variance_rate(const Step<T>* steps, const Lanes& target, int last) {
    Lanes total, sum = first_sweep(steps, target, last, total);
    if (joint_) sum += pair_terms(true);

    // After a few cycles u only decays, by the same factor in each cycle, and the rest of F is a
    // geometric series. To detect this, y is compared with its value a cycle before, at the start
    // of each of a few segments of the cycle. A lane keeps its first converged value, so that its
    // result does not depend on the other lanes.
    const int segments = segments_;
    T weights = 0.0;
    for (int i = 0; i < n_; ++i) weights += steps[i].weight;
    Lanes result = 0.0, divisor = 1.0, unconverged = 1.0, seen[2][kMaxSegments];
    for (int segment = 0; segment < segments; ++segment) seen[1][segment] = 0.0;
    for (int cycle = 0; cycle < kMaxCycles && unconverged.any_nonzero(); ++cycle) {
      if (joint_) previous_ = u_;
      Lanes *now = seen[cycle & 1], *before = seen[~cycle & 1];
      Lanes y = total, added = 0.0;
      total = 0.0;
      for (int segment = 0; segment < segments; ++segment) {
        now[segment] = y;
        sweep(steps, cuts_[segment], cuts_[segment + 1], y, total, added);
      }
      if (joint_) added += pair_terms(false);
      sum += added;

      const Lanes decay = if_positive(total, total / now[0], Lanes(0.0));
      Lanes distance = 0.0;
      for (int segment = 0; segment < segments; ++segment) {
        distance = max_abs(distance, now[segment] - decay * before[segment]);
      }
      // The tail and the estimate are both multiplied by 1 - decay^2, which spares a division in
      // each cycle.
      const Lanes scale = (1.0 - decay) * (1.0 + decay);
      const Lanes tail = added * decay * decay, estimate = sum * scale + tail;
      // Before u has settled the tail may be far off, so the bound adds the terms of a whole cycle.
      const Lanes tail_bound = tail + weights * (total * total);
      const Lanes excess = tail_bound * distance - tolerance_ * now[0] * max_abs(0.0, estimate);
      result = if_positive(unconverged, estimate, result);
      divisor = if_positive(unconverged, scale, divisor);
      unconverged = if_positive(scale, if_positive(excess, unconverged, Lanes(0.0)), unconverged);
    }
    return result / divisor;
  }

  // Returns F for the target queue in each lane, if some queues have binomial service.
  //
  // The customers whom such a queue leaves behind give u a slow decay of its own, so that y does
  // not show when the rest of F has become a geometric series. All of u is compared with its value
  // a cycle before instead. So is the sum of a cycle's terms, because in light traffic simultaneous
  // batches give much weight to small entries of u.
  Lanes binomial_variance_rate(const Step<double>* steps, const BinomialTerms& terms,
                               const Lanes& target, int last, CallMonitor& monitor) {
    Lanes total, sum = first_sweep(steps, target, last, total);
    if (joint_) sum += pair_terms(true);
    double weights = 0;
    for (int i = 0; i < n_; ++i) weights += std::abs(steps[i].weight) + std::abs(terms.cross[i]);
    previous_.resize(n_);
    Lanes result = 0.0, unconverged = 1.0, added = 0.0;
    for (int cycle = 1; cycle <= terms.max_cycles && unconverged.any_nonzero(); ++cycle) {
      if (cycle % kMaxCycles == 0) monitor.check();
      std::swap(u_, previous_);
      const Lanes before = total, added_before = added;
      Lanes y = total, potential = 0.0;
      total = added = 0.0;
      for (int i = n_ - 1; i >= 0; --i) {
        const Step<double>& step = steps[i];
        const Lanes old = previous_[i], others = y - old;
        added += y * (step.weight * y + terms.cross[i] * old);
        potential += terms.potential[i] * old;
        const Lanes next = step.ratio * (step.gated > 0 ? y : others) + terms.left[i] * old;
        u_[i] = next;
        total += next;
        y = others + next;
      }
      if (joint_) added += pair_terms(false);
      sum += added;

      // As in `variance_rate`, the tail and the estimate are multiplied by 1 - decay^2.
      const Lanes fall = if_positive(total, terms.spare * before / potential, Lanes(1.0));
      const Lanes decay = 1.0 - fall, scale = fall * (1.0 + decay);
      const Lanes tail = added * decay * decay, estimate = sum * scale + tail;
      Lanes distance = 0.0;
      for (int i = 0; i < n_; ++i) distance += max_abs(0.0, u_[i] - decay * previous_[i]);
      const Lanes tail_bound = max_abs(0.0, tail) + weights * (total * total);
      const Lanes error =
          max_abs(tail_bound * distance, before * (added - decay * decay * added_before));
      const Lanes excess = error - tolerance_ * before * max_abs(0.0, estimate);
      result = if_positive(unconverged, estimate / scale, result);
      unconverged = if_positive(excess, unconverged, Lanes(0.0));
    }
    return result;
  }

 private:
  static constexpr int kMaxSegments = 4;

  // Sweeps from each lane's target down to queue 0, and returns what that adds to F. Sets `total`
  // to the final y. A lane holds zeros until the sweep reaches its target.
  template <class T>
  Lanes first_sweep(const Step<T>* steps, const Lanes& target, int last, Lanes& total) {
    for (int i = last + 1; i < n_; ++i) u_[i] = 0.0;
    Lanes y = 0.0, sum = 0.0;
    for (int i = last; i >= 0; --i) {
      sum += steps[i].weight * (y * y);
      const Lanes u = if_positive(max_abs(0.0, target - i), steps[i].ratio * y, Lanes(1.0));
      u_[i] = u;
      y += u;
    }
    total = y;
    return sum;
  }

  // Sweeps from queue `from` - 1 down to queue `to`, and adds the terms of F to `sum`. Within a
  // cycle y is updated by differences. `fresh` sums the new u, so that the next cycle starts
  // without the rounding errors of those differences.
  template <class T>
  POLLSYS_INLINE void sweep(const Step<T>* steps, int from, int to, Lanes& y, Lanes& fresh,
                            Lanes& sum) {
    Lanes* u = u_.data();
    for (int i = from - 1; i >= to; --i) {
      const Step<T>& step = steps[i];
      sum += step.weight * (y * y);
      const Lanes others = y - u[i];
      const Lanes next = step.ratio * if_positive(step.gated, y, others);
      u[i] = next;
      fresh += next;
      y = others + next;
    }
  }

  // Returns what simultaneous arrivals add to F in the last sweep. Each value of u holds for one
  // cycle, and a pair of queues in a batch counts for the fraction of a cycle in which both of
  // their values hold. In the `first` sweep there are no earlier values.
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

  // Segment k of a sweep runs from queue cuts_[k] - 1 down to queue cuts_[k + 1].
  int n_, segments_, cuts_[kMaxSegments + 1];
  double tolerance_;
  const Simultaneity* joint_;
  // `previous_` is u as it was a cycle before, and is kept only for simultaneous batches and
  // binomial service.
  std::vector<Lanes> u_, previous_;
};

}  // namespace pollsys::POLLSYS_ISA
