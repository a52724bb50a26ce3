// Walker's alias method: one of many outcomes from one uniform variate, in constant time.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace pollsys {

class AliasTable {
 public:
  AliasTable() = default;
  // `weights` holds one or more rows of `width` probabilities each.
  AliasTable(const std::vector<double>& weights, std::size_t width);
  explicit AliasTable(const std::vector<double>& weights) : AliasTable(weights, weights.size()) {}

  // An outcome of the given row, for u in (0, 1). Free of branches, which would be mispredicted.
  int pick(double u, std::size_t row = 0) const {
    const double scaled = u * scale_;
    const std::int64_t column = static_cast<std::int64_t>(scaled);
    const Cell& cell = cells_[row * width_ + column];
    return cell.outcome[scaled >= cell.threshold];
  }

 private:
  struct Cell {
    double threshold;  // the column's index, plus the share that stays with it
    int outcome[2];
  };
  std::vector<Cell> cells_;
  std::size_t width_ = 0;
  double scale_ = 0;
};

}  // namespace pollsys
