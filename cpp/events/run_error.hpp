// An error that stops the event-driven engine. _simulation/running/errors.py words the message.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace pollsys {

struct RunError {
  std::string kind;  // "backlog", or for a policy "answer", "no time" or "no service"
  std::int64_t queue, value;
  std::vector<std::int64_t>
      waiting;  // `waiting` and `oldest` are the last arguments of the policy.
  std::vector<double> oldest;
};

}  // namespace pollsys
