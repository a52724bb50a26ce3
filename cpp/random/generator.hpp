// Uniform variates from eight xoshiro256+ generators (Blackman and Vigna, 2021) side by side.
//
// There are always eight generators, one in each logical lane, so that a seed gives the same stream
// for every vector width.
#pragma once

#include <cstdint>

#include "support/pack.hpp"

namespace pollsys::POLLSYS_ISA {

// Variates are always made in blocks of this size, so a stream does not depend on how it is read.
constexpr int kBlock = 128;

// Mixes the bits of a number, or of each lane of a vector, with the SplitMix64 finaliser.
template <class T>
constexpr T scramble(T x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

// The increment of SplitMix64, which is 2^64 divided by the golden ratio.
constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;

// Returns the seed of the child stream numbered `index` of the stream with the given seed.
constexpr std::uint64_t derive_seed(std::uint64_t seed, std::uint64_t index) {
  return scramble(scramble(seed) + (index + 1) * kGoldenRatio);
}

// The samplers work on this many successive draws from each lane at once. A logarithm is one long
// chain of dependent steps, and the processor overlaps several such chains only if they stand side
// by side in the code.
constexpr int kDrawsPerLane = 4;
using Variates = Pack<kDrawsPerLane>;

// In a block, the successive draws of one lane lie kLanes apart.
POLLSYS_INLINE Variates load_variates(const double* from) {
  Variates x;
  for (int k = 0; k < kDrawsPerLane; ++k) x.part[k] = load(from + k * kLanes);
  return x;
}

POLLSYS_INLINE void store_variates(double* to, const Variates& x) {
  for (int k = 0; k < kDrawsPerLane; ++k) store(to + k * kLanes, x.part[k]);
}

// As many xoshiro256+ generators as fit in one native vector.
class Uniforms {
 public:
  void seed(std::uint64_t seed, int first_lane) {
    Bits lanes{};
    for (int lane = 0; lane < kWidth; ++lane) lanes[lane] = first_lane + lane;
    for (int word = 0; word < 4; ++word) {
      state_[word] = scramble(seed + (lanes + (word * kLanes + 1)) * kGoldenRatio);
    }
  }

  // Returns the next uniform variates. They are the midpoints of 2^52 equal parts of (0, 1), so
  // they are never 0 or 1.
  POLLSYS_INLINE Variates operator()() {
    Variates out;
    auto& [a, b, c, d] = state_;
#pragma GCC unroll 4
    for (int k = 0; k < kDrawsPerLane; ++k) {
      const Bits result = a + d, shifted = b << 17;
      c ^= a;
      d ^= b;
      b ^= c;
      a ^= d;
      c ^= shifted;
      d = (d << 45) | (d >> 19);
      out.part[k] = from_bits((result >> 12) | to_bits(splat(1))) - (1 - 0x1p-53);
    }
    return out;
  }

 private:
  Bits state_[4] = {};
};

// The eight generators of one random stream, which fill blocks of variates.
class Generator {
 public:
  explicit Generator(std::uint64_t seed) {
    for (int part = 0; part < kParts; ++part) parts_[part].seed(seed, part * kWidth);
  }

  // Fills out[0, count) with the results of draw(uniforms, index); `count` is a multiple of 32. The
  // native vectors of generators take turns, so that the state of each stays in registers.
  template <class Draw>
  POLLSYS_INLINE void fill_indexed(double* out, int count, Draw draw) {
    for (int part = 0; part < kParts; ++part) {
      Uniforms uniforms = parts_[part];
#pragma GCC unroll 1
      for (int k = part * kWidth; k < count; k += kDrawsPerLane * kLanes) {
        store_variates(out + k, draw(uniforms, k));
      }
      parts_[part] = uniforms;
    }
  }

  // Fills a block with the results of draw(uniforms).
  template <class Draw>
  POLLSYS_INLINE void fill(double* out, Draw draw) {
    fill_indexed(out, kBlock, [=](Uniforms& u, int) POLLSYS_LAMBDA { return draw(u); });
  }

  // Replaces each value x of a block by change(x, uniforms).
  template <class Change>
  POLLSYS_INLINE void update(double* out, Change change) {
    fill_indexed(out, kBlock, [=](Uniforms& u, int k) POLLSYS_LAMBDA {
      return change(load_variates(out + k), u);
    });
  }

  void fill_uniform(double* out) {
    fill(out, [](Uniforms& u) POLLSYS_LAMBDA { return u(); });
  }

 private:
  Uniforms parts_[kParts];
};

}  // namespace pollsys::POLLSYS_ISA
