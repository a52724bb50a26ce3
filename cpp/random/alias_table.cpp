// Builds an alias table, by filling up each column of less than average mass from a heavier one.
#include "random/alias_table.hpp"

#include <algorithm>
#include <numeric>

namespace pollsys {

AliasTable::AliasTable(const std::vector<double>& weights, std::size_t width)
    : entries_(weights.size()), rows_(weights.size() / width), scale_(static_cast<double>(width)) {
  const int n = static_cast<int>(width);
  for (std::size_t start = 0; start < weights.size(); start += width) {
    const double* row = &weights[start];
    const auto entry = [&](int column) -> Entry& {
      return entries_[column * rows_ + start / width];
    };
    const double total = std::accumulate(row, row + n, 0.0);
    const int likeliest = static_cast<int>(std::max_element(row, row + n) - row);
    std::vector<double> mass(n);
    std::vector<int> light, heavy;
    for (int k = 0; k < n; ++k) {
      mass[k] = row[k] / total * n;
      (mass[k] < 1 ? light : heavy).push_back(k);
      // This outcome stands if rounding leaves the column unpaired, so it must be a possible one.
      const int own = row[k] > 0 ? k : likeliest;
      entry(k) = {k + 1.0, own, 0};
    }
    while (!light.empty() && !heavy.empty()) {
      const int receiver = light.back(), donor = heavy.back();
      light.pop_back();
      entry(receiver) = {receiver + mass[receiver], receiver, receiver ^ donor};
      mass[donor] -= 1 - mass[receiver];
      if (mass[donor] < 1) {
        heavy.pop_back();
        light.push_back(donor);
      }
    }
  }
}

}  // namespace pollsys
