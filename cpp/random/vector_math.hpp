// Elementary functions on vectors, good to about 1e-12. The samplers do not use the C library's,
// which are scalar and round differently from one system to the next.
#pragma once

#include "support/simd.hpp"

namespace pollsys::POLLSYS_ISA {

constexpr double kLog2 = 0.693147180559945309417;
constexpr double kRound = 0x1.8p52;  // Adding this leaves the nearest integer in the low bits.

// c0 + x (c1 + x (c2 + ...))
POLLSYS_INLINE Vec polynomial(Vec, double c0) { return splat(c0); }

template <class... Rest>
POLLSYS_INLINE Vec polynomial(Vec x, double c0, Rest... rest) {
  return c0 + x * polynomial(x, rest...);
}

// Writes a positive x as 2^k m with m within a factor sqrt(2) of 1; then log m = 2 atanh(s).
POLLSYS_INLINE Vec log(Vec x) {
  constexpr std::uint64_t kOne = 0x3ff0000000000000, kRootHalf = 0x3fe6a09e667f3bcd;
  const Bits shifted = to_bits(x) + (kOne - kRootHalf);
  const Vec k = from_bits((shifted >> 52) | to_bits(splat(0x1p52))) - (0x1p52 + 1023);
  const Vec m = from_bits((shifted & 0x000fffffffffffff) + kRootHalf);
  const Vec s = (m - 1) / (m + 1);
  return k * kLog2 + s * polynomial(s * s, 2., 2. / 3, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13);
}

// For x up to 700. Below -300 it gives exp(-300), which keeps denormal numbers out of products.
POLLSYS_INLINE Vec exp(Vec x) {
  x = max(x, splat(-300));
  const Vec rounded = x * (1 / kLog2) + kRound;
  const Vec r = x - (rounded - kRound) * kLog2;
  const Vec power = polynomial(r, 1., 1., 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040,
                               1. / 40320, 1. / 362880, 1. / 3628800);
  return from_bits(to_bits(power) + (to_bits(rounded) << 52));
}

// A standard normal variate from two uniform ones (Box and Muller), by the sine's series on
// (-pi/2, pi/2).
POLLSYS_INLINE Vec normal(Vec u, Vec v) {
  const Vec angle = (v - 0.5) * 3.14159265358979323846;
  const Vec sine = angle * polynomial(angle * angle, 1., -1. / 6, 1. / 120, -1. / 5040, 1. / 362880,
                                      -1. / 39916800, 1. / 6227020800, -1. / 1307674368000,
                                      1. / 355687428096000);
  return sqrt(-2 * log(u)) * sine;
}

}  // namespace pollsys::POLLSYS_ISA
