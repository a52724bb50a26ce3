// Runs the replications of either engine on several threads.
//
// A replication's seed depends only on its number, so the results do not depend on the number of
// threads.
#include "simulation/simulation.hpp"

#include <utility>

#include "events/replication.hpp"
#include "simulation/replication.hpp"

namespace pollsys::POLLSYS_ISA {
namespace {

// `Replication` is the class that runs one replication of the chosen engine.
template <class Replication>
class Replications final : public Simulation {
 public:
  Replications(std::shared_ptr<const Plan> plan, std::uint64_t seed, int count, std::int64_t warmup)
      : plan_(std::move(plan)), seed_(seed), warmup_(warmup), running_(count), totals_(count) {}

  std::vector<Batch> advance(int count, double size, int workers, CallMonitor& monitor) override {
    const std::size_t replications = running_.size();
    const std::size_t replays = plan_->ends_with_traces ? static_cast<std::size_t>(size) : 1;
    std::vector<Batch> batches(replications * count);
    // Replications run faster in pairs, so they are paired if every worker still gets an equal
    // share.
    const std::size_t group_size = plan_->dense && replications % (2 * workers) == 0 ? 2 : 1;
    parallel_for(replications / group_size, workers, monitor, [&](std::size_t task) {
      const std::size_t first = task * group_size;
      Slot* group = &running_[first];
      for (std::size_t round = 0; round < count * replays; ++round) {
        if (!*group || plan_->ends_with_traces) {
          start(group, group_size, (rounds_done_ + round) * replications + first, monitor);
          for (std::size_t k = 0; k < group_size; ++k)
            group[k]->measure(totals_[first + k], nullptr);
        }
        const auto batch = [&](std::size_t k) {
          return &batches[(first + k) * count + round / replays];
        };
        run(group, group_size, size, batch, monitor);
        for (std::size_t k = 0; k < group_size; ++k) {
          if (plan_->ends_with_traces || round + 1 == count * replays) group[k]->flush_visits();
          if ((round + 1) % replays > 0 || !plan_->all_outputs) continue;
          for (QueueTotals& queue : totals_[first + k].queues) {
            batch(k)->sections.push_back(queue.waits.take_sections());
          }
        }
      }
    });
    rounds_done_ += count * replays;
    return batches;
  }

  const std::vector<Totals>& totals() const override { return totals_; }

  Record record(std::size_t cap, CallMonitor& monitor) const override {
    Record record;
    record.cap = cap;
    Totals unused;
    Slot replication;
    start(&replication, 1, 0, monitor);
    replication->measure(unused, &record);
    Batch batch;
    run(&replication, 1, static_cast<double>(cap), [&](std::size_t) { return &batch; }, monitor);
    replication->flush_visits();
    return record;
  }

 private:
  using Slot = std::unique_ptr<Replication>;

  // Makes `count` replications (one or two), numbered from `index`, and warms them up.
  void start(Slot* group, std::size_t count, std::size_t index, CallMonitor& monitor) const {
    for (std::size_t k = 0; k < count; ++k) {
      group[k] = std::make_unique<Replication>(*plan_, derive_seed(seed_, index + k), monitor);
    }
    if (warmup_ == 0) return;
    run(group, count, static_cast<double>(warmup_), [](std::size_t) { return nullptr; }, monitor);
  }

  // Runs one batch of each of `count` replications. The sums of replication k go into batch(k).
  template <class Target>
  static void run(Slot* group, std::size_t count, double size, Target batch, CallMonitor& monitor) {
    for (std::size_t k = 0; k < count; ++k) group[k]->begin_batch(size, batch(k), monitor);
    if (count == 1) group[0]->run();
    if constexpr (Replication::kRunsInPairs) {
      if (count == 2) Replication::run_both(*group[0], *group[1]);
    }
    for (std::size_t k = 0; k < count; ++k) group[k]->end_batch();
  }

  std::shared_ptr<const Plan> plan_;
  std::uint64_t seed_;
  std::int64_t warmup_;
  // The batches that each replication has run. With a trace, this counts the replays, each of which
  // gets a new seed.
  std::size_t rounds_done_ = 0;
  std::vector<Slot> running_;
  std::vector<Totals> totals_;
};

}  // namespace

std::unique_ptr<Simulation> start_simulation(std::shared_ptr<const Plan> plan, std::uint64_t seed,
                                             int replications, std::int64_t warmup) {
  if (plan->events.enabled) {
    return std::make_unique<Replications<EventReplication>>(std::move(plan), seed, replications,
                                                            warmup);
  }
  return std::make_unique<Replications<Replication>>(std::move(plan), seed, replications, warmup);
}

}  // namespace pollsys::POLLSYS_ISA
