// One random stream of times, made a block at a time.
#pragma once

#include <cstdint>

#include "random/generator.hpp"
#include "random/time_law.hpp"

namespace pollsys::POLLSYS_ISA {

class Sampler {
 public:
  using Fill = void(const TimeLaw& law, Generator& generator, InterruptPoller& poller, double* out);

  // Throws std::invalid_argument for an unknown kind. `law` and `poller` must outlive the sampler.
  Sampler(const TimeLaw& law, std::uint64_t seed, InterruptPoller& poller);

  // Writes the next kBlock variates.
  void fill(double* out) {
    poller_->tick(kBlock);
    fill_(*law_, generator_, *poller_, out);
  }

  // Replaces a block of its variates by `start` plus their running sums.
  void accumulate(double* x, double start) const {
    if (!may_be_zero_) return running_sum(x, kBlock, start);
    for (int k = 0; k < kBlock; ++k) x[k] = start += x[k];  // Only this order keeps ties exact.
  }

  void reseed(std::uint64_t seed) { generator_ = Generator(seed); }

 private:
  Generator generator_;
  const TimeLaw* law_;
  InterruptPoller* poller_;
  Fill* fill_;
  bool may_be_zero_;
};

// Uniform variates on (0, 1), for choices.
class UniformSampler {
 public:
  explicit UniformSampler(std::uint64_t seed) : generator_(seed) {}
  void fill(double* out) { generator_.fill_uniform(out); }

 private:
  Generator generator_;
};

// Standard normal variates.
class NormalSampler {
 public:
  explicit NormalSampler(std::uint64_t seed) : generator_(seed) {}
  void fill(double* out);

 private:
  Generator generator_;
};

// Hands out a sampler's variates one at a time.
template <class Source>
class VariateBuffer {
 public:
  explicit VariateBuffer(const Source& source) : source_(source) {}

  POLLSYS_INLINE double next() {
    const double value = *ahead();
    ++used_;
    return value;
  }

  // The next variates, of which `left` then tells how many there are. `skip` must stay among them.
  POLLSYS_INLINE const double* ahead() {
    if (used_ == kBlock) {
      source_.fill(block_);
      used_ = 0;
    }
    return block_ + used_;
  }
  std::int64_t left() const { return kBlock - used_; }
  void skip(std::int64_t count) { used_ += static_cast<int>(count); }

 private:
  Source source_;
  double block_[kBlock] = {};
  int used_ = kBlock;
};

}  // namespace pollsys::POLLSYS_ISA
