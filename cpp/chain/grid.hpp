// The state space of the queue lengths, as a grid with an axis for each queue, and the rates at
// which arrivals move probability mass on it.
//
// The index on an axis is level * phases + phase, where the level is the queue's length and the
// phase is that of its arrival process. A measure on the grid is an array in row-major order.
//
// The arrival streams are independent, so their generator is the Kronecker sum of the generators of
// the axes, and only those are stored. The last few axes together form a row, along which the
// kernels run in vectors.
#pragma once

#include <cstddef>
#include <vector>

namespace pollsys {

// One queue's number of levels, and its batch Markovian arrival process.
struct AxisPlan {
  int levels, phases;
  // The matrices of the rates between phases, without and with an arrival.
  std::vector<double> d0, d1;
  // The possible sizes of a batch, and their probabilities.
  std::vector<double> sizes, chances;
};

// A transition into a state, from the state whose index in the measure is `offset` higher.
struct Inflow {
  std::ptrdiff_t offset;
  double rate;
};

// The generator of one queue's arrivals.
struct Axis {
  int levels, phases;
  // The distance in a measure between neighbours on this axis.
  std::size_t stride;
  // For each index on the axis, the transitions into it and the total rate out of it.
  std::vector<std::vector<Inflow>> inflows;
  std::vector<double> outflow;

  std::size_t states() const { return outflow.size(); }
  std::size_t level_stride() const { return phases * stride; }
};

// Says that the states below `level` on one axis hold no mass, so that the kernels may skip them.
struct EmptyLevels {
  int axis = 0, level = 0;
};

struct Grid {
  // The kernels process this many states at a time.
  static constexpr std::size_t kBlock = 16;

  // All transitions within a row that have one offset, with a rate for each state of the row.
  struct Diagonal {
    std::ptrdiff_t offset;
    std::vector<double> rates;
  };
  // One transition within a row, into the state with the given index in the row.
  struct RowFlow {
    std::size_t index;
    Inflow inflow;
  };

  // `rate` is the rate of uniformisation.
  Grid(const std::vector<AxisPlan>& plans, double rate);

  // Calls visit(first state, inflows from other rows, outflow rate to other rows) for each row in
  // turn. For a row that lies wholly in `empty` it calls skip(first state) instead.
  template <class Visit, class Skip>
  void each_row(EmptyLevels empty, Visit visit, Skip skip) const;

  // Adds the marginal measure of x on each axis to sums[axis].
  void add_marginals(const double* x, const std::vector<double*>& sums) const;

  std::vector<Axis> axes;
  // The number of states in the grid, and in one row.
  std::size_t size = 1, row = 1;
  // The length of a row, rounded up to a multiple of kBlock.
  std::size_t padded_row;
  // The kernels may read and write this many elements beyond either end of a measure.
  std::size_t margin;
  // The number of leading axes that are not part of a row.
  int outer;
  // The rate of uniformisation. No state has a larger total outflow rate.
  double uniform_rate;

  // For each state of a row, the total rate of its transitions within the row.
  std::vector<double> row_outflow;
  // The transitions within a row, for StepArrivals: the well-filled diagonals, and all the rest.
  std::vector<Diagonal> diagonals;
  std::vector<RowFlow> sparse_flows;
  // The same transitions, for ElapseExponential: the rate into each state from the state just
  // before it, and all the rest in order of their index.
  std::vector<double> from_previous;
  std::vector<RowFlow> from_earlier;
};

template <class Visit, class Skip>
void Grid::each_row(EmptyLevels empty, Visit visit, Skip skip) const {
  std::vector<std::size_t> index(outer), listed(outer + 1);
  std::vector<double> outflow(outer + 1);
  std::vector<Inflow> inflows;
  const std::size_t first_occupied = empty.level * axes[empty.axis].phases;
  int changed = 0;
  for (std::size_t first = 0; first < size; first += row) {
    inflows.resize(listed[changed]);
    for (int a = changed; a < outer; ++a) {
      for (const Inflow& inflow : axes[a].inflows[index[a]]) inflows.push_back(inflow);
      listed[a + 1] = inflows.size();
      outflow[a + 1] = outflow[a] + axes[a].outflow[index[a]];
    }
    if (empty.axis < outer && index[empty.axis] < first_occupied) {
      skip(first);
    } else {
      visit(first, inflows, outflow[outer]);
    }
    for (changed = outer - 1; changed >= 0; --changed) {
      if (++index[changed] < axes[changed].states()) break;
      index[changed] = 0;
    }
  }
}

// Computes to = weight * x + from * P, where P = I + generator / uniform_rate is one step of the
// uniformised arrivals.
using StepArrivals = void(const Grid& grid, EmptyLevels empty, double weight, const double* x,
                          const double* from, double* to);

// Replaces x by the measure after an exponential time with the given rate. No axis may have more
// than one phase: the generator is then triangular, and one pass over x suffices.
using ElapseExponential = void(const Grid& grid, EmptyLevels empty, double rate, double* x);

}  // namespace pollsys
