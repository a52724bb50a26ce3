// A set of independent replications, which can be run further and further.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "simulation/plan.hpp"
#include "simulation/totals.hpp"
#include "support/parallel.hpp"

namespace pollsys {

class Simulation {
 public:
  virtual ~Simulation() = default;

  // Runs `count` more batches of about `size` customers in each replication, after the warm-up if
  // this is the first call. With a trace, a batch is `size` replays of it. Returns the batches by
  // replication, and then in order.
  virtual std::vector<Batch> advance(int count, double size, int workers, CallMonitor& monitor) = 0;

  virtual const std::vector<Totals>& totals() const = 0;

  // Plays the first replication again, and notes at least its first `cap` measured customers.
  virtual Record record(std::size_t cap, CallMonitor& monitor) const = 0;
};

using StartSimulation = std::unique_ptr<Simulation>(std::shared_ptr<const Plan> plan,
                                                    std::uint64_t seed, int replications,
                                                    std::int64_t warmup);

}  // namespace pollsys
