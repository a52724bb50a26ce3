// Builds the tree of a piecewise distribution, and evaluates its transform node by node.
#include "exact/piecewise_transform.hpp"

#include <utility>

namespace pollsys {
namespace {

constexpr std::size_t kAtomsInLeaf = 8;

// Returns the integral of t^k times a piece's density.
double moment_of(const Piece& piece, int k) {
  double sum = 0;
  for (int j = k % 2; j < Piece::kTerms; j += 2) sum += 2 * piece.density[j] / (j + k + 1);
  return sum;
}

// Returns the integral of 1 - exp(-z x) over one piece. It integrates by parts until the
// derivatives of the density run out, which is stable for |z| (high - low) > 4.
Complex piece_transform(const Piece& piece, Complex z) {
  const double mass = moment_of(piece, 0);
  if (piece.low == piece.high) return -mass * expm1(-piece.low * z);
  const Complex step = 2.0 / (z * (piece.high - piece.low));
  auto derivative = piece.density;
  Complex left, right, power = 1;
  for (int terms = Piece::kTerms; terms > 0; --terms) {
    double ends[2] = {0, 0};
    for (int j = 0; j < terms; ++j) ends[j % 2] += derivative[j];
    power *= step;
    left += (ends[0] - ends[1]) * power;
    right += (ends[0] + ends[1]) * power;
    for (int j = 1; j < terms; ++j) derivative[j - 1] = j * derivative[j];
  }
  return mass - left * std::exp(-piece.low * z) + right * std::exp(-piece.high * z);
}

}  // namespace

// Adds the moments of a part that has a centre and radius of its own. They follow from the binomial
// theorem, because x - centre = (x - part.centre) + (part.centre - centre).
void PiecewiseTransform::Expansion::add(const Expansion& part) {
  const double scale = radius > 0 ? 1 / radius : 0, offset = (part.centre - centre) * scale;
  std::array<double, kOrder + 1> shifts{1};
  for (int k = 1; k <= kOrder; ++k) shifts[k] = shifts[k - 1] * (offset * (1.0 / k));
  double power = 1;
  for (int j = 0; j <= kOrder && power != 0; ++j, power *= part.radius * scale) {
    for (int k = j; k <= kOrder; ++k) moments[k] += part.moments[j] * power * shifts[k - j];
  }
}

PiecewiseTransform::Expansion PiecewiseTransform::expansion_of(const Piece& piece) {
  Expansion own{(piece.low + piece.high) / 2, (piece.high - piece.low) / 2, {moment_of(piece, 0)}};
  double factorial = 1;
  for (int k = 1; k <= kOrder && own.radius > 0; ++k) {
    own.moments[k] = moment_of(piece, k) / (factorial *= k);
  }
  return own;
}

PiecewiseTransform::PiecewiseTransform(std::vector<Piece> ascending)
    : pieces_(std::move(ascending)) {
  build(0, pieces_.size());
}

int PiecewiseTransform::build(std::size_t from, std::size_t to) {
  const auto first = pieces_.begin() + from, last = pieces_.begin() + to;
  const double low = first->low, high = last[-1].high;
  const auto is_atom = [](const Piece& piece) { return piece.low == piece.high; };
  Node node{from, to, -1, -1, {}};
  std::vector<Expansion> parts;
  if (to - from == 1 || (to - from <= kAtomsInLeaf && std::all_of(first, last, is_atom))) {
    for (auto piece = first; piece != last; ++piece) parts.push_back(expansion_of(*piece));
  } else {
    const auto lower = [&](const Piece& piece) { return piece.low < (low + high) / 2; };
    const std::size_t middle = std::partition_point(first + 1, last - 1, lower) - pieces_.begin();
    node.left = build(from, middle);
    node.right = build(middle, to);
    parts = {nodes_[node.left].expansion, nodes_[node.right].expansion};
  }
  double mass = 0, sum = 0;
  for (const Expansion& part : parts) {
    mass += part.moments[0];
    sum += part.moments[0] * part.centre + part.moments[1] * part.radius;
  }
  const double centre = mass > 0 ? std::clamp(sum / mass, low, high) : low;
  node.expansion = {centre, std::max(centre - low, high - centre), {}};
  for (const Expansion& part : parts) node.expansion.add(part);
  nodes_.push_back(node);
  return static_cast<int>(nodes_.size()) - 1;
}

Complex PiecewiseTransform::node_transform(const Node& node, Complex z, double size) const {
  const auto& [centre, radius, moments] = node.expansion;
  if (z.real() * pieces_[node.from].low > 40) return moments[0];
  const double spread = size * radius;
  const bool few_atoms = node.to - node.from <= 2 && node.left < 0 &&
                         pieces_[node.from].low == pieces_[node.from].high;
  if (spread <= kMaxSpread && !few_atoms) {
    const Complex w = -radius * z, shift = expm1(-centre * z);
    const Complex rest = w * polynomial(&moments[1], spread > 1 ? kOrder : 18, w);
    return -(1.0 + shift) * rest - moments[0] * shift;
  }
  if (node.left >= 0) {
    return node_transform(nodes_[node.left], z, size) + node_transform(nodes_[node.right], z, size);
  }
  Complex sum;
  for (std::size_t p = node.from; p < node.to; ++p) sum += piece_transform(pieces_[p], z);
  return sum;
}

Series PiecewiseTransform::series() const {
  Expansion about_zero{0, 1, {}};
  about_zero.add(nodes_.back().expansion);
  Series out;
  for (int k = 1; k <= Series::kOrder; ++k) out.c[k] = (k % 2 ? 1 : -1) * about_zero.moments[k];
  return out;
}

}  // namespace pollsys
