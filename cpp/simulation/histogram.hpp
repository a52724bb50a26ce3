// A mergeable histogram of waits, with 256 bins to each doubling.
//
// A bin is at most 0.39% wide, which bounds the error of a quantile. Its index is just the leading
// bits of the number. Bins are closed on the right. Bin 0 holds all up to the floor, a power of
// two. It is also section 0. Section 1 has the next kLowBins, which hold the shortest waits, and
// every later section has kBinsPerSection bins.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace pollsys {

class Histogram {
 public:
  static constexpr int kShift = 52 - 8;
  static constexpr std::size_t kBinsPerDoubling = 256, kBinsPerSection = 64,
                               kLowBins = 10 * kBinsPerDoubling;

  // Counts one value in each of n bins, none of which is above `top`.
  void add(const std::uint64_t* bins, std::size_t n, std::size_t top) {
    if (top >= recent_.size() && !grow(bins, n, top)) return;
    if (additions_ + n > kMaxAdditions) spill();
    additions_ += n;
    std::uint16_t* counts = recent_.data();
#pragma GCC unroll 8
    for (std::size_t k = 0; k < n; ++k) ++counts[bins[k]];
  }

  // The count in each section since the last call; but 0 for section 1, which has all the rest.
  std::vector<double> take_sections();

  std::size_t size() const { return size_; }
  void add_to(double* counts) const;

 private:
  // Narrow counters keep more bins in the cache. They spill into wide ones before they overflow.
  static constexpr std::size_t kMaxAdditions = 65535;
  // The first few values are only listed, which spares short runs and rare queues the counters.
  static constexpr std::size_t kMaxListed = 512;
  bool grow(const std::uint64_t* bins, std::size_t n, std::size_t top);
  void spill();
  std::uint16_t recent_in(std::size_t section) const;

  std::vector<std::uint32_t> listed_;
  std::vector<std::uint16_t> recent_;
  std::vector<std::uint64_t> earlier_;
  std::vector<double>
      section_counts_;  // by section: those listed or in earlier_, less all that were taken
  std::size_t size_ = 1, additions_ = 0;
};

}  // namespace pollsys
