// Gamma variates that are drawn one at a time, each with a shape of its own.
//
// The samplers in sampler.cpp need one shape for a whole block. The sum of many skipped
// switch-overs has a different shape each time, and is drawn here.
#pragma once

#include <cmath>
#include <cstdint>

#include "random/sampler.hpp"
#include "random/vector_math.hpp"

namespace pollsys::POLLSYS_ISA {

class GammaDraws {
 public:
  explicit GammaDraws(std::uint64_t seed)
      : uniforms_(UniformSampler(derive_seed(seed, 0))),
        normals_(NormalSampler(derive_seed(seed, 1))) {}

  double uniform() { return uniforms_.next(); }

  // Returns a gamma variate of scale 1, by the method of Marsaglia and Tsang (2000). Their
  // acceptance test is left out for huge shapes, where it hardly ever fails and rounding would
  // decide it.
  double next(double shape) {
    if (shape < 1) {
      const double boosted = next(shape + 1);
      return boosted * exp(log(Variates(uniform()), 1 / shape)).get(0);
    }
    const double d = shape - 1.0 / 3, c = 1 / std::sqrt(9 * d);
    for (;;) {
      const double x = normals_.next(), root = 1 + c * x, v = root * root * root;
      if (v <= 0) continue;
      const double u = uniform(), square = x * x;
      if (d > 1e9 || u < 1 - 0.0331 * square * square) return d * v;
      Variates both(u);
      both.part[1] = splat(v);
      const Variates ln = log(both);
      if (ln.part[0][0] < square / 2 + d * (1 - v + ln.part[1][0])) return d * v;
    }
  }

  // Returns a binomial variate in about log2(trials) steps. Each step draws the median of the
  // trials' uniform variates, which is beta distributed and decides one half of the trials.
  std::int64_t binomial(std::int64_t trials, double p) {
    std::int64_t successes = 0;
    while (trials > 0) {
      const std::int64_t rank = (trials + 1) / 2;
      const double below = next(rank), median = below / (below + next(trials + 1 - rank));
      const bool succeeds = median <= p;
      successes += succeeds ? rank : 0;
      trials = succeeds ? trials - rank : rank - 1;
      p = succeeds ? (p - median) / (1 - median) : p / median;
    }
    return successes;
  }

 private:
  VariateBuffer<UniformSampler> uniforms_;
  VariateBuffer<NormalSampler> normals_;
};

}  // namespace pollsys::POLLSYS_ISA
