// A stream of batches that several readers can follow, each at its own pace.
//
// Every block has a seed of its own, so any of them can be made again. The latest few are kept,
// and a reader that lags far behind pays in time, not in memory.
#pragma once

#include <cstdint>
#include <vector>

#include "random/sampler.hpp"
#include "random/vector_math.hpp"
#include "simulation/plan.hpp"

namespace pollsys::POLLSYS_ISA {

class BatchStream {
 public:
  struct Block {
    alignas(64) double time[kBlock];  // since the last batch of the block before
    std::int32_t kind[kBlock];
    std::uint64_t index = ~std::uint64_t{0};
  };

  // With a `grid`, gaps are rounded to multiples of it. Their sums are then exact, so all readers
  // agree on the times, however often the clock was set back in between. `kept` is a power of two.
  BatchStream(const SourcePlan& plan, double grid, int kept, std::uint64_t seed,
              InterruptPoller& poller)
      : gaps_(*plan.gaps, seed, poller),
        plan_(plan),
        rounder_(grid * kRound),
        seed_(seed),
        kept_(kept) {}

  const SourcePlan& plan() const { return plan_; }

  const Block& block(std::uint64_t index) {
    Block& block = kept_[index & (kept_.size() - 1)];
    if (block.index == index) return block;
    block.index = index;
    Generator(derive_seed(seed_, 2 * index)).fill_uniform(block.time);
    for (int k = 0; k < kBlock; ++k) block.kind[k] = plan_.choices.pick(block.time[k]);
    gaps_.reseed(derive_seed(seed_, 2 * index + 1));
    gaps_.fill(block.time);
    const double rounder = rounder_;
    for (double& gap : block.time) gap = (gap + rounder) - rounder;
    gaps_.accumulate(block.time, 0);
    return block;
  }

 private:
  Sampler gaps_;
  const SourcePlan& plan_;
  double rounder_;
  std::uint64_t seed_;
  std::vector<Block> kept_;
};

}  // namespace pollsys::POLLSYS_ISA
