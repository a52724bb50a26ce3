// Vectors of the widest kind that this translation unit is compiled for, and operations on them.
//
// Results must not depend on the width of a vector. So wherever order matters (in random streams
// and in sums), the kernels work on kLanes = 8 logical lanes, held in kParts native vectors.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#ifdef __SSE2__
#include <immintrin.h>
#endif

#define POLLSYS_INLINE inline __attribute__((always_inline))
#define POLLSYS_LAMBDA __attribute__((always_inline))

namespace pollsys::POLLSYS_ISA {

// The number of doubles in a native vector.
constexpr int kWidth = POLLSYS_WIDTH;
constexpr int kLanes = 8;
constexpr int kParts = kLanes / kWidth;

using Vec = double __attribute__((vector_size(kWidth * 8)));
using Bits = std::uint64_t __attribute__((vector_size(kWidth * 8)));

// Returns a vector with x in every lane.
POLLSYS_INLINE Vec splat(double x) { return x - Vec{}; }
POLLSYS_INLINE Bits to_bits(Vec x) { return reinterpret_cast<Bits>(x); }
POLLSYS_INLINE Vec from_bits(Bits x) { return reinterpret_cast<Vec>(x); }

POLLSYS_INLINE Vec load(const double* from) {
  Vec x;
  std::memcpy(&x, from, sizeof x);
  return x;
}

// Stores x at an address of any alignment. The store goes through a vector of doubles, because
// after a memcpy the compiler would reload every variable.
POLLSYS_INLINE void store(double* to, Vec x) {
  typedef double Unaligned __attribute__((vector_size(kWidth * 8), aligned(8)));
  *reinterpret_cast<Unaligned*>(to) = x;
}

// Writes kLanes zeros. This pads an array, so that for_lanes can sum it past its end.
POLLSYS_INLINE void zero_lanes(double* to) {
  for (int k = 0; k < kLanes; k += kWidth) store(to + k, Vec{});
}

POLLSYS_INLINE Vec larger(Vec a, Vec b) {
#if POLLSYS_WIDTH == 8
  return _mm512_maskz_max_pd(0xff, a, b);
#elif POLLSYS_WIDTH == 4
  return _mm256_max_pd(a, b);
#else
  return a > b ? a : b;
#endif
}

POLLSYS_INLINE Vec smaller(Vec a, Vec b) { return a < b ? a : b; }

POLLSYS_INLINE Vec abs(Vec x) { return from_bits(to_bits(x) & (~0ULL >> 1)); }

POLLSYS_INLINE Vec sqrt(Vec x) {
#if POLLSYS_WIDTH == 8
  return _mm512_maskz_sqrt_pd(0xff, x);
#elif POLLSYS_WIDTH == 4
  return _mm256_sqrt_pd(x);
#else
  return Vec{__builtin_sqrt(x[0]), __builtin_sqrt(x[1])};
#endif
}

// Returns floor(log2(x)) for positive, normal numbers x.
POLLSYS_INLINE Vec exponent(Vec x) {
#if POLLSYS_WIDTH == 8
  return _mm512_maskz_getexp_pd(0xff, x);
#else
  return from_bits((to_bits(x) >> 52) | to_bits(splat(0x1p52))) - (0x1p52 + 1023);
#endif
}

// Returns the vector 0, 1, 2, ...
POLLSYS_INLINE Vec iota() {
  Vec x{};
  for (int lane = 0; lane < kWidth; ++lane) x[lane] = lane;
  return x;
}

// A sum of vectors whose order of additions is the same for every vector width.
class LaneSum {
 public:
  POLLSYS_INLINE void add(int part, Vec x) { parts_[part] += x; }

  POLLSYS_INLINE double total() const {
    const auto at = [this](int lane) { return parts_[lane / kWidth][lane % kWidth]; };
    return ((at(0) + at(4)) + (at(2) + at(6))) + ((at(1) + at(5)) + (at(3) + at(7)));
  }

 private:
  Vec parts_[kParts] = {};
};

// Calls body(index, part) for each native vector that covers [0, n), with n rounded up to a
// multiple of kLanes. `part` says which of the kParts vectors of a group of lanes it is.
template <class Body>
POLLSYS_INLINE void for_lanes(int n, Body body) {
  for (int k = 0; k < n; k += kLanes) {
#pragma GCC unroll 4
    for (int part = 0; part < kParts; ++part) body(k + part * kWidth, part);
  }
}

// Calls action(0), and action(1) if Count is 2, with the loop written out.
template <std::size_t Count, class Action>
POLLSYS_INLINE void each(Action action) {
  action(0);
  if constexpr (Count > 1) action(1);
}

// The number of elements that one vector search looks at.
constexpr int kWindow = 16;

// Returns a bit for each lane in which a < b, or a <= b if OrEqual is set.
template <bool OrEqual = false>
POLLSYS_INLINE unsigned less(Vec a, Vec b) {
#if POLLSYS_WIDTH == 8
  return _mm512_cmp_pd_mask(a, b, OrEqual ? _CMP_LE_OQ : _CMP_LT_OQ);
#elif POLLSYS_WIDTH == 4
  return _mm256_movemask_pd(_mm256_cmp_pd(a, b, OrEqual ? _CMP_LE_OQ : _CMP_LT_OQ));
#elif defined(__SSE2__)
  return _mm_movemask_pd(OrEqual ? _mm_cmple_pd(a, b) : _mm_cmplt_pd(a, b));
#else
  return OrEqual ? (a[0] <= b[0]) | (a[1] <= b[1]) << 1 : (a[0] < b[0]) | (a[1] < b[1]) << 1;
#endif
}

// Returns the first of `Window` positions that passes a test, or Window if none does. test(k) gives
// the bits of the vector that starts at position k. With wide vectors all positions are tested,
// which spares a branch.
template <int Window = kWindow, class Test>
POLLSYS_INLINE std::int64_t find_first(Test test) {
  std::uint64_t found = 1 << Window;
#pragma GCC unroll 8
  for (int k = 0; k < Window; k += kWidth) {
    found |= std::uint64_t{test(k)} << k;
    if (kWidth == 2 && k == 6 && found != 1 << Window) break;
  }
  return __builtin_ctzll(found);
}

// Returns how many of keys[0, Window) come before the first key that is above `limit`.
template <int Window = kWindow>
POLLSYS_INLINE std::int64_t count_leading(const double* keys, Vec limit) {
  return find_first<Window>([&](int k) POLLSYS_LAMBDA { return less(limit, load(keys + k)); });
}

// Returns the minimum over the lanes of x.
POLLSYS_INLINE double min_lane(Vec x) {
#if POLLSYS_WIDTH == 8
  x = smaller(x, _mm512_maskz_shuffle_f64x2(0xff, x, x, 0x4e));
  x = smaller(x, _mm512_maskz_permutex_pd(0xff, x, 0x4e));
#elif POLLSYS_WIDTH == 4
  x = smaller(x, _mm256_permute2f128_pd(x, x, 1));
#endif
  return x[0] < x[1] ? x[0] : x[1];
}

// Returns a <= b ? value : 0, without a branch.
POLLSYS_INLINE double if_at_most(double a, double b, double value) {
#ifdef __SSE2__
  const __m128d mask = _mm_cmple_pd(_mm_set1_pd(a), _mm_set1_pd(b));
  return _mm_cvtsd_f64(_mm_and_pd(mask, _mm_set1_pd(value)));
#else
  return a <= b ? value : 0;
#endif
}

// A vector of four doubles, whatever the native width is.
using Four = double __attribute__((vector_size(32), aligned(8)));
// Writes out[c * stride + r] = rows[r][c], for r and c from 0 to 3.
POLLSYS_INLINE void store_transposed(double* out, std::size_t stride, const Four (&rows)[4]) {
#if POLLSYS_WIDTH >= 4
  const __m256d even[] = {_mm256_unpacklo_pd(rows[0], rows[1]),
                          _mm256_unpacklo_pd(rows[2], rows[3])};
  const __m256d odd[] = {_mm256_unpackhi_pd(rows[0], rows[1]),
                         _mm256_unpackhi_pd(rows[2], rows[3])};
  _mm256_storeu_pd(out, _mm256_permute2f128_pd(even[0], even[1], 0x20));
  _mm256_storeu_pd(out + stride, _mm256_permute2f128_pd(odd[0], odd[1], 0x20));
  _mm256_storeu_pd(out + 2 * stride, _mm256_permute2f128_pd(even[0], even[1], 0x31));
  _mm256_storeu_pd(out + 3 * stride, _mm256_permute2f128_pd(odd[0], odd[1], 0x31));
#else
  for (int c = 0; c < 4; ++c) {
    for (int r = 0; r < 4; ++r) out[c * stride + r] = rows[r][c];
  }
#endif
}

// Replaces x[0, n) by `start` plus its running sums; n is a multiple of kLanes. Each group of eight
// is summed as a tree (pairs, fours, eight), an order that every vector width can follow exactly.
POLLSYS_INLINE void running_sum(double* x, int n, double start) {
  Vec carry = splat(start);
  for (int k = 0; k < n; k += kLanes) {
#if POLLSYS_WIDTH == 8
    Vec v = load(x + k);
    v += _mm512_maskz_movedup_pd(0xaa, v);
    v += _mm512_maskz_permutex_pd(0xcc, v, 0x55);
    v += _mm512_maskz_permutexvar_pd(0xf0, _mm512_set1_epi64(3), v);
    store(x + k, carry + v);
    carry += splat(v[7]);
#elif POLLSYS_WIDTH == 4
    const auto scan = [](Vec v) {
      v += _mm256_unpacklo_pd(Vec{}, v);
      return v + _mm256_blend_pd(Vec{}, splat(v[1]), 0xc);
    };
    const Vec low = scan(load(x + k)), high = scan(load(x + k + 4)) + low[3];
    store(x + k, carry + low);
    store(x + k + 4, carry + high);
    carry += splat(high[3]);
#else
    Vec v[4];
    for (int p = 0; p < 4; ++p) v[p] = load(x + k + 2 * p) + Vec{0, x[k + 2 * p]};
    v[1] += v[0][1];
    v[3] += v[2][1];
    v[2] += v[1][1];
    v[3] += v[1][1];
    for (int p = 0; p < 4; ++p) store(x + k + 2 * p, carry + v[p]);
    carry += v[3][1];
#endif
  }
}

}  // namespace pollsys::POLLSYS_ISA
