// A stream of arrival batches that several readers can follow, each at its own position.
//
// The queues that share joint batches may be far apart in the stream. Every block of batches has a
// seed of its own, so any block can be made again. Only the latest few are cached, and a reader
// that lags far behind costs time but no memory.
#pragma once

#include <cstdint>
#include <vector>

#include "random/sampler.hpp"
#include "random/vector_math.hpp"
#include "simulation/plan.hpp"

namespace pollsys::POLLSYS_ISA {

class BatchStream {
 public:
  // kBlock successive batches.
  struct Block {
    // The time of each batch, measured from the last batch of the previous block.
    alignas(64) double time[kBlock];
    // The kind of each batch, which determines its sizes.
    std::int32_t kind[kBlock];
    // The number of this block in the stream.
    std::uint64_t index = ~std::uint64_t{0};
  };

  // Unless `grid` is 0, interarrival times are rounded to multiples of it. Their sums are then
  // exact, so all readers agree on the times, however often the clock was set back in between.
  // `kept` is the number of cached blocks, a power of two.
  BatchStream(const SourcePlan& plan, double grid, int kept, std::uint64_t seed,
              InterruptPoller& poller)
      : gaps_(*plan.gaps, seed, poller),
        plan_(plan),
        rounder_(grid * kRound),
        seed_(seed),
        kept_(kept) {}

  const SourcePlan& plan() const { return plan_; }

  // Returns the block with the given number, which stays valid until the next call.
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
