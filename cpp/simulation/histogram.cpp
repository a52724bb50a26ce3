#include "simulation/histogram.hpp"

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

void Histogram::add_to(double* counts, std::size_t bins, std::vector<double>& totals) const {
  const auto add = [&](const auto& part, std::size_t from) {
    std::uint64_t sum = 0;
    if (from >= part.size()) return sum;
    for (std::size_t k = from; k < from + kSection; ++k) sum += part[k];
    if (sum == 0) return sum;
    for (std::size_t k = from; k < from + kSection; ++k) counts[k] += static_cast<double>(part[k]);
    return sum;
  };
  std::uint64_t running = (recent_.empty() ? 0 : recent_[0]) + (earlier_.empty() ? 0 : earlier_[0]);
  counts[0] += static_cast<double>(running);
  totals.push_back(static_cast<double>(running));
  for (std::size_t from = 1; from < bins; from += kSection) {
    running += add(recent_, from) + add(earlier_, from);
    totals.push_back(static_cast<double>(static_cast<std::int64_t>(running)));
  }
}

}  // namespace pollsys
