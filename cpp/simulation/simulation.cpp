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
    const std::size_t width = kBatchFields + kPerQueue * plan_->queues.size();
    parallel_for(running_.size(), workers, watch, [&](std::size_t index) {
      std::unique_ptr<Replication>& replication = running_[index];
      for (int batch = 0; batch < batches; ++batch) {
        if (!replication || plan_->finite) {
          const std::size_t replay = batches_done_ + batch;
          replication = start(replay * running_.size() + index, watch, totals_[index], nullptr);
        }
        replication->run_batch(size, watch, rows + (index * batches + batch) * width);
        if (plan_->finite || batch + 1 == batches) replication->flush_visits();
      }
    });
    batches_done_ += batches;
  }

  const std::vector<Totals>& totals() const override { return totals_; }

  Record record(std::size_t cap, Watch& watch) const override {
    Record record;
    record.cap = cap;
    Totals unused;
    std::vector<double> row(kBatchFields + kPerQueue * plan_->queues.size());
    const auto replication = start(0, watch, unused, &record);
    replication->run_batch(static_cast<double>(cap), watch, row.data());
    replication->flush_visits();
    return record;
  }

 private:
  std::unique_ptr<Replication> start(std::size_t index, Watch& watch, Totals& totals,
                                     Record* record) const {
    auto replication = std::make_unique<Replication>(*plan_, derive(seed_, index), watch);
    replication->warm_up(warmup_, totals, record);
    return replication;
  }

  std::shared_ptr<const Plan> plan_;
  std::uint64_t seed_;
  std::int64_t warmup_;
  std::size_t batches_done_ = 0;
  std::vector<std::unique_ptr<Replication>> running_;
  std::vector<Totals> totals_;
};

}  // namespace

std::unique_ptr<Simulation> start_simulation(std::shared_ptr<const Plan> plan, std::uint64_t seed,
                                             int replications, std::int64_t warmup) {
  return std::make_unique<Replications>(std::move(plan), seed, replications, warmup);
}

}  // namespace pollsys::POLLSYS_ISA
