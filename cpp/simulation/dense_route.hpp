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
  static constexpr bool kPairs = true;

  explicit DenseRoute(const System& system) : system_(system), legs_(system) {
    for (const LegPlan& leg : system.plan.legs) stops_.push_back(&system.stations[leg.queue]);
  }

  void next_block() { legs_.draw(); }
  void shift(double) {}

  // One pass of each route, from the given times.
  template <std::size_t Count>
  static POLLSYS_INLINE std::array<Pass, Count> passes(std::array<DenseRoute*, Count> routes,
                                                       std::array<double, Count> clocks) {
    std::array<Pass, Count> pass;
    Station* const* stop[Count];
    VisitLog::Row* row[Count];
    std::int64_t column[Count];
    double t[Count];
    each<Count>([&](int r) POLLSYS_LAMBDA {
      pass[r] = routes[r]->legs_.blank();
      stop[r] = routes[r]->stops_.data();
      row[r] = routes[r]->system_.log.rows();
      column[r] = routes[r]->system_.log.column();
      t[r] = clocks[r];
    });
    for (std::size_t entry = 0, entries = routes[0]->stops_.size(); entry < entries; ++entry) {
      each<Count>([&](int r) POLLSYS_LAMBDA {
        const double switching = row[r][entry].switching.at[column[r]];
        const Visit visit = stop[r][entry]->template visit<Common>(t[r], clocks[r]);
        row[r][entry].visit.at[column[r]] = visit.length;
        pass[r].customers += visit.customers;
        pass[r].switching += switching;
        t[r] = (t[r] + switching) + visit.length;
      });
    }
    each<Count>([&](int r) POLLSYS_LAMBDA { pass[r].end = t[r]; });
    return pass;
  }

  POLLSYS_INLINE Pass pass(double clock) { return passes<1>({this}, {clock})[0]; }

 private:
  System system_;
  Legs legs_;
  std::vector<Station*> stops_;
};

}  // namespace pollsys::POLLSYS_ISA
