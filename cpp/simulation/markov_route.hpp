// Random routing.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "simulation/pass.hpp"

namespace pollsys::POLLSYS_ISA {

class MarkovRoute {
 public:
  static constexpr bool kPairs = false;

  MarkovRoute(const System& system, Draws<UniformSampler>& choices)
      : system_(system), choices_(choices), legs_(system.plan.legs.size()) {
    system.travel.visits.resize(system.stations.size());
    for (const QueuePlan& queue : system.plan.queues) {
      global_gates_ = global_gates_ || queue.discipline == Discipline::kGloballyGated;
    }
  }

  void next_block() {}
  void shift(double delta) { cycle_gate_ -= delta; }

  // The route does not depend on the clock, so it is drawn first, and the visits then follow it.
  Pass pass(double clock) {
    Pass pass = draw_route();
    VisitLog::Row* rows = system_.log.rows();
    const int column = system_.log.column(), n = static_cast<int>(system_.stations.size());
    const int* queues = system_.log.queues();
    const bool dense = system_.plan.dense;
    double gate = cycle_gate_;
    for (int entry = 0; entry < n; ++entry) {
      Station& station = system_.stations[queues[entry]];
      if (global_gates_ && queues[entry] == 0) gate = clock;
      const Visit visit =
          dense || station.next_arrival() <= clock ? station.visit(clock, gate) : Visit{};
      rows[entry].visit.at[column] = visit.length;
      pass.customers += visit.customers;
      clock = (clock + rows[entry].switching.at[column]) + visit.length;
    }
    cycle_gate_ = gate;
    pass.end = clock;
    return pass;
  }

 private:
  POLLSYS_INLINE Pass draw_route() {
    const Plan& plan = system_.plan;
    Travel& travel = system_.travel;
    VisitLog::Row* rows = system_.log.rows();
    const int column = system_.log.column(), n = static_cast<int>(system_.stations.size());
    const bool by_pair = legs_.size() > system_.stations.size();
    int* queues = system_.log.queues();
    Pass pass;
    std::int64_t queue = travel.position;
    for (int entry = 0; entry < n; ++entry) {
      const std::int64_t next = plan.routing.pick(choices_.next(), queue);
      const std::int64_t index = by_pair ? queue * n + next : queue;
      if (__builtin_expect(!legs_[index], 0)) open_leg(index, queue, by_pair ? next : 0);
      pass.switching += rows[entry].switching.at[column] = legs_[index]->next();
      pass.expected_switching += plan.legs[index].mean;
      pass.switching_variance += plan.legs[index].variance;
      ++travel.visits[queue];
      queues[entry] = static_cast<int>(std::exchange(queue, next));
    }
    travel.position = queue;
    travel.all_visits += n;
    return pass;
  }

  __attribute__((noinline)) void open_leg(std::int64_t index, std::int64_t from, std::int64_t to) {
    const std::uint64_t seed = derive(stream(system_.seed, kSwitches, from), to);
    const Sampler sampler(*system_.plan.legs[index].time, seed, system_.pulse);
    legs_[index] = std::make_unique<Draws<Sampler>>(sampler);
  }

  System system_;
  Draws<UniformSampler>& choices_;
  std::vector<std::unique_ptr<Draws<Sampler>>> legs_;  // each made on first use
  double cycle_gate_ = 0;
  bool global_gates_ = false;
};

}  // namespace pollsys::POLLSYS_ISA
