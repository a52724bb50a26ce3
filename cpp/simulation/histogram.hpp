// A mergeable histogram of waits, with 256 bins to each doubling.
//
// A bin is at most 0.39% wide, which bounds the error of a quantile. Its index is just the leading
// bits of the number. Bins are closed on the right, so whole numbers up to 512 lie on their edges.
// Bin 0 holds all up to the floor, a power of two.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace pollsys {

class Histogram {
 public:
  static constexpr int kShift = 52 - 8;
  static constexpr std::size_t kSection = 16;

  // The counters, ready for `additions` more values in bins up to `top`.
  std::uint16_t* prepare(std::size_t top, std::size_t additions) {
    if (top >= recent_.size()) grow(top);
    if (additions_ + additions > kMostAdditions) spill();
    additions_ += additions;
    return recent_.data();
  }

  std::size_t size() const { return recent_.size(); }

  // Adds to counts[0, bins), and appends the running total at every kSection-th bin to `totals`.
  void add_to(double* counts, std::size_t bins, std::vector<double>& totals) const;

 private:
  // Narrow counters keep more bins in the cache. They spill into wide ones before they overflow.
  static constexpr std::size_t kMostAdditions = 65535;
  void grow(std::size_t top);
  void spill();

  std::vector<std::uint16_t> recent_;
  std::vector<std::uint64_t> earlier_;
  std::size_t additions_ = 0;
};

}  // namespace pollsys
