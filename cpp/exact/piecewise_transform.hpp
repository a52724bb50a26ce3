// One minus the Laplace transform of a time that is made of many atoms, or of polynomial pieces.
//
// Neighbours are gathered into a binary tree of cells. Where exp(-z x) varies little over a cell,
// its Taylor series about the cell's mean stands in for all that the cell holds. So the cost
// follows |z| times the range of the time, and not the size of the sample.
#pragma once

#include <array>
#include <vector>

#include "exact/series.hpp"

namespace pollsys {

// An atom if low = high. The density is a polynomial in t, which runs from -1 to 1.
struct Piece {
  static constexpr int kTerms = 8;
  double low, high;
  std::array<double, kTerms> density;
};

class PiecewiseTransform {
 public:
  explicit PiecewiseTransform(std::vector<Piece> ascending);

  Complex operator()(Complex z) const { return node_transform(nodes_.back(), z, std::abs(z)); }
  Series series() const;

 private:
  static constexpr int kOrder = 30;
  static constexpr double kMaxSpread = 4;  // 4^31 / 31! is at the level of rounding.

  // At k, the integral of ((x - centre) / radius)^k / k!.
  struct Expansion {
    double centre, radius;
    std::array<double, kOrder + 1> moments;

    void add(const Expansion& part);
  };
  struct Node {
    std::size_t from, to;
    int left, right;  // -1 in a leaf
    Expansion expansion;
  };

  static Expansion expansion_of(const Piece& piece);
  int build(std::size_t from, std::size_t to);
  Complex node_transform(const Node& node, Complex z, double size) const;

  std::vector<Piece> pieces_;
  std::vector<Node> nodes_;  // The root is the last.
};

}  // namespace pollsys
