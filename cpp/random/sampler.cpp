// One sampler for each kind of time distribution.
//
// The comment on each sampler lists what its law holds in `values`; the classes in _model/times
// supply those values. To add a distribution, write a function here and list it in kKinds.
#include "random/sampler.hpp"

#include <algorithm>
#include <stdexcept>

#include "random/vector_math.hpp"

namespace pollsys::POLLSYS_ISA {
namespace {

// Values: the constant.
void constant(const TimeLaw& law, Generator&, InterruptPoller&, double* out) {
  const Vec value = splat(law.values[0]);
  for (int k = 0; k < kBlock; k += kWidth) store(out + k, value);
}

// Values: the mean.
void exponential(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  fill_exponential(generator, law.values[0], out);
}

// Values: -1 / log(probability of a further slot). The variates are whole numbers from 1 on.
void geometric(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  fill_exponential(generator, law.values[0], out);
  for (int k = 0; k < kBlock; ++k) out[k] = ((out[k] - 0.5) + kRound) - kRound + 1;
}

// Values: the lower end and the width.
void uniform(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  const double low = law.values[0], width = law.values[1];
  generator.fill(out, [=](Uniforms& u) POLLSYS_LAMBDA { return low + width * u(); });
}

// Values: the probability of the first branch, the first mean and the second mean.
void hyperexponential(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  const double p = law.values[0], first = law.values[1], second = law.values[2];
  fill_exponential(generator, 1, out);
  generator.update(out, [=](const Variates& x, Uniforms& u) POLLSYS_LAMBDA {
    return x * if_positive(p - u(), Variates(first), Variates(second));
  });
}

// Writes a block of gamma variates, by the rejection method of Marsaglia and Tsang (2000). Many
// candidates are tested at once, and the accepted ones are then packed together.
void fill_gamma(double shape, double scale, Generator& generator, double* out) {
  constexpr int kTopUp = kDrawsPerLane * kLanes;
  const double d = (shape < 1 ? shape + 1 : shape) - 1.0 / 3, c = 1 / __builtin_sqrt(9 * d);
  alignas(64) double candidates[kBlock];
  for (int count = 0, wanted = kBlock; count < kBlock; wanted = kTopUp) {
    generator.fill_indexed(candidates, wanted, [=](Uniforms& u, int) POLLSYS_LAMBDA {
      const Variates x = normal(u), root = 1.0 + c * x, v = max(root * root * root, 1e-300);
      const Variates margin = 0.5 * x * x + d * (1.0 - v + log(v)) - log(u());
      return if_positive(margin, (d * scale) * v, Variates(-1.0));
    });
    for (int k = 0; k < wanted && count < kBlock; ++k) {
      out[count] = candidates[k];
      count += candidates[k] >= 0;
    }
  }
  if (shape >= 1) return;
  generator.update(out, [=](const Variates& x, Uniforms& u)
                            POLLSYS_LAMBDA { return x * exp(log(u(), 1 / shape)); });
}

// Values: the shape and the scale.
void gamma(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  fill_gamma(law.values[0], law.values[1], generator, out);
}

// Values: the number of phases (2 or more), the probability that the last phase is left out, and
// the mean of a phase.
void erlang(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  constexpr double kMaxFactors = 12;  // Beyond this the gamma sampler is faster.
  const double phases = law.values[0], skip = law.values[1], mean = law.values[2];
  // One variate decides whether the last phase is left out. Rescaled to (0, 1), the same variate
  // then gives the length of that phase.
  const auto last_factor = [skip, stretch = 1 / (1 - skip)](Uniforms& u) POLLSYS_LAMBDA {
    const Variates excess = u() - skip;
    return if_positive(excess, excess * stretch, Variates(1.0));
  };
  if (phases > kMaxFactors) {
    fill_gamma(phases - 1, mean, generator, out);
    generator.update(out, [=](const Variates& x, Uniforms& u)
                              POLLSYS_LAMBDA { return x + log(last_factor(u), -mean); });
    return;
  }
  generator.fill(out, [=, factors = static_cast<int>(phases)](Uniforms& u) POLLSYS_LAMBDA {
    Variates product = last_factor(u);
    for (int k = 1; k < factors; ++k) product = product * u();
    return log(product, -mean);
  });
}

// Values: the median, and the standard deviation of the logarithm.
void lognormal(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  const double median = law.values[0], sigma = law.values[1];
  generator.fill(out, [=](Uniforms& u) POLLSYS_LAMBDA { return median * exp(sigma * normal(u)); });
}

// Values: the scale, and 1 / shape.
void weibull(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  const double scale = law.values[0], power = law.values[1];
  generator.fill(out,
                 [=](Uniforms& u) POLLSYS_LAMBDA { return scale * exp(log(log(u(), -1), power)); });
}

// Values: the minimum, and 1 / shape.
void pareto(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  const double minimum = law.values[0], power = law.values[1];
  generator.fill(out, [=](Uniforms& u) POLLSYS_LAMBDA { return minimum * exp(log(u(), -power)); });
}

// Values: the possible times. `choices` holds their probabilities.
void discrete(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  generator.fill_uniform(out);
  for (int k = 0; k < kBlock; ++k) out[k] = law.values[law.choices.pick(out[k])];
}

// Values: the possible times, each but the last followed by the total probability of the later
// ones. With only a few times, vector comparisons are faster than an alias table.
void few_values(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  const double *values = law.values.data(), *last = &law.values.back();
  generator.fill(out, [=](Uniforms& u) POLLSYS_LAMBDA {
    const Variates tail = u();
    Variates x = *values;
    for (const double* at = values; at < last; at += 2)
      x = if_positive(at[1] - tail, Variates(at[2]), x);
    return x;
  });
}

// Values: the mean holding time of each of n phases. Rows 0 to n - 1 of `choices` pick the next
// phase, where n means absorption, and row n picks the first phase.
void phase_type(const TimeLaw& law, Generator& generator, InterruptPoller& poller, double* out) {
  const int end = static_cast<int>(law.values.size());
  alignas(64) double holding_times[kBlock], moves[kBlock];
  double elapsed = 0;
  for (std::int64_t count = 0, phase = end; count < kBlock; poller.tick(kBlock)) {
    fill_exponential(generator, 1, holding_times);
    generator.fill_uniform(moves);
    for (int k = 0; k < kBlock && count < kBlock; ++k) {
      elapsed = phase == end ? 0 : elapsed + holding_times[k] * law.values[phase];
      phase = law.choices.pick(moves[k], phase);
      out[count] = elapsed;
      count += phase == end;
    }
  }
}

// Values: a table of quantiles for the lower half of the distribution, then one for the upper half.
// Each table starts at tail probability 1/2 and has 64 even steps for every halving of that
// probability, so both tails keep their relative accuracy. The sampler interpolates linearly.
void quantiles(const TimeLaw& law, Generator& generator, InterruptPoller&, double* out) {
  constexpr int kStepBits = 52 - 6;
  constexpr std::uint64_t kHalf = 0x3fe0000000000000;
  const std::size_t half = law.values.size() / 2;
  generator.fill_uniform(out);
  for (int k = 0; k < kBlock; ++k) {
    const double tail = std::min(out[k], 1 - out[k]);
    std::uint64_t bits;
    std::memcpy(&bits, &tail, sizeof bits);
    const std::uint64_t depth =
        std::min<std::uint64_t>(kHalf - bits, ((half - 1) << kStepBits) - 1);
    const double* at = &law.values[(out[k] > 0.5) * half + (depth >> kStepBits)];
    const auto within = static_cast<std::int64_t>(depth & ((1ULL << kStepBits) - 1));
    out[k] = at[0] + (at[1] - at[0]) * (static_cast<double>(within) / (1LL << kStepBits));
  }
}

// The sampler for each name that TimeLaw::kind may have.
constexpr struct {
  const char* name;
  Sampler::Fill* fill;
} kKinds[] = {
    {"exponential", exponential},
    {"constant", constant},
    {"geometric", geometric},
    {"uniform", uniform},
    {"hyperexponential", hyperexponential},
    {"gamma", gamma},
    {"erlang", erlang},
    {"lognormal", lognormal},
    {"weibull", weibull},
    {"pareto", pareto},
    {"discrete", discrete},
    {"few", few_values},
    {"phase-type", phase_type},
    {"quantiles", quantiles},
};

Sampler::Fill* find_kind(const std::string& name) {
  for (const auto& kind : kKinds) {
    if (name == kind.name) return kind.fill;
  }
  throw std::invalid_argument("no sampler for times of kind " + name);
}

}  // namespace

Sampler::Sampler(const TimeLaw& law, std::uint64_t seed, InterruptPoller& poller)
    : generator_(seed),
      law_(&law),
      poller_(&poller),
      fill_(find_kind(law.kind)),
      may_be_zero_(fill_ == discrete || fill_ == few_values || fill_ == phase_type) {}

void NormalSampler::fill(double* out) {
  generator_.fill(out, [](Uniforms& u) POLLSYS_LAMBDA { return normal(u); });
}

void draw_times(const Law& law, std::uint64_t seed, std::size_t count, CallMonitor& monitor,
                double* out) {
  InterruptPoller poller(monitor);
  VariateBuffer<Sampler> draws(Sampler(*law, seed, poller));
  for (std::size_t k = 0; k < count; ++k, poller.tick(1)) out[k] = draws.next();
}

}  // namespace pollsys::POLLSYS_ISA
