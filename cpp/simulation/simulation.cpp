#include "simulation/simulation.hpp"

#include <utility>

#include "simulation/replication.hpp"

namespace pollsys::POLLSYS_ISA {
namespace {

class Replications final : public Simulation {
 public:
  Replications(std::shared_ptr<const Plan> plan, std::uint64_t seed, int count, std::int64_t warmup)
      : plan_(std::move(plan)), seed_(seed), warmup_(warmup), running_(count), totals_(count) {}

  void advance(int batches, double size, int workers, Watch& watch, double* rows) override {
    const std::size_t count = running_.size(), width = row_width();
    // Pairs of replications run faster, as long as every worker still gets its share.
    const std::size_t step = plan_->dense && count % (2 * workers) == 0 ? 2 : 1;
    parallel_for(count / step, workers, watch, [&](std::size_t task) {
      const std::size_t first = task * step;
      Slot* group = &running_[first];
      for (int batch = 0; batch < batches; ++batch) {
        if (!*group || plan_->finite) {
          start(group, step, (batches_done_ + batch) * count + first, watch);
          for (std::size_t k = 0; k < step; ++k) group[k]->measure(totals_[first + k], nullptr);
        }
        run(group, step, size, watch);
        for (std::size_t k = 0; k < step; ++k) {
          group[k]->end_batch(rows + ((first + k) * batches + batch) * width);
          if (plan_->finite || batch + 1 == batches) group[k]->flush_visits();
        }
      }
    });
    batches_done_ += batches;
  }

  const std::vector<Totals>& totals() const override { return totals_; }

  Record record(std::size_t cap, Watch& watch) const override {
    Record record;
    record.cap = cap;
    Totals unused;
    Slot replication;
    start(&replication, 1, 0, watch);
    replication->measure(unused, &record);
    run(&replication, 1, static_cast<double>(cap), watch);
    replication->end_batch(std::vector<double>(row_width()).data());
    replication->flush_visits();
    return record;
  }

 private:
  using Slot = std::unique_ptr<Replication>;

  std::size_t row_width() const { return kBatchFields + kPerQueue * plan_->queues.size(); }

  // Makes one or two replications, numbered from `index`, and warms them up.
  void start(Slot* group, std::size_t count, std::size_t index, Watch& watch) const {
    for (std::size_t k = 0; k < count; ++k) {
      group[k] = std::make_unique<Replication>(*plan_, derive(seed_, index + k), watch);
    }
    if (warmup_ > 0) run(group, count, static_cast<double>(warmup_), watch);
  }

  static void run(Slot* group, std::size_t count, double size, Watch& watch) {
    for (std::size_t k = 0; k < count; ++k) group[k]->begin_batch(size, watch);
    count == 2 ? Replication::run_both(*group[0], *group[1]) : group[0]->run();
  }

  std::shared_ptr<const Plan> plan_;
  std::uint64_t seed_;
  std::int64_t warmup_;
  std::size_t batches_done_ = 0;
  std::vector<Slot> running_;
  std::vector<Totals> totals_;
};

}  // namespace

std::unique_ptr<Simulation> start_simulation(std::shared_ptr<const Plan> plan, std::uint64_t seed,
                                             int replications, std::int64_t warmup) {
  return std::make_unique<Replications>(std::move(plan), seed, replications, warmup);
}

}  // namespace pollsys::POLLSYS_ISA
