// A mergeable histogram of waiting times, with 256 bins to each doubling of the wait.
//
// A bin is at most 0.39% wide, which bounds the error of a quantile, and its index is just the
// leading bits of the wait. Bins are closed on the right. Bin 0 holds all waits up to the floor,
// which is a power of two.
//
// The intervals for tail probabilities need counts for each batch, and take them over coarser
// sections. Section 0 is bin 0. Section 1 is the next kLowBins bins, which hold the shortest waits.
// Every later section has kBinsPerSection bins.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace pollsys {

class Histogram {
 public:
  // Shifting a double right by this many bits leaves its exponent and 8 bits of its mantissa.
  static constexpr int kShift = 52 - 8;
  static constexpr std::size_t kBinsPerDoubling = 256, kBinsPerSection = 64,
                               kLowBins = 10 * kBinsPerDoubling;

  // Counts one wait in each of the n given bins, none of which is above `top`.
  void add(const std::uint64_t* bins, std::size_t n, std::size_t top) {
    if (top >= recent_.size() && !grow(bins, n, top)) return;
    if (additions_ + n > kMaxAdditions) spill();
    additions_ += n;
    std::uint16_t* counts = recent_.data();
#pragma GCC unroll 8
    for (std::size_t k = 0; k < n; ++k) ++counts[bins[k]];
  }

  // Returns the count in each section since the last call. Section 1 is reported as 0, because its
  // count follows from the total.
  std::vector<double> take_sections();

  // Returns the number of bins in use.
  std::size_t size() const { return size_; }
  // Adds the count of each bin to counts[0, size()).
  void add_to(double* counts) const;

 private:
  // The 16-bit counters in `recent_` keep more bins in the cache. They spill into the wide counters
  // of `earlier_` before they have had more than this many additions.
  static constexpr std::size_t kMaxAdditions = 65535;
  // The bins of the first waits are only listed, in `listed_`. Short runs and queues with few
  // customers then need no counters at all.
  static constexpr std::size_t kMaxListed = 512;
  // Extends the histogram to bin `top`. Returns false if it has put the waits in the list instead,
  // so that they must not be counted again.
  bool grow(const std::uint64_t* bins, std::size_t n, std::size_t top);
  void spill();
  // Returns the sum of the 16-bit counters of one section.
  std::uint16_t recent_in(std::size_t section) const;

  std::vector<std::uint32_t> listed_;
  std::vector<std::uint16_t> recent_;
  std::vector<std::uint64_t> earlier_;
  // For each section, the waits that are listed or in `earlier_`, minus all that take_sections has
  // already reported.
  std::vector<double> section_counts_;
  std::size_t size_ = 1, additions_ = 0;
};

}  // namespace pollsys
