// Uniform variates from eight xoshiro256+ generators (Blackman and Vigna, 2021) side by side.
#pragma once

#include <cstdint>

#include "support/pack.hpp"

namespace pollsys::POLLSYS_ISA {

// Variates are always made this many at a time, so a stream does not depend on how it is read.
constexpr int kBlock = 128;

// The SplitMix64 finaliser, for a number or a vector of them.
template <class T>
constexpr T scramble(T x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;

// The seed of the stream numbered `index` under `seed`.
constexpr std::uint64_t derive_seed(std::uint64_t seed, std::uint64_t index) {
  return scramble(scramble(seed) + (index + 1) * kGoldenRatio);
}

// Four successive draws from each lane. A logarithm is one long chain of dependent steps, and the
// processor overlaps several of them only if they stand side by side in the code.
constexpr int kDrawsPerLane = 4;
using Variates = Pack<kDrawsPerLane>;

POLLSYS_INLINE Variates load_variates(const double* from) {
  Variates x;
  for (int k = 0; k < kDrawsPerLane; ++k) x.part[k] = load(from + k * kLanes);
  return x;
}

POLLSYS_INLINE void store_variates(double* to, const Variates& x) {
  for (int k = 0; k < kDrawsPerLane; ++k) store(to + k * kLanes, x.part[k]);
}

// One native vector of generators.
class Uniforms {
 public:
  void seed(std::uint64_t seed, int first_lane) {
    Bits lanes{};
    for (int lane = 0; lane < kWidth; ++lane) lanes[lane] = first_lane + lane;
    for (int word = 0; word < 4; ++word) {
      state_[word] = scramble(seed + (lanes + (word * kLanes + 1)) * kGoldenRatio);
    }
  }

  // The midpoints of 2^52 equal cells of (0, 1), so never 0 or 1.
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

class Generator {
 public:
  explicit Generator(std::uint64_t seed) {
    for (int part = 0; part < kParts; ++part) parts_[part].seed(seed, part * kWidth);
  }

  // Writes draw(uniforms, index) for the first `count` places of a block, a multiple of 32.
  // Taking one part at a time keeps its state in registers.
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

  // Fills a block with draw(uniforms).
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
