// Computes 1 - E[exp(-z X)] for a service or switch-over time X, and Re z >= 0.
//
// The recursions need this complement of the Laplace transform, which keeps its precision for small
// z. Near 0 it is evaluated from its Taylor series.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "exact/piecewise_transform.hpp"
#include "exact/series.hpp"

namespace pollsys {

class TimeTransform {
 public:
  // The contents of `values` depend on `kind`:
  //   "gammas"      the probability, shape and scale of each component of a mixture
  //   "atoms"       the probability and value of each atom, in ascending order of value
  //   "pieces"      the low end, high end and density of each Piece, in ascending order
  //   "moments"     the first few moments; such a time has a series but no other values
  //   "uniform"     the low end and the width
  //   "phase-type"  with the generator in Schur form U R U*: (initial vector) U, U* 1, R by rows
  TimeTransform(const std::string& kind, std::vector<Complex> values);

  // Returns the completion time of this time as a service: failures come during it at a constant
  // rate, and each adds a repair.
  TimeTransform interrupted(double rate, const TimeTransform& repair) const;

  // For a completion time, returns -log E[exp(-z D)] for the total time D of the repairs in one
  // unit of service.
  template <class T>
  T repair_exponent(const T& z) const {
    return failure_rate_ * (*repair_)(z);
  }
  // Returns the time without its repairs, or null if this is no completion time.
  const TimeTransform* uninterrupted() const { return service_.get(); }

  Complex operator()(Complex z) const {
    return std::norm(z) <= safe_radius_ * safe_radius_ ? series_(z) : (this->*evaluate_)(z);
  }
  Series operator()(const Series& z) const { return series_(z); }
  const Series& series() const { return series_; }

 private:
  Complex gammas(Complex z) const;
  Complex piecewise(Complex z) const { return (*piecewise_)(z); }
  Complex completion(Complex z) const { return (*service_)(z + repair_exponent(z)); }
  Complex uniform(Complex z) const;
  Complex phase_type(Complex z) const;
  void make_piecewise(bool atoms);
  // For a phase-type time, replaces x by (z - R)^-1 x.
  void resolve(Complex z, std::vector<Complex>& x) const;
  double real(std::size_t k) const { return values_[k].real(); }

  std::vector<Complex> values_;
  std::shared_ptr<const PiecewiseTransform> piecewise_;
  std::shared_ptr<const TimeTransform> service_, repair_;
  double failure_rate_ = 0;
  std::size_t phases_ = 0;
  // The function that evaluates this kind of time beyond `safe_radius_`.
  Complex (TimeTransform::*evaluate_)(Complex) const = nullptr;
  Series series_;
  double safe_radius_;
};

}  // namespace pollsys
