// A cycle or table in which most visits find nobody.
//
// One comparison finds the next entry with a customer: the server would reach entry e at
// base + reach[e], if it served nobody on the way.
#pragma once

#include <limits>
#include <utility>
#include <vector>

#include "simulation/pass.hpp"

namespace pollsys::POLLSYS_ISA {

class SparseRoute {
 public:
  static constexpr bool kRunsInPairs = false;

  explicit SparseRoute(const System& system)
      : system_(system),
        switchovers_(system),
        blank_(blank_pass(system.plan)),
        width_(system.plan.switchovers.size() / 4 * 4 + 4),
        reach_(kBlock * width_ + kWindow),
        due_(system.plan.switchovers.size() + kWindow, -std::numeric_limits<double>::infinity()) {
    for (const SwitchoverPlan& switchover : system.plan.switchovers)
      stops_.push_back({&system.stations[switchover.queue], 0});
  }

  void next_block() {
    switchovers_.draw();
    const VisitLog::Row* rows = system_.log.rows();
    const std::size_t entries = stops_.size();
    for (int column = 0; column < kBlock; column += 4) {
      Four sum{}, sums[4];
      for (std::size_t first = 0; first < width_; first += 4) {
#pragma GCC unroll 4
        for (std::size_t k = 0; k < 4; ++k) {
          sums[k] = sum;
          if (first + k < entries)
            sum += *reinterpret_cast<const Four*>(rows[first + k].switching.at + column);
        }
        store_transposed(&reach_[column * width_ + first], width_, sums);
      }
    }
  }

  void shift(double) {
    for (std::size_t entry = 0; entry < stops_.size(); ++entry) {
      due_[entry] = stops_[entry].station->next_arrival();
    }
  }

  POLLSYS_INLINE Pass pass(double clock) {
    Pass pass = blank_;
    const int column = system_.log.column();
    const std::int64_t entries = stops_.size();
    const double* reach = &reach_[column * width_];
    Stop* stops = stops_.data();
    double *due = due_.data(), base = clock;
    std::int64_t entry = std::exchange(system_.route_state.position, 0);
    const double gate = entry == 0 ? base : -std::numeric_limits<double>::max();
    for (;;) {
      const std::int64_t skipped = find_first([&](int k) POLLSYS_LAMBDA {
        return less<true>(load(due + entry + k), base + load(reach + entry + k));
      });
      if ((entry += skipped) == entries) break;
      if (skipped == kWindow) continue;
      BlockQueue& station = *stops[entry].station;
      const double t = base + reach[entry];
      if (station.next_arrival() <= t) {
        const auto [length, customers] = station.visit(t, gate);
        pass.customers += customers;
        system_.log.rows()[entry].visit.at[column] = length;
        // Most visits serve just one. Branching on that guess lets the next search start at once.
        if (__builtin_expect_with_probability(length == stops[entry].first_service, 1, 0.999)) {
          base += stops[entry].first_service;
        } else {
          base += length;
        }
      }
      stops[entry].first_service = station.next_service();
      due[entry++] = station.next_arrival();
    }
    pass.switching = reach[entries];
    pass.end = base + pass.switching;
    return pass;
  }

  // The next pass, as it would be if it found nobody.
  Pass empty_pass(double clock) const {
    Pass pass = blank_;
    pass.switching = reach_[system_.log.column() * width_ + stops_.size()];
    pass.end = clock + pass.switching;
    return pass;
  }

 private:
  struct Stop {
    BlockQueue* station;
    double first_service;  // a guess at the length of the next visit
  };

  System system_;
  SwitchoverBlocks switchovers_;
  Pass blank_;
  std::size_t width_;
  std::vector<double> reach_;  // by column and entry: the switch-overs from the start of the pass
  // By entry: no later than its queue's next arrival. Then minus infinity, which ends the search.
  std::vector<double> due_;
  std::vector<Stop> stops_;
};

}  // namespace pollsys::POLLSYS_ISA
