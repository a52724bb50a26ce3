// Truncated power series, and the complex functions that go with them.
//
// The transform recursions are templates that run on Complex for the values of a transform, and on
// Series for its moments. Near 0 a series also gives values more quickly than the function that it
// expands.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <limits>

namespace pollsys {

using Complex = std::complex<double>;

// Returns exp(z) - 1, accurately also for small z.
inline Complex expm1(Complex z) {
  const double grown = std::expm1(z.real()), half = std::sin(z.imag() / 2);
  return {grown - 2 * half * half * (grown + 1), (grown + 1) * std::sin(z.imag())};
}

// Returns log(1 + z), accurately also for small z.
inline Complex log1p(Complex z) {
  const double x = z.real(), y = z.imag(), change = x * (2 + x) + y * y;
  const double log_norm =
      change > -0.5 ? std::log1p(change) : std::log(std::max(std::norm(1.0 + z), 1e-300));
  return {log_norm / 2, std::atan2(y, 1 + x)};
}

// Evaluates a real polynomial at z by Horner's rule. The products are spelt out in real arithmetic,
// because the library's complex product spends time on guarding against NaN.
inline Complex polynomial(const double* coefficients, int count, Complex z) {
  double re = coefficients[count - 1], im = 0;
  for (int k = count - 2; k >= 0; --k) {
    const double next = re * z.real() - im * z.imag() + coefficients[k];
    im = re * z.imag() + im * z.real();
    re = next;
  }
  return {re, im};
}

// The power series c[0] + c[1] z + ... + c[kOrder] z^kOrder.
struct Series {
  static constexpr int kOrder = 10;
  std::array<double, kOrder + 1> c{};

  // Returns the series constant + slope * z.
  static Series line(double slope, double constant = 0) {
    Series out;
    out.c[0] = constant;
    out.c[1] = slope;
    return out;
  }

  Series& operator+=(const Series& other) {
    for (int k = 0; k <= kOrder; ++k) c[k] += other.c[k];
    return *this;
  }
  friend Series operator+(Series a, const Series& b) { return a += b; }
  friend Series operator-(const Series& a, const Series& b) { return a + -1.0 * b; }
  friend Series operator*(double factor, Series a) {
    for (double& x : a.c) x *= factor;
    return a;
  }
  friend Series operator*(const Series& a, const Series& b) {
    Series out;
    for (int j = 0; j <= kOrder; ++j) {
      for (int k = 0; j + k <= kOrder; ++k) out.c[j + k] += a.c[j] * b.c[k];
    }
    return out;
  }
  friend Series operator/(Series a, const Series& b) {
    for (int k = 0; k <= kOrder; ++k) {
      for (int j = 1; j <= k; ++j) a.c[k] -= b.c[j] * a.c[k - j];
      a.c[k] /= b.c[0];
    }
    return a;
  }

  Complex operator()(Complex z) const { return polynomial(c.data(), kOrder + 1, z); }

  // Returns the composition of this series with `inner`, which must have no constant term.
  Series operator()(const Series& inner) const {
    Series out;
    for (int k = kOrder; k >= 0; --k) {
      out = out * inner;
      out.c[0] += c[k];
    }
    return out;
  }

  // Returns the inverse function of a series without a constant term. Each round fixes one more
  // coefficient.
  Series inverse() const {
    Series out = line(1 / c[1]);
    for (int k = 1; k < kOrder; ++k) out += (1 / c[1]) * (line(1) - (*this)(out));
    return out;
  }

  // Returns this series divided by z, without its constant term.
  Series over_z() const {
    Series out;
    std::copy(c.begin() + 1, c.end(), out.c.begin());
    return out;
  }

  Series integral() const {
    Series out;
    for (int k = 1; k <= kOrder; ++k) out.c[k] = c[k - 1] / k;
    return out;
  }

  // Returns the distance from 0 within which the omitted terms are at the level of rounding. That
  // is a small part of the radius of convergence that the root test suggests. The series must start
  // with its linear term.
  double safe_radius() const {
    double radius = std::numeric_limits<double>::max();
    for (int k = 2; k <= kOrder; ++k) {
      if (c[k] != 0) radius = std::min(radius, std::pow(std::abs(c[1] / c[k]), 1.0 / (k - 1)));
    }
    return 0.035 * radius;
  }
};

// Returns exp(x) - 1 for a series x without a constant term, from the equation y' = (1 + y) x'.
inline Series expm1(const Series& x) {
  Series out = x;
  for (int k = 2; k <= Series::kOrder; ++k) {
    double sum = 0;
    for (int j = 1; j < k; ++j) sum += j * x.c[j] * out.c[k - j];
    out.c[k] += sum / k;
  }
  return out;
}

// Returns log(1 + x) for a series x without a constant term, from the equation (1 + x) y' = x'.
inline Series log1p(const Series& x) {
  Series out = x;
  for (int k = 2; k <= Series::kOrder; ++k) {
    double sum = 0;
    for (int j = 1; j < k; ++j) sum += j * out.c[j] * x.c[k - j];
    out.c[k] -= sum / k;
  }
  return out;
}

}  // namespace pollsys
