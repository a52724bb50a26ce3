// The Laplace transform of the wait, for Poisson arrivals (single, or independent batches) at
// exhaustive and gated queues. It is the descendant set sweep again, on transforms in place of
// moments; on power series it gives the moments.
#pragma once

#include <optional>
#include <vector>

#include "exact/slow_tail.hpp"
#include "exact/time_transform.hpp"
#include "support/parallel.hpp"

namespace pollsys {

struct TransformQueue {
  double batch_rate;
  std::vector<double> sizes, probabilities;  // empty for single arrivals
  TimeTransform service, switchover;
  bool gated;
};

class WaitTransform {
 public:
  explicit WaitTransform(std::vector<TransformQueue> queues);

  Complex operator()(int target, Complex z, Pulse& pulse) const;

  // The transform's Taylor series, right up to the order Series::kOrder - 1.
  Series series(int target, Pulse& pulse) const;

 private:
  // One queue's steps of the sweep, each with the series that stands in for it near 0.
  struct Stage {
    TransformQueue queue;
    Series work;       // 1 - transform of a batch's work
    Series offspring;  // the new u, from y (gated) or from the other queues' part of y
    Series passage;    // what the switch-over adds to the result
    double offspring_reach, passage_reach;
  };

  template <class T>
  T sweep(int from, std::vector<T>& u, T& total) const;
  Complex work(const Stage& stage, Complex z) const;
  Complex offspring(const Stage& stage, Complex y) const;
  Series offspring(const Stage& stage, const Series& y) const { return stage.offspring(y); }
  Complex passage(const Stage& stage, Complex y) const;
  Series passage(const Stage& stage, const Series& y) const { return stage.passage(y); }
  void find_tail();
  Complex interval(int target, Complex z, Pulse& pulse) const;
  template <class T>
  T finish(const T& sum) const;

  std::vector<Stage> stages_;
  double load_ = 0, switching_ = 0, shrink_ = 0;
  std::optional<SlowTail> tail_;
};

}  // namespace pollsys
