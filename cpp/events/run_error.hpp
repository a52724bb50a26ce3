// What can stop the engine of events. _simulation/running/errors.py puts it into words.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace pollsys {

struct RunError {
  std::string kind;  // "backlog", or for a policy "answer", "no time" or "no service"
  std::int64_t queue, value;
  std::vector<std::int64_t> waiting;  // what the policy was shown
  std::vector<double> oldest;
};

}  // namespace pollsys
