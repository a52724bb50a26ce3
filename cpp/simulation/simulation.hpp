// A set of independent replications of one plan, which Python can extend batch by batch.
//
// The interface is abstract, because its implementation depends on the engine and on the
// instruction set.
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
  // this is the first call. With a trace, a batch is `size` replays of the trace. Returns all
  // batches of the first replication, then those of the second, and so on.
  virtual std::vector<Batch> advance(int count, double size, int workers, CallMonitor& monitor) = 0;

  // Returns each replication's totals since its warm-up.
  virtual const std::vector<Totals>& totals() const = 0;

  // Runs the first replication again, and records at least its first `cap` customers after the
  // warm-up.
  virtual Record record(std::size_t cap, CallMonitor& monitor) const = 0;
};

// Makes a simulation with the engine that the plan asks for. Each replication will warm up for
// `warmup` customers.
using StartSimulation = std::unique_ptr<Simulation>(std::shared_ptr<const Plan> plan,
                                                    std::uint64_t seed, int replications,
                                                    std::int64_t warmup);

}  // namespace pollsys
