// Random routing.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "simulation/pass.hpp"

namespace pollsys::POLLSYS_ISA {

// A `Dense` one does not ask whether a queue is empty, and runs in pairs, as a DenseRoute does.
template <bool Dense>
class MarkovRoute {
 public:
  static constexpr bool kRunsInPairs = Dense;

  MarkovRoute(const System& system, VariateBuffer<UniformSampler>& choices)
      : system_(system), choices_(choices), switchovers_(system.plan, system.seed, system.poller) {
    system.route_state.visits.resize(system.stations.size());
    for (const QueuePlan& queue : system.plan.queues) {
      if (queue.discipline == Discipline::kGloballyGated) gatekeeper_ = 0;
    }
  }

  void next_block() {}
  void shift(double delta) { cycle_gate_ -= delta; }

  // The route does not depend on the clock, so it is drawn first, and the visits then follow it.
  template <std::size_t Count>
  static POLLSYS_INLINE std::array<Pass, Count> passes(std::array<MarkovRoute*, Count> routes,
                                                       std::array<double, Count> t) {
    std::array<Pass, Count> pass;
    const int n = static_cast<int>(routes[0]->system_.stations.size());
    const int gatekeeper = routes[0]->gatekeeper_;
    for (int k = 0, stride = routes[0]->system_.plan.stride; k < stride; ++k) {
      BlockQueue* stations[Count];
      const int* queues[Count];
      double* cell[Count];
      each<Count>([&](int r) POLLSYS_LAMBDA {
        routes[r]->draw_route(k, pass[r]);
        stations[r] = routes[r]->system_.stations.data();
        queues[r] = routes[r]->system_.log.queues(k);
        cell[r] = routes[r]->system_.log.cell(k);
      });
      for (int entry = 0; entry < n; ++entry) {
        each<Count>([&](int r) POLLSYS_LAMBDA {
          BlockQueue& station = stations[r][queues[r][entry]];
          if (queues[r][entry] == gatekeeper) routes[r]->cycle_gate_ = t[r];
          const Visit visit = Dense || station.next_arrival() <= t[r]
                                  ? station.visit(t[r], routes[r]->cycle_gate_)
                                  : Visit{};
          pass[r].customers += visit.customers;
          t[r] = (t[r] + cell[r][VisitLog::kToSwitching]) + visit.length;
          *cell[r] = visit.length;
          cell[r] += VisitLog::kToNextRow;
        });
      }
    }
    each<Count>([&](int r) POLLSYS_LAMBDA { pass[r].end = t[r]; });
    return pass;
  }

  POLLSYS_INLINE Pass pass(double clock) { return passes<1>({this}, {clock})[0]; }

 private:
  // Of the pass so many after the present one.
  POLLSYS_INLINE void draw_route(int later, Pass& pass) {
    const Plan& plan = system_.plan;
    RouteState& route_state = system_.route_state;
    const std::int64_t n = system_.stations.size();
    const bool by_pair = plan.switchovers.size() > system_.stations.size();
    int* queues = system_.log.queues(later);
    double *cell = system_.log.cell(later) + VisitLog::kToSwitching,
           *visits = route_state.visits.data();
    double switching = 0, expected = 0, variance = 0;
    std::int64_t queue = route_state.position;
    for (int entry = 0; entry < n; ++entry, cell += VisitLog::kToNextRow) {
      const std::int64_t next = plan.routing.pick(choices_.next(), queue);
      const std::int64_t index = by_pair ? queue * n + next : queue;
      switching += * cell = switchovers_.next(index);
      expected += plan.switchovers[index].mean;
      variance += plan.switchovers[index].variance;
      ++visits[queue];
      queues[entry] = static_cast<int>(std::exchange(queue, next));
    }
    pass.switching += switching;
    pass.expected_switching += expected;
    pass.switching_variance += variance;
    route_state.position = queue;
    route_state.all_visits += static_cast<double>(n);
  }

  System system_;
  VariateBuffer<UniformSampler>& choices_;
  SwitchoverStreams switchovers_;
  double cycle_gate_ = 0;
  int gatekeeper_ = -1;  // the queue whose visit sets the global gate, if there is one
};

}  // namespace pollsys::POLLSYS_ISA
