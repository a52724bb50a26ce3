#include "simulation/histogram.hpp"

#include <algorithm>
#include <utility>

namespace pollsys {

void Histogram::grow(std::size_t top) {
  constexpr std::size_t kDoubling = 256;
  if (recent_.empty()) recent_.reserve(top + 4 * kDoubling);
  recent_.resize((top / kDoubling + 1) * kDoubling + 1);
}

void Histogram::spill() {
  earlier_.resize(recent_.size());
  for (std::size_t k = 0; k < recent_.size(); ++k) earlier_[k] += std::exchange(recent_[k], 0);
  additions_ = 0;
}

void Histogram::add_to(double* counts, std::size_t bins, std::size_t section,
                       std::vector<double>& totals) const {
  std::uint64_t running = 0;
  for (std::size_t from = 0, to = 1; to <= bins; from = to, to += section) {
    for (std::size_t k = from; k < std::min(to, recent_.size()); ++k) {
      counts[k] += recent_[k];
      running += recent_[k];
    }
    for (std::size_t k = from; k < std::min(to, earlier_.size()); ++k) {
      counts[k] += static_cast<double>(earlier_[k]);
      running += earlier_[k];
    }
    totals.push_back(static_cast<double>(running));
  }
}

}  // namespace pollsys
