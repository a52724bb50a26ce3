// The route for Markov routing, where the server draws its next queue at random.
//
// The choice of queues does not depend on the clock. So the queues and switch-over times of a pass
// are drawn first, and the visits then follow them. route.hpp describes the members of a route.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "simulation/route.hpp"

namespace pollsys::POLLSYS_ISA {

// If Dense is set, the route does not test for empty queues and runs in pairs, for the reasons
// given in dense_route.hpp.
template <bool Dense>
class MarkovRoute {
 public:
  static constexpr bool kRunsInPairs = Dense;

  MarkovRoute(const RouteContext& context, VariateBuffer<UniformSampler>& choices)
      : context_(context),
        choices_(choices),
        switchovers_(context.plan, context.seed, context.poller) {
    context.route_state.visits.resize(context.queues.size());
    for (const QueuePlan& queue : context.plan.queues) {
      if (queue.discipline == "globally-gated") gate_queue_ = 0;
    }
  }

  void next_block() {}
  void shift(double delta) { cycle_gate_ -= delta; }

  // Simulates the next Plan::passes_at_once passes of each of Count routes, starting at the times
  // t.
  template <std::size_t Count>
  static POLLSYS_INLINE std::array<PassResult, Count> passes(std::array<MarkovRoute*, Count> routes,
                                                             std::array<double, Count> t) {
    std::array<PassResult, Count> pass;
    const int n = static_cast<int>(routes[0]->context_.queues.size());
    const int gate_queue = routes[0]->gate_queue_;
    for (int k = 0, count = routes[0]->context_.plan.passes_at_once; k < count; ++k) {
      BlockQueue* queues[Count];
      const int* visited[Count];
      double* slot[Count];
      each<Count>([&](int r) POLLSYS_LAMBDA {
        routes[r]->draw_route(k, pass[r]);
        queues[r] = routes[r]->context_.queues.data();
        visited[r] = routes[r]->context_.log.visited_queues(k);
        slot[r] = routes[r]->context_.log.slot(k);
      });
      for (int entry = 0; entry < n; ++entry) {
        each<Count>([&](int r) POLLSYS_LAMBDA {
          BlockQueue& queue = queues[r][visited[r][entry]];
          if (visited[r][entry] == gate_queue) routes[r]->cycle_gate_ = t[r];
          const VisitResult visit = Dense || queue.next_arrival() <= t[r]
                                        ? queue.visit(t[r], routes[r]->cycle_gate_)
                                        : VisitResult{};
          pass[r].customers += visit.customers;
          t[r] = (t[r] + slot[r][VisitLog::kToSwitching]) + visit.length;
          *slot[r] = visit.length;
          slot[r] += VisitLog::kToNextRow;
        });
      }
    }
    each<Count>([&](int r) POLLSYS_LAMBDA { pass[r].end = t[r]; });
    return pass;
  }

  POLLSYS_INLINE PassResult pass(double clock) { return passes<1>({this}, {clock})[0]; }

 private:
  // Draws the queues and switch-over times of one pass into the visit log, and adds the switch-over
  // times to `pass`. `later` counts from the log's current pass.
  POLLSYS_INLINE void draw_route(int later, PassResult& pass) {
    const Plan& plan = context_.plan;
    RouteState& route_state = context_.route_state;
    const std::int64_t n = context_.queues.size();
    const bool by_pair = plan.switchovers.size() > context_.queues.size();
    int* visited = context_.log.visited_queues(later);
    double *slot = context_.log.slot(later) + VisitLog::kToSwitching,
           *visits = route_state.visits.data();
    double switching = 0, expected = 0, variance = 0;
    std::int64_t queue = route_state.position;
    for (int entry = 0; entry < n; ++entry, slot += VisitLog::kToNextRow) {
      const std::int64_t next = plan.routing.pick(choices_.next(), queue);
      const std::int64_t index = by_pair ? queue * n + next : queue;
      switching += * slot = switchovers_.next(index);
      expected += plan.switchovers[index].mean;
      variance += plan.switchovers[index].variance;
      ++visits[queue];
      visited[entry] = static_cast<int>(std::exchange(queue, next));
    }
    pass.switching += switching;
    pass.expected_switching += expected;
    pass.switching_variance += variance;
    route_state.position = queue;
    route_state.all_visits += static_cast<double>(n);
  }

  RouteContext context_;
  VariateBuffer<UniformSampler>& choices_;
  SwitchoverStreams switchovers_;
  // The time at which the global gate last closed.
  double cycle_gate_ = 0;
  // The queue whose visits close the global gate, or -1 if no queue is globally gated.
  int gate_queue_ = -1;
};

}  // namespace pollsys::POLLSYS_ISA
