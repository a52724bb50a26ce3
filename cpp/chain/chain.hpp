// The Markov chain of the queue lengths, embedded at the server's decisions.
//
// The chain is applied to a measure on the grid (grid.hpp) without forming its matrix, which would
// be far too large. _exact/chain builds the chain and finds its stationary measure.
//
// The server's work is a graph whose nodes are visits, and pauses such as switch-overs. A sweep
// takes the nodes in order. Each node turns the measure that has reached it into the measure at its
// end, and passes that on along its branches. Mass that goes back to a node that has already had
// its turn is kept for the next sweep. The kept measures together are the chain's state, and a
// sweep is one step of the chain.
#pragma once

#include <cstdint>
#include <vector>

#include "chain/grid.hpp"
#include "support/parallel.hpp"

namespace pollsys {

// A service or switch-over time, given either by `erlangs` or by `ends` and `stays`. If all three
// are empty, the time is zero.
struct Duration {
  // One component of a mixture of Erlang distributions, with the probability `chance`.
  struct Erlang {
    double chance;
    int phases;
    double rate;
  };
  std::vector<Erlang> erlangs;
  // ends[m] is the probability that the uniformised arrivals make exactly m steps during the time.
  // stays[m] is the mean part of the time during which they have made exactly m steps.
  std::vector<double> ends, stays;
};

// A destination (a node or an axis), and the fraction of the mass that goes there.
struct Branch {
  int to;
  double share;
};

// A visit or a pause in the graph of the server's work.
struct Node {
  // The axis of the visited queue, or -1 for a pause.
  int axis;
  // The index of the Duration of one service, or of the pause.
  int duration;
  // The most services that the visit makes in one sweep.
  std::int64_t limit;
  bool gated;
  // Unless empty, the gated visit serves a random number of those at the gate. The probability that
  // it serves g of n is at g * (the number of levels of the axis) + n, for each g up to `limit`.
  std::vector<double> counts;
  // The probability that a visit without a gate ends after a service, although customers wait.
  double stops;
  // If set, a visit that reaches its limit does not end, but continues in the next sweep.
  bool resumes;
  // Whether mass can reach this node after its turn, so that its measure is part of the chain's
  // state.
  bool kept;
  // The axes of the queues that a served customer may join.
  std::vector<Branch> transfers;
  // The nodes that may come next.
  std::vector<Branch> branches;
  // Unless empty, the branch that each state takes. The branches' shares are then not used.
  std::vector<std::uint8_t> choices;
  // Unless empty, the only states that can hold kept mass at this node.
  std::vector<std::int64_t> support;
};

// The expected times and counts of one sweep, from which Python takes the performance measures.
struct SweepTotals {
  // For each axis and each index on it, the time during which its queue is being served, and the
  // time during which it is not.
  std::vector<std::vector<double>> served, unserved;
  // For each axis, the number of services, of finished visits, and of transfers lost at its top
  // level.
  std::vector<double> services, visits, lost_transfers;
  // For each node, the number of times that its visit or pause ends.
  std::vector<double> completions;
};

class Chain {
 public:
  Chain(const std::vector<AxisPlan>& axes, double uniform_rate, std::vector<Duration> durations,
        std::vector<Node> nodes);

  // Returns the total length of the kept measures.
  std::size_t unknowns() const;

  // Makes one step of the chain, from the kept measures `before` to those `after`. Fills `totals`
  // unless it is null.
  void sweep(const double* before, double* after, SweepTotals* totals, CallMonitor& monitor);

 private:
  // A measure, with the grid's margin before and after it.
  using Storage = std::vector<double>;

  // Returns the first state of the measure.
  double* mass(Storage& x) const { return x.data() + grid_.margin; }
  // Measures are large, so released ones are reused. `allocate` leaves their old contents in place.
  Storage allocate();
  Storage allocate_zeros();
  void release(Storage& x);
  // Adds `factor` times one measure to another.
  void add(Storage& to, double factor, Storage& from) const;
  // Moves the mass at the levels [low, high) of one axis from one measure to another.
  void move_levels(Storage& to, Storage& from, int axis, int low, int high) const;
  // Adds one measure to another, with a factor for each level of one axis.
  void add_by_level(Storage& to, const double* factors, Storage& from, int axis) const;
  void scale(Storage& x, double factor) const;
  double total(Storage& x, bool absolute = false) const;

  // Adds `factor` times the marginals of x to the times in the totals. `served_axis` is the axis of
  // the queue in service, or -1.
  void add_time(Storage& x, double factor, int served_axis);
  // Returns the sum over m of weights[m] x P^m, where P is one step of the uniformised arrivals.
  Storage uniformised_sum(const std::vector<double>& weights, Storage& x, EmptyLevels empty);
  // Replaces x by the measure after the arrivals of one duration. For a service, `empty` names the
  // served queue's axis and a level above 0.
  void elapse(const Duration& duration, Storage& x, EmptyLevels empty);
  // Sends the customer who was just served on to the queues in the node's transfers.
  void transfer(const Node& node, Storage& x);
  // Makes one service. All mass of x must have at least `min_level` customers at the node's queue.
  void serve(const Node& node, Storage& x, int min_level);
  void visit_gated(const Node& node, Storage& x);
  void visit_binomial(const Node& node, Storage& x);
  // Replaces x by the measure at the end of the visit of the node with this index.
  void visit(int index, Storage& x);
  // Adds x to the mass that waits at the node `to`, and takes over its storage.
  void deliver(int to, Storage& x);
  // Divides x among the node's branches, and takes over its storage.
  void distribute(const Node& node, Storage& x);

  Grid grid_;
  std::vector<Duration> durations_;
  std::vector<Node> nodes_;
  // `inboxes_` holds the mass that has reached each node, and `spare_` the released measures.
  std::vector<Storage> inboxes_, spare_;
  SweepTotals* totals_ = nullptr;
  CallMonitor* monitor_ = nullptr;
};

}  // namespace pollsys
