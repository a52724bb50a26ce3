// One minus the Laplace transform of a time: 1 - E[exp(-z X)], for Re z >= 0.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "exact/piecewise_transform.hpp"
#include "exact/series.hpp"

namespace pollsys {

class TimeTransform {
 public:
  // By kind, `values` holds:
  //   "gammas"      probability, shape and scale of each part of a mixture
  //   "atoms"       probability and value of each atom, in ascending order of value
  //   "pieces"      low, high and density of each Piece, in ascending order
  //   "moments"     the first few, which give the series alone
  //   "uniform"     low and width
  //   "phase-type"  with the generator in Schur form U R U*: initial U, U* 1, and R by rows
  TimeTransform(const std::string& kind, std::vector<Complex> values);

  Complex operator()(Complex z) const {
    return std::norm(z) <= safe_radius_ * safe_radius_ ? series_(z) : (this->*evaluate_)(z);
  }
  Series operator()(const Series& z) const { return series_(z); }
  const Series& series() const { return series_; }

 private:
  Complex gammas(Complex z) const;
  Complex piecewise(Complex z) const { return (*piecewise_)(z); }
  Complex uniform(Complex z) const;
  Complex phase_type(Complex z) const;
  void make_piecewise(bool atoms);
  // Replaces x by (z - R)^-1 x.
  void resolve(Complex z, std::vector<Complex>& x) const;
  double real(std::size_t k) const { return values_[k].real(); }

  std::vector<Complex> values_;
  std::shared_ptr<const PiecewiseTransform> piecewise_;
  std::size_t phases_ = 0;
  Complex (TimeTransform::*evaluate_)(Complex) const = nullptr;
  Series series_;
  double safe_radius_;
};

}  // namespace pollsys
