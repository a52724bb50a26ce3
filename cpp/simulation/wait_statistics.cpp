// Sums blocks of waits in vectors, and finds their histogram bins from their leading bits.
#include "simulation/wait_statistics.hpp"

#include <algorithm>

#include "random/vector_math.hpp"

namespace pollsys::POLLSYS_ISA {

void WaitStatistics::add(double* waits, int n) {
  zero_lanes(waits + n);
  LaneSum sum, squares;
  Vec peak{};
  for_lanes(n, [&](int k, int part) {
    const Vec wait = load(waits + k);
    sum.add(part, wait);
    squares.add(part, wait * wait);
    peak = larger(peak, wait);
  });
  sums_ += Sums{static_cast<double>(n), sum.total(), squares.total()};
  for (int lane = 0; lane < kWidth; ++lane)
    totals_->longest = std::max(totals_->longest, peak[lane]);
  if (histogram_) add_to_histogram(waits, n);
}

void WaitStatistics::add_to_histogram(double* waits, int n) {
  for (int k = 0; atoms_ && k < n; ++k) {
    const double rounded = (waits[k] + floor_ * kRound) - floor_ * kRound;
    if (rounded > floor_) totals_->atoms.add(rounded, waits[k]);
    waits[k] = rounded;
  }

  const Vec floor = splat(floor_);
  const Bits base = to_bits(floor) - (1ULL << Histogram::kShift) + 1;
  const auto bin_of = [&](Vec x) {
    return (to_bits(larger(x, floor)) - base) >> Histogram::kShift;
  };
  Bits bins[kBlock / kWidth];
  for_lanes(n, [&](int k, int) { bins[k / kWidth] = bin_of(load(waits + k)); });
  // This bound on the bins allows for the longest wait having been rounded up as an atom.
  const std::uint64_t top = bin_of(splat(totals_->longest * (1 + 0x1p-40) + floor_))[0];
  totals_->waits.add(reinterpret_cast<const std::uint64_t*>(bins), n, top);
}

}  // namespace pollsys::POLLSYS_ISA
