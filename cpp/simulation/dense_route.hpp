// A cycle in which most visits find work.
//
// Whether a queue is empty is then a branch often mispredicted, so these passes do not ask. They
// carry the clock as the x of station.hpp. Each visit must wait for the one before, so two
// replications side by side keep the processor busier than one.
#pragma once

#include <array>

#include "simulation/pass.hpp"

namespace pollsys::POLLSYS_ISA {

// `Plain` if all queues are exhaustive, without limits.
template <bool Plain>
class DenseRoute {
 public:
  static constexpr bool kPairs = true;

  explicit DenseRoute(const System& system) : system_(system), legs_(system) {}

  void next_block() { legs_.draw(); }
  void shift(double) {}

  // One pass of each route, from the given times.
  template <std::size_t Count>
  static POLLSYS_INLINE std::array<Pass, Count> passes(std::array<DenseRoute*, Count> routes,
                                                       std::array<double, Count> clocks) {
    std::array<Pass, Count> pass;
    Vec x[Count];
    Station* station[Count];
    VisitLog::Row* row[Count];
    std::int64_t column[Count];
    each<Count>([&](int r) POLLSYS_LAMBDA {
      const System& system = routes[r]->system_;
      pass[r] = routes[r]->legs_.blank();
      station[r] = system.stations.data();
      row[r] = system.log.rows();
      column[r] = system.log.column();
      x[r] = splat(clocks[r] - station[r]->work_done());
    });
    const auto visit = [&](int r, double ahead) POLLSYS_LAMBDA {
      const double switching = row[r]->switching.at[column[r]];
      pass[r].switching += switching;
      x[r] = station[r]->template quick_visit<Plain>(
          x[r], switching - ahead, row[r]->visit.at[column[r]], pass[r].customers);
      ++station[r];
      ++row[r];
    };
    for (std::size_t left = routes[0]->system_.stations.size(); left > 1; --left) {
      each<Count>([&](int r) POLLSYS_LAMBDA { visit(r, station[r][1].work_done()); });
    }
    each<Count>([&](int r) POLLSYS_LAMBDA { visit(r, 0); });
    each<Count>([&](int r) POLLSYS_LAMBDA { pass[r].end = x[r][0]; });
    return pass;
  }

  POLLSYS_INLINE Pass pass(double clock) { return passes<1>({this}, {clock})[0]; }

 private:
  System system_;
  Legs legs_;
};

}  // namespace pollsys::POLLSYS_ISA
