// The route for a cycle or table in which most visits find no customer.
//
// If the server served nobody on the way, it would reach entry e at base + time_to_entry[e], where
// `base` is the start of the pass plus the visit times so far. One vector comparison with the next
// arrival times therefore finds the next entry that has a customer. route.hpp describes the members
// of a route.
#pragma once

#include <limits>
#include <utility>
#include <vector>

#include "simulation/route.hpp"

namespace pollsys::POLLSYS_ISA {

class SparseRoute {
 public:
  static constexpr bool kRunsInPairs = false;

  explicit SparseRoute(const RouteContext& context)
      : context_(context),
        switchovers_(context),
        initial_result_(initial_result(context.plan)),
        row_width_(context.plan.switchovers.size() / 4 * 4 + 4),
        time_to_entry_(kBlock * row_width_ + kWindow),
        next_arrivals_(context.plan.switchovers.size() + kWindow,
                       -std::numeric_limits<double>::infinity()) {
    for (const SwitchoverPlan& switchover : context.plan.switchovers)
      table_.push_back({&context.queues[switchover.queue], 0});
  }

  // Draws the switch-over times of the next kBlock passes, and sums them along each pass.
  void next_block() {
    switchovers_.draw();
    const VisitLog::Row* rows = context_.log.rows();
    const std::size_t entries = table_.size();
    for (int column = 0; column < kBlock; column += 4) {
      Four sum{}, sums[4];
      for (std::size_t first = 0; first < row_width_; first += 4) {
#pragma GCC unroll 4
        for (std::size_t k = 0; k < 4; ++k) {
          sums[k] = sum;
          if (first + k < entries)
            sum += *reinterpret_cast<const Four*>(rows[first + k].switching.at + column);
        }
        store_transposed(&time_to_entry_[column * row_width_ + first], row_width_, sums);
      }
    }
  }

  void shift(double) {
    for (std::size_t entry = 0; entry < table_.size(); ++entry) {
      next_arrivals_[entry] = table_[entry].queue->next_arrival();
    }
  }

  POLLSYS_INLINE PassResult pass(double clock) {
    PassResult pass = initial_result_;
    const int column = context_.log.column();
    const std::int64_t entries = table_.size();
    const double* time_to_entry = &time_to_entry_[column * row_width_];
    Entry* table = table_.data();
    double *next_arrivals = next_arrivals_.data(), base = clock;
    std::int64_t entry = std::exchange(context_.route_state.position, 0);
    const double gate = entry == 0 ? base : -std::numeric_limits<double>::max();
    for (;;) {
      const std::int64_t skipped = find_first([&](int k) POLLSYS_LAMBDA {
        return less<true>(load(next_arrivals + entry + k), base + load(time_to_entry + entry + k));
      });
      if ((entry += skipped) == entries) break;
      if (skipped == kWindow) continue;
      BlockQueue& queue = *table[entry].queue;
      const double t = base + time_to_entry[entry];
      if (queue.next_arrival() <= t) {
        const auto [length, customers] = queue.visit(t, gate);
        pass.customers += customers;
        context_.log.rows()[entry].visit.at[column] = length;
        // Most visits serve just one customer. With a branch that predicts this, the processor
        // starts the next search before the visit's true length is known.
        if (__builtin_expect_with_probability(length == table[entry].first_service, 1, 0.999)) {
          base += table[entry].first_service;
        } else {
          base += length;
        }
      }
      table[entry].first_service = queue.next_service();
      next_arrivals[entry++] = queue.next_arrival();
    }
    pass.switching = time_to_entry[entries];
    pass.end = base + pass.switching;
    return pass;
  }

  // Returns the result that the next pass would have if it found no customer.
  PassResult empty_pass(double clock) const {
    PassResult pass = initial_result_;
    pass.switching = time_to_entry_[context_.log.column() * row_width_ + table_.size()];
    pass.end = clock + pass.switching;
    return pass;
  }

 private:
  struct Entry {
    BlockQueue* queue;
    // The next service time at the queue, which is the likeliest length of the next visit.
    double first_service;
  };

  RouteContext context_;
  SwitchoverBlocks switchovers_;
  PassResult initial_result_;
  std::size_t row_width_;
  // A row of `row_width_` for each pass of the block, with the switch-over time from the start of
  // the pass to each entry, and then to the end of the pass.
  std::vector<double> time_to_entry_;
  // For each entry, a lower bound on the arrival time of its queue's first unserved customer. The
  // padding is minus infinity, which ends the search.
  std::vector<double> next_arrivals_;
  std::vector<Entry> table_;
};

}  // namespace pollsys::POLLSYS_ISA
