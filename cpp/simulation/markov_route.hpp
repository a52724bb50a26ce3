// Random routing.
#pragma once

#include <memory>
#include <vector>

#include "simulation/pass.hpp"

namespace pollsys::POLLSYS_ISA {

class MarkovRoute {
 public:
  static constexpr bool kPairs = false;

  MarkovRoute(const System& system, Draws<UniformSampler>& choices)
      : system_(system), choices_(choices), legs_(system.plan.legs.size()) {
    system.travel.visits.resize(system.stations.size());
  }

  void next_block() {}
  void shift(double delta) { cycle_gate_ -= delta; }

  Pass pass(double clock) {
    const Plan& plan = system_.plan;
    Travel& travel = system_.travel;
    Pass pass;
    const int n = static_cast<int>(system_.stations.size()), column = system_.log.column();
    const bool by_pair = legs_.size() > system_.stations.size();
    for (int entry = 0; entry < n; ++entry) {
      const int queue = static_cast<int>(travel.position);
      VisitLog::Row& row = system_.log.rows()[entry];
      if (queue == 0) cycle_gate_ = clock;
      system_.log.set_queue(entry, queue);
      ++travel.visits[queue];
      Station& station = system_.stations[queue];
      if (station.next_arrival() <= clock) {
        clock += row.visit.at[column] = station.visit(clock, cycle_gate_, pass.customers);
      }

      const std::int64_t next = travel.position = plan.routing.pick(choices_.next(), queue);
      const std::int64_t index = by_pair ? queue * n + next : queue;
      const LegPlan& leg = plan.legs[index];
      if (!legs_[index]) {
        const auto own = derive(stream(system_.seed, kSwitches, queue), by_pair ? next : 0);
        legs_[index] = std::make_unique<Draws<Sampler>>(Sampler(*leg.time, own, system_.pulse));
      }
      const double switching = row.switching.at[column] = legs_[index]->next();
      pass.switching += switching;
      pass.expected_switching += leg.mean;
      pass.switching_variance += leg.variance;
      clock += switching;
    }
    travel.all_visits += n;
    pass.end = clock;
    return pass;
  }

 private:
  System system_;
  Draws<UniformSampler>& choices_;
  std::vector<std::unique_ptr<Draws<Sampler>>> legs_;  // each made on first use
  double cycle_gate_ = 0;
};

}  // namespace pollsys::POLLSYS_ISA
