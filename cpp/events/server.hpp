// The state of one server in the event-driven engine.
#pragma once

#include <cstdint>

#include "events/service.hpp"
#include "events/shifts.hpp"
#include "events/visit.hpp"

namespace pollsys::POLLSYS_ISA {

// _plots/sample_path.py has the names of the activities from kResting on.
enum class Activity {
  kMoving,
  kServing,
  kDeciding,  // Its service has just ended.
  kStaying,   // It waits at an empty queue for the end of a minimum visit time.
  kResting,   // No queue calls for it, or its controller has told it to wait.
  kClosing,
  kOff,
  kRestarting,
  kOffDuty,
  kInRepair,
};
constexpr int kActivities = static_cast<int>(Activity::kInRepair) + 1;

struct Server {
  Server(int number, int queue) : number(number), queue(queue) {}

  int number;
  int queue;  // where the server is, or where it is going
  Activity activity = Activity::kResting;
  double time = 0;   // of the server's next event
  double since = 0;  // Its time has been counted up to this moment.

  Visit visit{};
  Service service{};

  // These apply under static routing, which is a cycle, a table or Markov routing.
  int entry = 0, left_in_pass = 0;
  std::int64_t empty_passes = 0;  // in a row; -1 once the present pass has served a customer
  double next_skip_check = 0;     // Before this time, no skip of empty passes is considered.

  std::int64_t changes_seen = -1;  // SharedState::changes when the server last came to rest

  // Only InterruptibleSimulator uses the rest. It has `running` in place of `service`.
  Channels running;
  double end = 0;           // when the activity will end if nothing interrupts it
  double uptime = kNever;   // the time in use until the next failure
  double failure = kNever;  // when that time will have passed, if the activity uses it up
  Shifts shifts;
  Activity suspended = Activity::kResting;  // what it will resume after a repair or time off duty
  double suspended_at = 0;
  bool awaits_arrival = false;  // whether a new customer would give it something to decide
  bool goes_last = false;  // whether it lets the other servers' events of this instant go first
  int destination = -1;    // where a controller has sent it, while its last services run

  bool is_suspended() const { return activity >= Activity::kOffDuty; }

  void shift(double delta) {
    for (double* moment :
         {&time, &since, &visit.start, &next_skip_check, &end, &failure, &suspended_at}) {
      *moment -= delta;
    }
    service.shift(delta);
    for (const auto& own : running) own->shift(delta);
    shifts.shift(delta);
  }
};

}  // namespace pollsys::POLLSYS_ISA
