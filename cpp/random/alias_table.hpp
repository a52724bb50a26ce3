// Walker's alias method: one of many outcomes from one uniform variate, in constant time.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

namespace pollsys {

class AliasTable {
 public:
  AliasTable() = default;
  // `weights` holds one or more rows of `width` probabilities each.
  AliasTable(const std::vector<double>& weights, std::size_t width);
  explicit AliasTable(const std::vector<double>& weights) : AliasTable(weights, weights.size()) {}

  // An outcome of the given row, for u in (0, 1). A chain of picks waits for as little as can be:
  // there is no branch, and positive numbers are compared by their bits.
  std::int64_t pick(double u, std::int64_t row = 0) const {
    const double scaled = u * scale_;
    const Entry& entry = (entries_.data() + static_cast<std::int64_t>(scaled) * rows_)[row];
    const std::int64_t use_alias = (bits_of(entry.threshold) - 1 - bits_of(scaled)) >> 63;
    return entry.own ^ (entry.alias_xor & use_alias);
  }

 private:
  struct Entry {
    double threshold;             // the column's index, plus the share that stays with it
    std::int32_t own, alias_xor;  // the outcome below the threshold, and its xor with the other
  };

  static std::int64_t bits_of(double x) {
    std::int64_t bits;
    std::memcpy(&bits, &x, sizeof bits);
    return bits;
  }

  std::vector<Entry> entries_;  // by column, then by row
  std::int64_t rows_ = 0;
  double scale_ = 0;
};

}  // namespace pollsys
