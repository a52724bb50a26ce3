#include "simulation/idle.hpp"

#include <algorithm>
#include <cmath>

#include "random/vector_math.hpp"

namespace pollsys::POLLSYS_ISA {

IdleSkip::IdleSkip(const IdlePlan& plan, std::uint64_t seed)
    : plan_(plan),
      uniforms_(UniformSampler(derive(seed, 0))),
      normals_(NormalSampler(derive(seed, 1))) {}

// By Bernstein's inequality, so many passes outlast the gap with a probability below
// exp(-kOvershoot), if the margin is kOvershoot times the largest scale.
double IdleSkip::passes_within(double gap) const {
  const double spread = std::sqrt(2 * kOvershoot * plan_.variance * (gap / plan_.mean));
  return std::floor((gap - plan_.margin - spread) / plan_.mean);
}

double IdleSkip::remainder(double gap) {
  double passes = passes_within(gap);
  // A sharp threshold would pick out one phase of the server, so it is blurred.
  if (passes < plan_.least || passes < plan_.least * (1 + uniforms_.next())) return gap;
  if (plan_.shapes.empty()) return plan_.margin + std::fmod(gap - plan_.margin, plan_.constant);
  do {
    double time = passes * plan_.constant;
    for (std::size_t k = 0; k < plan_.shapes.size(); ++k) {
      time += plan_.scales[k] * gamma(passes * plan_.shapes[k]);
    }
    gap = std::max(gap - (plan_.whole ? std::round(time) : time), 0.0);
  } while ((passes = passes_within(gap)) >= plan_.least);
  return gap;
}

// Marsaglia and Tsang (2000), for a shape of 1 or more. Rounding would decide their test for huge
// shapes, but then it hardly ever fails.
double IdleSkip::gamma(double shape) {
  const double d = shape - 1.0 / 3, c = 1 / std::sqrt(9 * d);
  const auto ln = [](double x) { return log(Variates(x)).get(0); };
  for (;;) {
    const double x = normals_.next(), root = 1 + c * x, v = root * root * root;
    if (v <= 0) continue;
    const double u = uniforms_.next(), square = x * x;
    if (d > 1e9 || u < 1 - 0.0331 * square * square || ln(u) < square / 2 + d * (1 - v + ln(v))) {
      return d * v;
    }
  }
}

}  // namespace pollsys::POLLSYS_ISA
