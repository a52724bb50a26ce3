// Several native vectors that are used as one long vector.
//
// Each step of a recursion must wait for the step before it. With several vectors side by side, the
// processor has independent chains of steps to overlap.
#pragma once

#include "support/simd.hpp"

namespace pollsys::POLLSYS_ISA {

// Count native vectors, with arithmetic lane by lane.
template <int Count>
struct Pack {
  static constexpr int kSize = Count * kWidth;
  Vec part[Count];

  Pack() = default;
  // Fills all lanes with x. The conversion is implicit, so that scalars mix freely with packs.
  POLLSYS_INLINE Pack(double x) {
    for (Vec& v : part) v = splat(x);
  }

  // Copying is spelt out, because the compiler would copy the struct in narrower pieces.
  POLLSYS_INLINE Pack(const Pack& other) { *this = other; }
  POLLSYS_INLINE Pack& operator=(const Pack& other) {
#pragma GCC unroll 4
    for (int k = 0; k < Count; ++k) part[k] = other.part[k];
    return *this;
  }

  double get(int lane) const { return part[lane / kWidth][lane % kWidth]; }
  void set(int lane, double x) { part[lane / kWidth][lane % kWidth] = x; }

  // Applies `op` to the corresponding native vectors of the packs.
  template <class Op, class... Packs>
  static POLLSYS_INLINE Pack map(Op op, const Packs&... packs) {
    Pack out;
#pragma GCC unroll 4
    for (int k = 0; k < Count; ++k) out.part[k] = op(packs.part[k]...);
    return out;
  }

  friend POLLSYS_INLINE Pack operator+(const Pack& a, const Pack& b) {
    return map([](Vec x, Vec y) { return x + y; }, a, b);
  }
  friend POLLSYS_INLINE Pack operator-(const Pack& a, const Pack& b) {
    return map([](Vec x, Vec y) { return x - y; }, a, b);
  }
  friend POLLSYS_INLINE Pack operator*(const Pack& a, const Pack& b) {
    return map([](Vec x, Vec y) { return x * y; }, a, b);
  }
  friend POLLSYS_INLINE Pack operator/(const Pack& a, const Pack& b) {
    return map([](Vec x, Vec y) { return x / y; }, a, b);
  }
  POLLSYS_INLINE Pack& operator+=(const Pack& other) { return *this = *this + other; }

  friend POLLSYS_INLINE Pack max(const Pack& a, const Pack& b) {
    return map([](Vec x, Vec y) { return larger(x, y); }, a, b);
  }

  // Returns the larger of `peak` and |x| in each lane.
  friend POLLSYS_INLINE Pack max_abs(const Pack& peak, const Pack& x) {
    return map([](Vec p, Vec v) { return larger(p, abs(v)); }, peak, x);
  }

  // Returns test > 0 ? yes : no in each lane.
  friend POLLSYS_INLINE Pack if_positive(const Pack& test, const Pack& yes, const Pack& no) {
    return map([](Vec t, Vec y, Vec n) { return t > 0.0 ? y : n; }, test, yes, no);
  }

  bool any_nonzero() const {
    Bits bits{};
    for (const Vec& v : part) bits |= to_bits(v);
    std::uint64_t any = 0;
    for (int lane = 0; lane < kWidth; ++lane) any |= bits[lane];
    return any != 0;
  }
};

// The scalar counterpart of Pack's if_positive, for templates that take either type.
POLLSYS_INLINE double if_positive(double test, double yes, double no) {
  return test > 0 ? yes : no;
}

}  // namespace pollsys::POLLSYS_ISA
