// Random streams of times, uniform variates and normal variates.
//
// A sampler makes kBlock variates at a time, in vectors, which also spreads the cost of choosing
// the distribution over the block. VariateBuffer hands the variates out one by one.
#pragma once

#include <cstdint>

#include "random/generator.hpp"
#include "random/time_law.hpp"

namespace pollsys::POLLSYS_ISA {

// A stream of independent variates from one TimeLaw.
class Sampler {
 public:
  // A function that writes kBlock variates of one kind of law.
  using Fill = void(const TimeLaw& law, Generator& generator, InterruptPoller& poller, double* out);

  // Throws std::invalid_argument for an unknown kind. `law` and `poller` must outlive the sampler.
  Sampler(const TimeLaw& law, std::uint64_t seed, InterruptPoller& poller);

  // Writes the next kBlock variates.
  void fill(double* out) {
    poller_->tick(kBlock);
    fill_(*law_, generator_, *poller_, out);
  }

  // Replaces a block of this sampler's variates by `start` plus their running sums.
  void accumulate(double* x, double start) const {
    if (!may_be_zero_) return running_sum(x, kBlock, start);
    // A variate of zero must give two equal sums, which only adding in sequence guarantees.
    for (int k = 0; k < kBlock; ++k) x[k] = start += x[k];
  }

  void reseed(std::uint64_t seed) { generator_ = Generator(seed); }

 private:
  Generator generator_;
  const TimeLaw* law_;
  InterruptPoller* poller_;
  Fill* fill_;
  bool may_be_zero_;
};

// A stream of uniform variates on (0, 1), for random choices.
class UniformSampler {
 public:
  explicit UniformSampler(std::uint64_t seed) : generator_(seed) {}
  void fill(double* out) { generator_.fill_uniform(out); }

 private:
  Generator generator_;
};

// A stream of standard normal variates.
class NormalSampler {
 public:
  explicit NormalSampler(std::uint64_t seed) : generator_(seed) {}
  void fill(double* out);

 private:
  Generator generator_;
};

// Holds one block of a sampler's variates, and hands them out one at a time.
template <class Source>
class VariateBuffer {
 public:
  explicit VariateBuffer(const Source& source) : source_(source) {}

  POLLSYS_INLINE double next() {
    const double value = *ahead();
    ++used_;
    return value;
  }

  // Returns the next variates without using them up. `left` then tells how many there are, and
  // `skip` uses up at most that many.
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
