// Elementary functions on vectors of variates, accurate to about 1e-11.
//
// The samplers do not use the functions of the C library, which are scalar and round differently
// from one system to the next.
#pragma once

#include "random/generator.hpp"

namespace pollsys::POLLSYS_ISA {

constexpr double kLog2 = 0.693147180559945309417;
// Adding this constant rounds a number to the nearest integer, and leaves that in the low bits.
constexpr double kRound = 0x1.8p52;

// Returns c0 + x (c1 + x (c2 + ...)), by Horner's rule.
POLLSYS_INLINE Variates polynomial(const Variates&, double c0) { return c0; }

template <class... Rest>
POLLSYS_INLINE Variates polynomial(const Variates& x, double c0, Rest... rest) {
  return c0 + x * polynomial(x, rest...);
}

// Returns factor * log(x), for positive x. With x = 2^k m and m within a factor sqrt(2) of 1, log m
// is 2 atanh(s) for s = (m - 1) / (m + 1). The polynomial is a Chebyshev fit to 2 atanh(s) / s.
POLLSYS_INLINE Variates log(const Variates& x, double factor = 1) {
  constexpr std::uint64_t kOne = 0x3ff0000000000000, kRootHalf = 0x3fe6a09e667f3bcd;
  Variates k, s;
#pragma GCC unroll 4
  for (int p = 0; p < kDrawsPerLane; ++p) {
    const Bits shifted = to_bits(x.part[p]) + (kOne - kRootHalf);
    const Vec m = from_bits((shifted & 0x000fffffffffffff) + kRootHalf);
    s.part[p] = (m - 1) / (m + 1);
    k.part[p] = exponent(from_bits(shifted));
  }
  return k * (factor * kLog2) +
         s * polynomial(s * s, factor * 2.0000000000083595, factor * 0.6666666524748752,
                        factor * 0.4000038467237519, factor * 0.2853505103781631,
                        factor * 0.23616359099145984);
}

// Returns the exponential of arguments up to 700. Arguments below -300 give exp(-300), which keeps
// denormal numbers out of products.
POLLSYS_INLINE Variates exp(const Variates& argument) {
  const Variates x = max(argument, -300.0), rounded = x * (1 / kLog2) + kRound;
  const Variates power =
      polynomial(x - (rounded - kRound) * kLog2, 1., 1., 1. / 2, 1. / 6, 1. / 24, 1. / 120,
                 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880, 1. / 3628800);
  return Variates::map([](Vec p, Vec k) { return from_bits(to_bits(p) + (to_bits(k) << 52)); },
                       power, rounded);
}

// Returns standard normal variates by the Box-Muller method, with the sine taken from its Taylor
// series on (-pi/2, pi/2).
POLLSYS_INLINE Variates normal(Uniforms& u) {
  const Variates radius = Variates::map([](Vec x) { return sqrt(x); }, log(u(), -2));
  const Variates angle = (u() - 0.5) * 3.14159265358979323846;
  return radius * angle *
         polynomial(angle * angle, 1., -1. / 6, 1. / 120, -1. / 5040, 1. / 362880, -1. / 39916800,
                    1. / 6227020800, -1. / 1307674368000, 1. / 355687428096000);
}

// Writes a block of exponential variates. One logarithm makes two of them: the sum of two
// exponential times is -log(u v), and it splits between them at a uniformly random point.
inline void fill_exponential(Generator& generator, double mean, double* out) {
  generator.fill_indexed(out, kBlock / 2, [=](Uniforms& u, int k) POLLSYS_LAMBDA {
    const Variates factor = u(), both = log(factor * u(), -mean), first = both * u();
    store_variates(out + kBlock / 2 + k, both - first);
    return first;
  });
}

}  // namespace pollsys::POLLSYS_ISA
