// Walker's alias method, which draws one of many outcomes from one uniform variate in constant
// time.
//
// The unit interval is cut into one column for each outcome. A column is shared between its own
// outcome and at most one other, which is called its alias.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

namespace pollsys {

class AliasTable {
 public:
  AliasTable() = default;
  // `weights` holds one or more distributions, each a row of `width` weights.
  AliasTable(const std::vector<double>& weights, std::size_t width);
  explicit AliasTable(const std::vector<double>& weights) : AliasTable(weights, weights.size()) {}

  // Returns the outcome of the given row that belongs to a uniform variate u in (0, 1). In a Markov
  // chain each pick waits for the one before, so latency matters: there is no branch, and positive
  // numbers are compared by their bits.
  std::int64_t pick(double u, std::int64_t row = 0) const {
    const double scaled = u * scale_;
    const Entry& entry = (entries_.data() + static_cast<std::int64_t>(scaled) * rows_)[row];
    const std::int64_t use_alias = (bits_of(entry.threshold) - 1 - bits_of(scaled)) >> 63;
    return entry.own ^ (entry.alias_xor & use_alias);
  }

 private:
  struct Entry {
    // The column's index, plus the share of the column that its own outcome keeps.
    double threshold;
    // The outcome below the threshold, and the exclusive or of that outcome with the alias.
    std::int32_t own, alias_xor;
  };

  static std::int64_t bits_of(double x) {
    std::int64_t bits;
    std::memcpy(&bits, &x, sizeof bits);
    return bits;
  }

  // The entry of a column and row is at column * rows_ + row.
  std::vector<Entry> entries_;
  std::int64_t rows_ = 0;
  double scale_ = 0;
};

}  // namespace pollsys
