// The parts of Histogram that seldom run: growing, spilling the narrow counters, and reading out.
#include "simulation/histogram.hpp"

#include <algorithm>
#include <utility>

namespace pollsys {

bool Histogram::grow(const std::uint64_t* bins, std::size_t n, std::size_t top) {
  size_ = std::max(size_, (top / kBinsPerDoubling + 1) * kBinsPerDoubling + 1);
  section_counts_.resize(2 + (std::max(size_, kLowBins) - kLowBins) / kBinsPerSection);
  if (recent_.empty() && listed_.size() + n <= kMaxListed) {
    listed_.insert(listed_.end(), bins, bins + n);
    for (std::size_t k = 0; k < n; ++k) {
      if (bins[k] == 0) ++section_counts_[0];
      if (bins[k] > kLowBins) ++section_counts_[2 + (bins[k] - 1 - kLowBins) / kBinsPerSection];
    }
    return false;
  }
  if (recent_.empty()) recent_.reserve(top + 4 * kBinsPerDoubling);
  recent_.resize(size_);
  return true;
}

std::uint16_t Histogram::recent_in(std::size_t section) const {
  if (section == 1 || recent_.empty()) return 0;
  if (section == 0) return recent_[0];
  const std::uint16_t* bins = &recent_[1 + kLowBins + (section - 2) * kBinsPerSection];
  // This cannot overflow, because all counters together hold at most kMaxAdditions.
  std::uint16_t sum = 0;
  for (std::size_t k = 0; k < kBinsPerSection; ++k) sum += bins[k];
  return sum;
}

void Histogram::spill() {
  for (std::size_t k = 0; k < section_counts_.size(); ++k) section_counts_[k] += recent_in(k);
  earlier_.resize(recent_.size());
  for (std::size_t k = 0; k < recent_.size(); ++k) earlier_[k] += std::exchange(recent_[k], 0);
  additions_ = 0;
}

std::vector<double> Histogram::take_sections() {
  std::vector<double> counts(section_counts_.size());
  for (std::size_t k = 0; k < counts.size(); ++k) {
    const double recent = recent_in(k);
    counts[k] = std::exchange(section_counts_[k], -recent) + recent;
  }
  return counts;
}

void Histogram::add_to(double* counts) const {
  for (const std::uint32_t bin : listed_) ++counts[bin];
  for (std::size_t k = 0; k < recent_.size(); ++k) counts[k] += recent_[k];
  for (std::size_t k = 0; k < earlier_.size(); ++k) counts[k] += static_cast<double>(earlier_[k]);
}

}  // namespace pollsys
