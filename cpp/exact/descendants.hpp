// The joint generating function of the queue lengths at the start and the end of each visit, for
// Poisson batch arrivals at exhaustive, gated or globally gated queues.
//
// This is the descendant set recursion of dsa_kernel.hpp, applied to transforms in place of
// moments. The type T is Complex for a value of the function, or Series for its moments.
//
// Each queue's argument is written 1 - c, which keeps its precision near 1. The arrival exponent is
// the rate of batches times (1 - their generating function), so the arrivals in a time X have the
// Laplace transform of X at that exponent as their generating function. The recursion goes back in
// time. A switch-over multiplies the function by its Laplace transform at the arrival exponent, and
// a visit replaces its queue's argument by the generating function of one customer's offspring.
#pragma once

#include <optional>
#include <vector>

#include "exact/recursion_remainder.hpp"
#include "exact/time_transform.hpp"
#include "support/parallel.hpp"
#include "support/sum_tree.hpp"

namespace pollsys {

struct TransformQueue {
  // The rate of the queue's own batches, apart from the joint ones.
  double batch_rate;
  // The distribution of the size of those batches. Both are empty for single arrivals.
  std::vector<double> sizes, probabilities;
  // The number of customers that each kind of joint batch brings to this queue.
  std::vector<double> joint_sizes;
  TimeTransform service;
  bool gated;
};

// One entry of the cycle or polling table: a visit, and the switch-over after it.
struct TransformEntry {
  int queue;
  TimeTransform switchover;
};

struct TransformPlan {
  std::vector<TransformQueue> queues;
  std::vector<TransformEntry> entries;
  // The rate of each kind of joint batch.
  std::vector<double> joint_rates;
  bool globally_gated;
};

// The arguments of the generating function, held as their terms in the arrival exponent.
template <class T>
struct Arguments {
  // One term for each queue's own batches, and a last term that the caller may use freely.
  SumTree<T> own;
  // For each kind of joint batch, the logarithms of the factors of its generating function.
  std::vector<SumTree<T>> joint;
};

// The starts and ends of the visits are numbered in order, and called moments of the cycle.
constexpr int start_of(int entry) { return 2 * entry; }
constexpr int end_of(int entry) { return 2 * entry + 1; }

class Descendants {
 public:
  explicit Descendants(TransformPlan plan);

  const TransformPlan& plan() const { return plan_; }
  // Returns whether all switch-overs take no time, so that the server rests in an empty system.
  bool rests() const { return switching_ == 0; }
  // Returns whether some kind of joint batch brings customers to both queues.
  bool arrive_together(int queue, int other) const;
  double customer_rate(int queue) const { return queue_terms_[queue].customer_rate; }

  // Returns arguments that are all 1.
  template <class T>
  Arguments<T> ones() const;
  // Sets one queue's argument to 1 - c.
  template <class T>
  void set(Arguments<T>& x, int queue, const T& c) const;
  // Returns the arrival exponent at the arguments x.
  template <class T>
  T exponent(const Arguments<T>& x) const;

  // Returns the generating function of the others in the batch of a random customer of this queue.
  // Those at other queues count with the arguments x, and those ahead of the customer in its own
  // queue with 1 - c.
  template <class T>
  T own_batch_pgf(const Arguments<T>& x, int queue, const T& c) const;

  // Returns the logarithm of the Laplace transform at y of the switch-over after an entry. If no
  // switch-over takes time, it returns the limit of that logarithm over the total switch-over time.
  Complex log_switchover(int entry, Complex y) const;
  Series log_switchover(int entry, const Series& y) const {
    return switchovers_[entry].log_switchover(y);
  }

  // Takes the arguments from the end of a visit to this queue back to its start.
  template <class T>
  void undo_visit(Arguments<T>& x, int queue) const;

  // Returns the logarithm of the generating function at the given moment of the cycle.
  Complex log_at(Arguments<Complex> x, int moment, InterruptPoller& poller) const;
  Series log_at(Arguments<Series> x, int moment, InterruptPoller& poller) const;

  // Returns (exp(from) - exp(from + step)) divided by the mean cycle time, or the limit of that
  // ratio if the switch-overs take no time.
  Complex decrease_per_time(Complex from, Complex step) const;
  Series decrease_per_time(const Series& from, const Series& step) const;

 private:
  // A kind of joint batch that feeds a queue, the queue's index among that kind's queues, and the
  // number of customers that it brings there.
  struct Membership {
    std::size_t kind, index;
    double size;
  };
  // In these two structs, each series stands in for the member function of the same name, for
  // arguments within `safe_radius` of 0.
  struct QueueTerms {
    std::vector<Membership> memberships;
    double customer_rate, load;
    Series offspring;
    double safe_radius;
  };
  struct SwitchoverTerms {
    Series log_switchover;
    double safe_radius;
  };

  // Returns a queue's own term of the arrival exponent at the start of its visit. y is the whole
  // exponent for a gated queue, and the other queues' part for an exhaustive one. The queue must be
  // in no joint batch.
  Complex offspring(int queue, Complex y) const;
  Series offspring(int queue, const Series& y) const { return queue_terms_[queue].offspring(y); }
  template <class T>
  T sweep(Arguments<T>& x, int moment) const;
  template <class T>
  T cycle(Arguments<T>& x) const;
  void find_remainder();

  TransformPlan plan_;
  std::vector<QueueTerms> queue_terms_;
  std::vector<SwitchoverTerms> switchovers_;
  // The number of queues that each kind of joint batch feeds.
  std::vector<std::size_t> queues_per_kind_;
  // `switching_` is the mean switch-over time of a whole cycle. `decay_` is the factor by which a
  // small arrival exponent shrinks in each cycle.
  double load_ = 0, switching_ = 0, decay_ = 0;
  // Present only if the exponent decays slowly.
  std::optional<RecursionRemainder> remainder_;
};

}  // namespace pollsys
