// What the queues and the servers of one replication have in common.
#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
#include <memory>

#include "events/joint_sojourns.hpp"
#include "simulation/plan.hpp"
#include "simulation/totals.hpp"

namespace pollsys::POLLSYS_ISA {

struct SharedState {
  explicit SharedState(const Plan& plan)
      : slots_left(plan.events.max_waiting), slack(0x1p-42 * plan.horizon) {}

  // Rounds a time to a whole number if only rounding errors keep it from being one.
  double snapped(double time) const {
    const double whole = std::rint(time);
    return std::abs(time - whole) <= slack ? whole : time;
  }

  std::int64_t queue_departures = 0;  // the customers who have begun service, been lost or given up
  std::int64_t changes = 0;  // the arrivals and the ends of visits, which may wake a server
  std::int64_t slots_left;   // the further waiting customers that memory may hold
  double origin = 0;         // the true time at which the clock reads zero
  double variance = 0;       // of the times that count in the control variates
  // Times that differ by less than this count as one instant, where a sum of services is compared
  // with the end of a green, of a shift or of a time between failures.
  double slack;
  Record* record = nullptr;
  // If set, it is called as each wait becomes known, with the customer's true time of arrival.
  std::function<void(int queue, double arrival, double wait)> on_wait = nullptr;
  std::unique_ptr<JointSojourns> joint_sojourns;  // null unless the plan asks for them
};

}  // namespace pollsys::POLLSYS_ISA
