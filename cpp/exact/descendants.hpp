// The joint generating function of the queue lengths at the start and end of each visit, for
// Poisson batches at exhaustive, gated or globally gated queues. It is the descendant set sweep, on
// transforms in place of moments. T is a complex number, or a power series for the moments.
//
// The argument of each queue is written 1 - c. Going back in time, a switch-over multiplies the
// function by its transform at the *exponent* of the arrivals, rate * (1 - their generating
// function), and a visit replaces its queue's argument by that of a customer's offspring.
#pragma once

#include <optional>
#include <vector>

#include "exact/recursion_remainder.hpp"
#include "exact/time_transform.hpp"
#include "support/parallel.hpp"
#include "support/sum_tree.hpp"

namespace pollsys {

struct TransformQueue {
  double batch_rate;
  std::vector<double> sizes, probabilities;  // empty for single arrivals
  std::vector<double> joint_sizes;           // by kind of joint batch
  TimeTransform service;
  bool gated;
};

// Of the cycle or table: a visit, and the switch-over after it.
struct TransformEntry {
  int queue;
  TimeTransform switchover;
};

struct TransformPlan {
  std::vector<TransformQueue> queues;
  std::vector<TransformEntry> entries;
  std::vector<double> joint_rates;
  bool globally_gated;
};

template <class T>
struct Arguments {
  SumTree<T> own;                 // each queue's own part of the exponent, and a last, free term
  std::vector<SumTree<T>> joint;  // by kind, the logarithms of its factors
};

// The start of an entry's visit is the moment 2 * entry, and its end the next.
constexpr int start_of(int entry) { return 2 * entry; }
constexpr int end_of(int entry) { return 2 * entry + 1; }

class Descendants {
 public:
  explicit Descendants(TransformPlan plan);

  const TransformPlan& plan() const { return plan_; }
  bool rests() const { return switching_ == 0; }
  bool arrive_together(int queue, int other) const;
  double customer_rate(int queue) const { return queue_terms_[queue].customer_rate; }

  // All arguments are 1.
  template <class T>
  Arguments<T> ones() const;
  template <class T>
  void set(Arguments<T>& x, int queue, const T& c) const;
  template <class T>
  T exponent(const Arguments<T>& x) const;

  // For a customer of the queue, the generating function of its batch: of the mates at other
  // queues by x, and of those ahead of it at its own by 1 - c.
  template <class T>
  T own_batch_pgf(const Arguments<T>& x, int queue, const T& c) const;

  // The logarithm of the transform of the entry's switch-over. Where none takes time, the limit.
  Complex log_switchover(int entry, Complex y) const;
  Series log_switchover(int entry, const Series& y) const {
    return switchovers_[entry].log_switchover(y);
  }

  // From the end of a visit back to its start.
  template <class T>
  void undo_visit(Arguments<T>& x, int queue) const;

  // The logarithm of the generating function at this moment.
  Complex log_at(Arguments<Complex> x, int moment, InterruptPoller& poller) const;
  Series log_at(Arguments<Series> x, int moment, InterruptPoller& poller) const;

  // (exp(from) - exp(from + step)) / the mean cycle, or its limit without switch-over times.
  Complex decrease_per_time(Complex from, Complex step) const;
  Series decrease_per_time(const Series& from, const Series& step) const;

 private:
  struct Membership {
    std::size_t kind, index;
    double size;
  };
  // The series stand in for the functions of the same names near 0.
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

  // A queue's own part of the exponent at the start of its visit, if it is in no joint batch: from
  // the whole exponent (gated), or from the other queues' part.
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
  std::vector<std::size_t> queues_per_kind_;  // by kind
  double load_ = 0, switching_ = 0, decay_ = 0;
  std::optional<RecursionRemainder> remainder_;
};

}  // namespace pollsys
