// Uniform variates from eight xoshiro256+ generators (Blackman and Vigna, 2021) side by side.
#pragma once

#include <cstdint>

#include "support/simd.hpp"

namespace pollsys::POLLSYS_ISA {

// Variates are always made this many at a time, so a stream does not depend on how it is read.
constexpr int kBlock = 128;

// The SplitMix64 finaliser.
constexpr std::uint64_t scramble(std::uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

// The seed of the stream numbered `index` under `seed`.
constexpr std::uint64_t derive(std::uint64_t seed, std::uint64_t index) {
  return scramble(scramble(seed) + (index + 1) * 0x9e3779b97f4a7c15);
}

// One native vector of generators.
class Uniforms {
 public:
  void seed(std::uint64_t seed, int first_lane) {
    for (int word = 0; word < 4; ++word) {
      for (int lane = 0; lane < kWidth; ++lane) {
        state_[word][lane] = derive(seed, 4 * (first_lane + lane) + word);
      }
    }
  }

  // The midpoints of 2^52 equal cells of (0, 1), so never 0 or 1.
  POLLSYS_INLINE Vec operator()() {
    auto& [a, b, c, d] = state_;
    const Bits result = a + d, shifted = b << 17;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= shifted;
    d = (d << 45) | (d >> 19);
    return from_bits((result >> 12) | to_bits(splat(1))) - (1 - 0x1p-53);
  }

 private:
  Bits state_[4] = {};
};

class Generator {
 public:
  explicit Generator(std::uint64_t seed) {
    for (int part = 0; part < kParts; ++part) parts_[part].seed(seed, part * kWidth);
  }

  // Calls body(index, uniforms) for each native vector of a block. Taking one part at a time
  // keeps its state in registers.
  template <class Body>
  POLLSYS_INLINE void for_block(Body body) {
    for (int part = 0; part < kParts; ++part) {
      Uniforms uniforms = parts_[part];
      for (int k = part * kWidth; k < kBlock; k += kLanes) body(k, uniforms);
      parts_[part] = uniforms;
    }
  }

  // Fills a block with draw(uniforms).
  template <class Draw>
  POLLSYS_INLINE void fill(double* out, Draw draw) {
    for_block([&](int k, Uniforms& uniforms) { store(out + k, draw(uniforms)); });
  }

  void fill_uniform(double* out) {
    fill(out, [](Uniforms& uniforms) { return uniforms(); });
  }

 private:
  Uniforms parts_[kParts];
};

}  // namespace pollsys::POLLSYS_ISA
