// The service disciplines in the event-driven engine.
//
// Each struct is the counterpart of a class in python/pollsys/_model/disciplines, whose plan gives
// its `kName`. To add one, derive it from DisciplineDefaults, redefine the members in which it
// differs, and add it to the list `Discipline` at the end of this file. Its numbers are in
// `state.plan().parameters`.
#pragma once

#include <algorithm>
#include <variant>

#include "events/queue_state.hpp"
#include "support/alternatives.hpp"

namespace pollsys::POLLSYS_ISA {

// Whatever the discipline, a visit ends when no eligible customer is left, when it has made the
// plan's `limit` of services, or when `visit.timer` has run out.
//
// A discipline must allow the first service of a visit, and the run stops with an error otherwise.
// The skipping of idle time, on-demand routing and virtual customers all rely on this.
struct DisciplineDefaults {
  static constexpr DisciplineTraits kTraits{};

  // Called as the server arrives, with the queue up to date.
  static void begin_visit(Visit&, QueueState&) {}

  // Called before each service, with the queue up to date. The visit ends if it returns false.
  static bool allows_service(const Visit&, const QueueState&) { return true; }

  // The visit ends instead of starting a service that would take longer than this.
  static double longest_service(const Visit&, const QueueState&) { return kNever; }
};

// With a `limit` in the plan, this is k-limited service.
struct Exhaustive : DisciplineDefaults {
  static constexpr const char* kName = "exhaustive";
  static constexpr DisciplineTraits kTraits{kServesInRuns};
};

struct Gated : DisciplineDefaults {
  static constexpr const char* kName = "gated";
  static constexpr DisciplineTraits kTraits{kServesInRuns | kHasGate};

  static void begin_visit(Visit&, QueueState& state) { state.open_gate(); }
};

// EventSimulator opens the gates of all such queues at the start of a cycle.
struct GloballyGated : DisciplineDefaults {
  static constexpr const char* kName = "globally-gated";
  static constexpr DisciplineTraits kTraits{kServesInRuns | kHasGate};
};

struct Decrementing : DisciplineDefaults {
  static constexpr const char* kName = "decrementing";

  static void begin_visit(Visit& visit, QueueState& state) {
    visit.services_found = state.services_waiting();
  }

  static bool allows_service(const Visit& visit, const QueueState& state) {
    return state.services_waiting() >= visit.services_found;
  }
};

struct TimeLimited : DisciplineDefaults {
  static constexpr const char* kName = "time-limited";
  static constexpr DisciplineTraits kTraits{kServesInRuns};

  static void begin_visit(Visit& visit, QueueState& state) {
    const double minimum = state.plan().minimum_visit;
    if (!state.can_serve() && minimum == 0) return;
    const double timer = state.next_timer();
    visit.minimum = minimum < kNever ? minimum : timer;
    visit.timer = std::max(timer, visit.minimum) * kWithinTimer;
  }
};

// The one parameter is the amount of work granted. The first service may exceed that amount.
struct WorkLimited : DisciplineDefaults {
  static constexpr const char* kName = "work-limited";
  static constexpr DisciplineTraits kTraits{kHasGate | kSeesServiceTimes};

  static void begin_visit(Visit&, QueueState& state) { state.open_gate(); }

  static double longest_service(const Visit& visit, const QueueState& state) {
    return visit.services > 0 ? state.plan().parameters[0] / kWithinTimer - visit.elapsed : kNever;
  }
};

using Discipline =
    std::variant<Exhaustive, Gated, GloballyGated, Decrementing, TimeLimited, WorkLimited>;

}  // namespace pollsys::POLLSYS_ISA
