// An array of numbers that can quickly find its first element at or below a bound.
//
// The array is the bottom level of a tree, in which each node holds the minimum of kWindow
// children. One vector comparison searches all children of a node, so an update or a search takes a
// few steps even with thousands of elements.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <vector>

#include "support/simd.hpp"

namespace pollsys::POLLSYS_ISA {

class MinTree {
 public:
  // Makes an array of `size` elements, all of them infinite.
  explicit MinTree(std::int64_t size) : size_(size) {
    std::size_t used = 0;
    for (std::int64_t count = size; levels_ == 0 || count > 1; ++levels_) {
      level_starts_[levels_] = used;
      count = (count + kWindow - 1) / kWindow;
      used += (count + 2) * kWindow;
    }
    nodes_.assign(used, std::numeric_limits<double>::infinity());
  }

  double min() const { return min_; }

  POLLSYS_INLINE void set(std::int64_t index, double value) {
    for (int level = 0; level < levels_; ++level, index /= kWindow) {
      double* row = &nodes_[level_starts_[level]];
      row[index] = value;
      const double* siblings = row + index / kWindow * kWindow;
      Vec min = load(siblings);
      for (int k = kWidth; k < kWindow; k += kWidth) min = smaller(min, load(siblings + k));
      value = min_lane(min);
    }
    min_ = value;
  }

  // Returns the first index from `from` on whose element is at most `bound`, which must be finite.
  // Returns the size of the array if there is no such element.
  POLLSYS_INLINE std::int64_t first_at_most(std::int64_t from, double bound) const {
    if (bound < min_) return size_;
    const auto search = [&](int level) POLLSYS_LAMBDA {
      const double* row = &nodes_[level_starts_[level] + from];
      return find_first([&](int k)
                            POLLSYS_LAMBDA { return less<true>(load(row + k), splat(bound)); });
    };
    int level = 0;
    std::int64_t skipped;
    for (; (skipped = search(level)) == kWindow; from = from / kWindow + 1) {
      if (++level == levels_) return size_;
    }
    for (from += skipped; level-- > 0; from += search(level)) from *= kWindow;
    return from;
  }

 private:
  // The levels of the tree lie one after another, from the bottom up, each padded with infinity.
  std::vector<double> nodes_;
  std::size_t level_starts_[8] = {};
  std::int64_t size_;
  int levels_ = 0;
  double min_ = std::numeric_limits<double>::infinity();
};

}  // namespace pollsys::POLLSYS_ISA
