// Computes 1 - E[exp(-z X)] for a time X whose distribution consists of many atoms, or of pieces
// with a polynomial density.
//
// Neighbouring pieces are grouped in a binary tree. Where exp(-z x) varies little over a node of
// the tree, its Taylor series about the node's mean stands in for all pieces of that node. So the
// cost depends on |z| times the range of X, and not on the number of pieces.
#pragma once

#include <array>
#include <vector>

#include "exact/series.hpp"

namespace pollsys {

// The part of a distribution between `low` and `high`, which is an atom if the two are equal.
// `density` holds the coefficients of a polynomial in t, where t runs from -1 to 1 over the piece.
// The integral of that polynomial over t is the piece's probability.
struct Piece {
  static constexpr int kTerms = 8;
  double low, high;
  std::array<double, kTerms> density;
};

class PiecewiseTransform {
 public:
  // The pieces must be in ascending order.
  explicit PiecewiseTransform(std::vector<Piece> ascending);

  Complex operator()(Complex z) const { return node_transform(nodes_.back(), z, std::abs(z)); }
  // Returns the Taylor series of 1 - E[exp(-z X)] about z = 0.
  Series series() const;

 private:
  static constexpr int kOrder = 30;
  // A node's Taylor series is used while |z| times its radius is at most this. The first omitted
  // term, 4^31 / 31!, is then at the level of rounding.
  static constexpr double kMaxSpread = 4;

  // The Taylor coefficients of a part of the distribution: moments[k] is the integral of ((x -
  // centre) / radius)^k / k! over that part.
  struct Expansion {
    double centre, radius;
    std::array<double, kOrder + 1> moments;

    void add(const Expansion& part);
  };
  struct Node {
    // The node covers pieces_[from, to).
    std::size_t from, to;
    // The indices of the node's children, or -1 in a leaf.
    int left, right;
    Expansion expansion;
  };

  static Expansion expansion_of(const Piece& piece);
  // Adds the subtree over pieces_[from, to), and returns the index of its root.
  int build(std::size_t from, std::size_t to);
  // Returns the integral of 1 - exp(-z x) over a node. `size` is |z|.
  Complex node_transform(const Node& node, Complex z, double size) const;

  std::vector<Piece> pieces_;
  // The root is the last node.
  std::vector<Node> nodes_;
};

}  // namespace pollsys
