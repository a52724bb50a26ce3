// A cycle or table in which most visits find work.
//
// Whether a queue is empty is then a branch often mispredicted, so these passes do not ask. Each
// visit must wait for the one before, so two replications side by side keep the processor busier
// than one.
#pragma once

#include <array>
#include <vector>

#include "simulation/pass.hpp"

namespace pollsys::POLLSYS_ISA {

// All queues have the rule `Common`, unless that is kOther.
template <Rule Common>
class DenseRoute {
 public:
  static constexpr bool kRunsInPairs = true;

  explicit DenseRoute(const System& system)
      : system_(system), switchovers_(system), blank_(blank_pass(system.plan)) {
    for (const SwitchoverPlan& switchover : system.plan.switchovers)
      stops_.push_back(&system.stations[switchover.queue]);
  }

  void next_block() { switchovers_.draw(); }
  void shift(double) {}

  // One stride of each route, from the given times.
  template <std::size_t Count>
  static POLLSYS_INLINE std::array<Pass, Count> passes(std::array<DenseRoute*, Count> routes,
                                                       std::array<double, Count> t) {
    std::array<Pass, Count> pass;
    each<Count>([&](int r) POLLSYS_LAMBDA { pass[r] = routes[r]->blank_; });
    const std::size_t entries = routes[0]->stops_.size();
    for (int k = 0, stride = routes[0]->system_.plan.stride; k < stride; ++k) {
      const std::array<double, Count> gate = t;
      BlockQueue* const* stop[Count];
      double* cell[Count];
      each<Count>([&](int r) POLLSYS_LAMBDA {
        stop[r] = routes[r]->stops_.data();
        cell[r] = routes[r]->system_.log.cell(k);
      });
      for (std::size_t entry = 0; entry < entries; ++entry) {
        each<Count>([&](int r) POLLSYS_LAMBDA {
          const double switching = cell[r][VisitLog::kToSwitching];
          const Visit visit = stop[r][entry]->template visit<Common>(t[r], gate[r]);
          *cell[r] = visit.length;
          cell[r] += VisitLog::kToNextRow;
          pass[r].customers += visit.customers;
          pass[r].switching += switching;
          t[r] = (t[r] + switching) + visit.length;
        });
      }
    }
    each<Count>([&](int r) POLLSYS_LAMBDA { pass[r].end = t[r]; });
    return pass;
  }

  POLLSYS_INLINE Pass pass(double clock) { return passes<1>({this}, {clock})[0]; }

 private:
  System system_;
  SwitchoverBlocks switchovers_;
  Pass blank_;
  std::vector<BlockQueue*> stops_;
};

}  // namespace pollsys::POLLSYS_ISA
