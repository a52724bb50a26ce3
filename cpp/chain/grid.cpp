// Builds the generator of each axis, and lays out the transitions within a row for the kernels.
#include "chain/grid.hpp"

#include <algorithm>
#include <map>

namespace pollsys {
namespace {

// Axes are added to the row until it has at least this many states.
constexpr std::size_t kMinRow = 32;

// Returns the generator of one axis. Customers who do not fit under its top level are lost.
Axis axis_of(const AxisPlan& plan, std::size_t stride) {
  const int m = plan.phases, top = plan.levels - 1, states = plan.levels * m;
  Axis axis{plan.levels, m, stride, std::vector<std::vector<Inflow>>(states),
            std::vector<double>(states)};
  for (int from = 0; from < states; ++from) {
    const int level = from / m, phase = from % m;
    std::map<int, double> rates;
    for (int next = 0; next < m; ++next) {
      rates[level * m + next] += plan.d0[phase * m + next];
      for (std::size_t k = 0; k < plan.sizes.size(); ++k) {
        const int reached = static_cast<int>(std::min<double>(level + plan.sizes[k], top));
        rates[reached * m + next] += plan.d1[phase * m + next] * plan.chances[k];
      }
    }
    for (const auto& [to, rate] : rates) {
      if (to == from || rate == 0) continue;
      axis.inflows[to].push_back({(from - to) * static_cast<std::ptrdiff_t>(stride), rate});
      axis.outflow[from] += rate;
    }
  }
  return axis;
}

}  // namespace

Grid::Grid(const std::vector<AxisPlan>& plans, double rate)
    : axes(plans.size()), uniform_rate(rate) {
  outer = static_cast<int>(plans.size());
  for (int a = outer - 1; a >= 0; --a) {
    axes[a] = axis_of(plans[a], size);
    size *= axes[a].states();
    if (row < kMinRow) row = size, outer = a;
  }
  padded_row = (row + kBlock - 1) / kBlock * kBlock;
  margin = padded_row + kBlock;
  row_outflow.resize(padded_row);
  from_previous.resize(padded_row);

  std::map<std::ptrdiff_t, std::vector<RowFlow>> by_offset;
  for (std::size_t j = 0; j < row; ++j) {
    for (std::size_t a = outer; a < axes.size(); ++a) {
      const std::size_t index = j / axes[a].stride % axes[a].states();
      row_outflow[j] += axes[a].outflow[index];
      for (const Inflow& inflow : axes[a].inflows[index]) {
        by_offset[inflow.offset].push_back({j, inflow});
        if (inflow.offset == -1) {
          from_previous[j] += inflow.rate;
        } else {
          from_earlier.push_back({j, inflow});
        }
      }
    }
  }
  // This sentinel ends the list.
  from_earlier.push_back({row, {}});
  for (const auto& [offset, entries] : by_offset) {
    if (8 * entries.size() < row) {
      sparse_flows.insert(sparse_flows.end(), entries.begin(), entries.end());
      continue;
    }
    diagonals.push_back({offset, std::vector<double>(padded_row)});
    for (const RowFlow& entry : entries) diagonals.back().rates[entry.index] += entry.inflow.rate;
  }
}

// Sums out the last axis again and again, so the cost is little more than one pass over x.
void Grid::add_marginals(const double* x, const std::vector<double*>& sums) const {
  std::vector<double> rest(size / axes.back().states());
  std::size_t left = size;
  for (std::size_t a = axes.size(); a-- > 0; x = rest.data()) {
    const std::size_t states = axes[a].states();
    left /= states;
    for (std::size_t k = 0; k < left; ++k) {
      double total = 0;
      for (std::size_t index = 0; index < states; ++index) {
        sums[a][index] += x[k * states + index];
        total += x[k * states + index];
      }
      rest[k] = total;
    }
  }
}

}  // namespace pollsys
