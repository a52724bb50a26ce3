// The Markov chain of the queue lengths at the server's decisions, applied without a matrix.
//
// The server's work is a graph of nodes: visits, and pauses such as switch-overs. A *sweep* takes
// the nodes in order. Each turns the measure that has reached it into the measure at its end, and
// hands that on. What goes back to a node that has had its turn is *kept* for the next sweep. The
// kept measures are the chain's state, and a sweep is one of its steps.
#pragma once

#include <cstdint>
#include <vector>

#include "chain/grid.hpp"
#include "support/parallel.hpp"

namespace pollsys {

// A service or switch-over time, in one of two forms. With neither, it is zero.
struct Duration {
  struct Erlang {
    double chance;
    int phases;
    double rate;
  };
  std::vector<Erlang> erlangs;
  // By m: the chance that the uniformised arrivals make m steps in it, and its time after m steps.
  std::vector<double> ends, stays;
};

struct Branch {
  int to;
  double share;
};

struct Node {
  int axis;  // of the queue that is visited; -1 for a pause
  int duration;
  std::int64_t limit;  // of services
  bool gated;
  bool resumes;  // At the limit the visit is only put off, until the next sweep.
  bool kept;
  std::vector<Branch> transfers;      // to axes
  std::vector<Branch> branches;       // to nodes
  std::vector<std::uint8_t> choices;  // if given, each state's branch
  std::vector<std::int64_t> support;  // if given, the only states that can be kept
};

// What a sweep has done, weighted by its measure.
struct SweepTotals {
  // By axis and place, the time while its queue is being served, and while it is not.
  std::vector<std::vector<double>> served, unserved;
  std::vector<double> services, visits, lost_transfers;  // by axis
};

class Chain {
 public:
  Chain(const std::vector<AxisPlan>& axes, double uniform_rate, std::vector<Duration> durations,
        std::vector<Node> nodes);

  std::size_t unknowns() const;

  // From kept measures to kept measures. `totals` may be null.
  void sweep(const double* before, double* after, SweepTotals* totals, CallMonitor& monitor);

 private:
  using Storage = std::vector<double>;  // A measure lies between its margins.

  double* mass(Storage& x) const { return x.data() + grid_.margin; }
  Storage allocate();
  Storage allocate_zeros();
  void release(Storage& x);
  void add(Storage& to, double factor, Storage& from) const;
  void move_levels(Storage& to, Storage& from, int axis, int low, int high) const;
  double total(Storage& x, bool absolute = false) const;

  void add_time(Storage& x, double factor, int served_axis);
  Storage uniformised_sum(const std::vector<double>& weights, Storage& x, EmptyLevels empty);
  void elapse(const Duration& duration, Storage& x, EmptyLevels empty);
  void transfer(const Node& node, Storage& x);
  void serve(const Node& node, Storage& x, int min_level);
  void visit_gated(const Node& node, Storage& x);
  void visit(int index, Storage& x);
  void deliver(int to, Storage& x);
  void distribute(const Node& node, Storage& x);

  Grid grid_;
  std::vector<Duration> durations_;
  std::vector<Node> nodes_;
  std::vector<Storage> inboxes_, spare_;
  SweepTotals* totals_ = nullptr;
  CallMonitor* monitor_ = nullptr;
};

}  // namespace pollsys
