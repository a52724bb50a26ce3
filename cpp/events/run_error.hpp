// An error that stops the event-driven engine. _simulation/running/errors.py words the message.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace pollsys {

struct RunError {
  // "backlog" or "stalled"; for a policy or controller "answer", "no time" or "no service"; and for
  // a controller "nobody to serve".
  std::string kind;
  std::int64_t queue, value;
  // The last arguments of the policy or controller.
  std::vector<std::int64_t> counts;
  std::vector<double> times, state;
};

}  // namespace pollsys
