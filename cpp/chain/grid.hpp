// The grid of queue lengths, with an axis for each queue, and what arrivals do on it.
//
// A place on an axis is level * phases + phase, with the phase of the queue's arrival process. The
// streams are independent, so their generator is the Kronecker sum of those of the axes, and only
// these are stored. The last few axes make up a *row*, along which the kernels run in vectors.
#pragma once

#include <cstddef>
#include <vector>

namespace pollsys {

struct AxisPlan {
  int levels, phases;
  std::vector<double> d0, d1;          // rates between phases, without and with an arrival
  std::vector<double> sizes, chances;  // of a batch
};

// Mass flows into a state from the one `offset` further on.
struct Inflow {
  std::ptrdiff_t offset;
  double rate;
};

struct Axis {
  int levels, phases;
  std::size_t stride;
  std::vector<std::vector<Inflow>> inflows;  // by place
  std::vector<double> outflow;

  std::size_t states() const { return outflow.size(); }
  std::size_t level_stride() const { return phases * stride; }
};

// The states below `level` on an axis, which are known to hold no mass.
struct EmptyLevels {
  int axis = 0, level = 0;
};

struct Grid {
  static constexpr std::size_t kBlock = 16;  // The kernels take so many states at a time.

  struct Diagonal {
    std::ptrdiff_t offset;
    std::vector<double> rates;
  };
  struct RowFlow {
    std::size_t index;
    Inflow inflow;
  };

  Grid(const std::vector<AxisPlan>& plans, double rate);

  // Calls visit(first state, inflows from other rows, outflow to them) for each row in turn, and
  // skip(first state) instead for one that lies in `empty`.
  template <class Visit, class Skip>
  void each_row(EmptyLevels empty, Visit visit, Skip skip) const;

  // Adds the sum of x over all other axes to `sums[axis]`, for every axis.
  void add_marginals(const double* x, const std::vector<double*>& sums) const;

  std::vector<Axis> axes;
  std::size_t size = 1, row = 1;
  std::size_t padded_row;  // a whole number of blocks
  std::size_t margin;      // The kernels may read and write so far beyond a measure.
  int outer;               // the axes that are not part of a row
  double uniform_rate;     // of the uniformised chain: no state has a larger outflow

  // The flows within a row, in two forms. One is by diagonals, and the strays outside the full
  // ones. The other is the flow from the state just before, and the rest in order of place.
  std::vector<double> row_outflow;
  std::vector<Diagonal> diagonals;
  std::vector<RowFlow> sparse_flows;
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

// to = weight * x + from * P, where P = I + generator / pace is one step of the uniformised chain.
using StepArrivals = void(const Grid& grid, EmptyLevels empty, double weight, const double* x,
                          const double* from, double* to);

// Lets an exponential time pass, in one triangular pass over x. No axis may have phases.
using ElapseExponential = void(const Grid& grid, EmptyLevels empty, double rate, double* x);

}  // namespace pollsys
