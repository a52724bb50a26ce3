// A server's visit to a queue, as the service disciplines see it.
#pragma once

#include <cstdint>

namespace pollsys::POLLSYS_ISA {

struct Visit {
  double start = 0;
  double elapsed = 0;               // up to the end of the last service that has started
  double timer = 0;                 // No service starts once `elapsed` has reached this time.
  double minimum = 0;               // The server stays this long even if the queue is empty.
  std::uint64_t left = 0;           // the services that the limit still allows
  std::int64_t services = 0;        // that have started
  std::int64_t services_found = 0;  // that were waiting at the start, if the discipline notes them
  double work = 0;                  // the service times so far, unless they were served in runs

  bool allows() const { return (elapsed < timer) & (left > 0); }
};

// What a queue needs to know of its discipline: a union of the flags below.
using DisciplineTraits = unsigned;
// Only the customers who were present at the last `open_gate` may be served.
constexpr DisciplineTraits kHasGate = 1;
// The discipline looks at a service time before it starts the service.
constexpr DisciplineTraits kSeesServiceTimes = 2;
// Only the gate, the limit and the timer end a visit, so the quick `serve_run` may be used.
constexpr DisciplineTraits kServesInRuns = 4;
// The discipline may refuse the first service of a visit, but allows one within finitely many.
constexpr DisciplineTraits kMayRefuseFirst = 8;

}  // namespace pollsys::POLLSYS_ISA
