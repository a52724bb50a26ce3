// A sum whose terms can be changed one at a time.
//
// The terms are the leaves of a binary tree of partial sums. Nothing is ever subtracted, so a large
// term leaves no rounding error behind when it is replaced by a small one.
#pragma once

#include <cstddef>
#include <vector>

namespace pollsys {

template <class T>
class SumTree {
 public:
  explicit SumTree(std::size_t terms) : nodes_(terms ? 2 * terms : 2) {}

  void set(std::size_t term, T value) {
    std::size_t node = nodes_.size() / 2 + term;
    for (; node > 1; node /= 2) {
      nodes_[node] = value;
      value += nodes_[node ^ 1];
    }
    nodes_[1] = value;
  }

  const T& total() const { return nodes_[1]; }

  // Returns the sum of all terms except the given one.
  T without(std::size_t term) const {
    T sum{};
    for (std::size_t node = nodes_.size() / 2 + term; node > 1; node /= 2) sum += nodes_[node ^ 1];
    return sum;
  }

  // Applies a linear map to every term, and so to every partial sum.
  template <class Linear>
  void apply(Linear map) {
    for (T& node : nodes_) node = map(node);
  }

 private:
  std::vector<T> nodes_;
};

}  // namespace pollsys
