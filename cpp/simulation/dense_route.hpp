// The route for a cycle or table in which most visits find customers.
//
// A test for an empty queue would often be mispredicted here, so this route makes every visit
// without testing. Each visit depends on the end time of the visit before it, so two replications
// side by side keep the processor busier than one. route.hpp describes the members of a route.
#pragma once

#include <array>
#include <vector>

#include "simulation/route.hpp"

namespace pollsys::POLLSYS_ISA {

// Unless SharedRule is kGeneral, all queues have that rule, and no visit needs to look it up.
template <VisitKernel SharedRule>
class DenseRoute {
 public:
  static constexpr bool kRunsInPairs = true;

  explicit DenseRoute(const RouteContext& context)
      : context_(context), switchovers_(context), initial_result_(initial_result(context.plan)) {
    for (const SwitchoverPlan& switchover : context.plan.switchovers)
      entry_queues_.push_back(&context.queues[switchover.queue]);
  }

  void next_block() { switchovers_.draw(); }
  void shift(double) {}

  // Simulates the next Plan::passes_at_once passes of each of Count routes, starting at the times
  // t.
  template <std::size_t Count>
  static POLLSYS_INLINE std::array<PassResult, Count> passes(std::array<DenseRoute*, Count> routes,
                                                             std::array<double, Count> t) {
    std::array<PassResult, Count> pass;
    each<Count>([&](int r) POLLSYS_LAMBDA { pass[r] = routes[r]->initial_result_; });
    const std::size_t entries = routes[0]->entry_queues_.size();
    for (int k = 0, count = routes[0]->context_.plan.passes_at_once; k < count; ++k) {
      const std::array<double, Count> gate = t;
      BlockQueue* const* entry_queues[Count];
      double* slot[Count];
      each<Count>([&](int r) POLLSYS_LAMBDA {
        entry_queues[r] = routes[r]->entry_queues_.data();
        slot[r] = routes[r]->context_.log.slot(k);
      });
      for (std::size_t entry = 0; entry < entries; ++entry) {
        each<Count>([&](int r) POLLSYS_LAMBDA {
          const double switching = slot[r][VisitLog::kToSwitching];
          const VisitResult visit =
              entry_queues[r][entry]->template visit<SharedRule>(t[r], gate[r]);
          *slot[r] = visit.length;
          slot[r] += VisitLog::kToNextRow;
          pass[r].customers += visit.customers;
          pass[r].switching += switching;
          t[r] = (t[r] + switching) + visit.length;
        });
      }
    }
    each<Count>([&](int r) POLLSYS_LAMBDA { pass[r].end = t[r]; });
    return pass;
  }

  POLLSYS_INLINE PassResult pass(double clock) { return passes<1>({this}, {clock})[0]; }

 private:
  RouteContext context_;
  SwitchoverBlocks switchovers_;
  PassResult initial_result_;
  // The queue that each entry of the route visits.
  std::vector<BlockQueue*> entry_queues_;
};

}  // namespace pollsys::POLLSYS_ISA
