// The remainder of the transform recursion of descendants.hpp in closed form, which keeps the cost
// bounded as the load tends to 1.
//
// After a few cycles the whole state of the recursion follows from one number, the arrival exponent
// y. A cycle maps y to f(y), and adds psi(y) to the result. Near load 1, f'(0) is close to 1, so
// some 1 / (1 - load) cycles remain, and over them f is far from linear.
//
// But f is then one time unit of a smooth flow y' = v(y), and the remaining sum is the integral of
// -g / v from 0 to y. With D the operator h -> h(f) - h,
//   v = log(1 + D) y   and   g = (log(1 + D) / D) psi.
// The zero of v next to 0 contributes a logarithm. What is left is a power series whose safe radius
// does not shrink as the load grows.
#pragma once

#include "exact/series.hpp"

namespace pollsys {

class RecursionRemainder {
 public:
  // The smallest f'(0) for which the series in D converge fast, and for which the closed form saves
  // enough cycles to pay.
  static constexpr double kMinDecay = 0.9;

  RecursionRemainder(const Series& f, const Series& psi) {
    Series v, g, power_y = Series::line(1), power_psi = psi;
    for (int m = 1; m <= kTerms; ++m) {
      power_y = power_y(f) - power_y;
      v += ((m % 2 ? 1.0 : -1.0) / m) * power_y;
      g += ((m % 2 ? 1.0 : -1.0) / m) * power_psi;
      power_psi = power_psi(f) - power_psi;
    }
    const Series p = v.over_z(), q = -1.0 * g.over_z();
    const double smooth_radius = std::min(f.safe_radius(), psi.safe_radius());
    series_ = regular_ = (q / p).integral();
    safe_radius_ = std::min(smooth_radius, series_.safe_radius());

    double pole = -p.c[0] / p.c[1];
    // A pole that is far from 0 does not limit the radius, and can stay in the series.
    if (!(pole < 0 && -pole < 6 * smooth_radius)) return;
    for (int step = 0; step < kNewtonSteps; ++step) {
      pole -= p(pole).real() / deflate(p, pole)(pole).real();
    }
    const Series numerator = q / deflate(p, pole);
    const double radius = std::min(smooth_radius, numerator.integral().safe_radius());
    if (!(pole < 0 && radius > safe_radius_)) return;
    pole_ = pole;
    residue_ = numerator(pole).real();
    regular_ = deflate(numerator, pole).integral();
    safe_radius_ = radius;
  }

  // Returns the largest |y| for which the closed form is accurate.
  double safe_radius() const { return safe_radius_; }
  // Returns the sum psi(y) + psi(f(y)) + psi(f(f(y))) + ...
  Complex operator()(Complex y) const { return regular_(y) + residue_ * log1p(-y / pole_); }
  Series operator()(const Series& y) const { return series_(y); }

 private:
  static constexpr int kTerms = 150, kNewtonSteps = 12;

  // Returns (h(y) - h(at)) / (y - at), as a series in y.
  static Series deflate(const Series& h, double at) {
    Series out;
    for (int k = Series::kOrder; k > 0; --k) out.c[k - 1] = h.c[k] + at * out.c[k];
    return out;
  }

  // The whole remainder as a series, and what is left of it without the pole's logarithm.
  Series series_, regular_;
  double pole_ = -1, residue_ = 0, safe_radius_;
};

}  // namespace pollsys
