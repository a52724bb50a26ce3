// The two kernels that move mass on the grid by arrivals; grid.hpp says what each computes. Neither
// sums across lanes, so their results do not depend on the width of a vector.
#include <algorithm>

#include "chain/grid.hpp"
#include "support/simd.hpp"

namespace pollsys::POLLSYS_ISA {
namespace {

constexpr int kVectors = Grid::kBlock / kWidth;

// Adds the inflows into the Grid::kBlock states from `at` on to `sums`.
POLLSYS_INLINE void add_inflows(const std::vector<Inflow>& inflows, const double* at, Vec* sums) {
  for (const Inflow& inflow : inflows) {
    const double* source = at + inflow.offset;
    for (int v = 0; v < kVectors; ++v) sums[v] += inflow.rate * load(source + v * kWidth);
  }
}

}  // namespace

// The last block of a row may overwrite the start of the next row, which is computed afterwards.
void step_arrivals(const Grid& grid, EmptyLevels empty, double weight, const double* x,
                   const double* from, double* to) {
  const double uniform_rate = grid.uniform_rate, step = 1 / uniform_rate;
  const auto visit = [&](std::size_t first, const std::vector<Inflow>& inflows, double outflow) {
    for (std::size_t j = 0; j < grid.row; j += Grid::kBlock) {
      const double* at = from + first + j;
      Vec sums[kVectors];
      for (int v = 0; v < kVectors; ++v) {
        const Vec stays = (uniform_rate - outflow) - load(&grid.row_outflow[j + v * kWidth]);
        sums[v] = stays * load(at + v * kWidth);
      }
      add_inflows(inflows, at, sums);
      for (const Grid::Diagonal& diagonal : grid.diagonals) {
        const double *rates = &diagonal.rates[j], *source = at + diagonal.offset;
        for (int v = 0; v < kVectors; ++v) {
          sums[v] += load(rates + v * kWidth) * load(source + v * kWidth);
        }
      }
      for (int v = 0; v < kVectors; ++v) {
        const std::size_t state = first + j + v * kWidth;
        store(to + state, weight * load(x + state) + step * sums[v]);
      }
    }
    for (const auto& [index, inflow] : grid.sparse_flows) {
      to[first + index] += step * inflow.rate * (from + first + index)[inflow.offset];
    }
  };
  grid.each_row(empty, visit, [&](std::size_t first) { std::fill_n(to + first, grid.row, 0.0); });
}

// A state's new mass is (rate * its old mass + its inflows of new mass) / (rate + its outflow
// rate). The inflows from other rows are summed in vectors, and those within the row in sequence.
void elapse_exponential(const Grid& grid, EmptyLevels empty, double rate, double* x) {
  std::vector<double> scratch(2 * grid.padded_row);
  double *known = scratch.data(), *stay = known + grid.padded_row;
  const auto visit = [&](std::size_t first, const std::vector<Inflow>& inflows, double outflow) {
    double* own = x + first;
    for (std::size_t j = 0; j < grid.row; j += Grid::kBlock) {
      Vec sums[kVectors];
      for (int v = 0; v < kVectors; ++v) sums[v] = rate * load(own + j + v * kWidth);
      add_inflows(inflows, own + j, sums);
      for (int v = 0; v < kVectors; ++v) {
        const std::size_t index = j + v * kWidth;
        store(known + index, sums[v]);
        store(stay + index, 1 / ((rate + outflow) + load(&grid.row_outflow[index])));
      }
    }
    const Grid::RowFlow* next = grid.from_earlier.data();
    const double* from_previous = grid.from_previous.data();
    double last = 0;
    for (std::size_t j = 0, row = grid.row; j < row; ++j) {
      double sum = known[j];
      for (; next->index == j; ++next) sum += next->inflow.rate * (own + j)[next->inflow.offset];
      own[j] = last = sum * stay[j] + from_previous[j] * stay[j] * last;
    }
  };
  grid.each_row(empty, visit, [](std::size_t) {});
}

}  // namespace pollsys::POLLSYS_ISA
