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
// A discipline must allow the first service of a visit unless it has the trait kMayRefuseFirst, and
// the run stops with an error otherwise. A server could else go round without end in no time.
struct DisciplineDefaults {
  static constexpr DisciplineTraits kTraits{};

  // Called as the server arrives, with the queue up to date.
  static void begin_visit(Visit&, QueueState&) {}

  // Called before each service, with the queue up to date. The visit ends if it returns false.
  static bool allows_service(const Visit&, const QueueState&) { return true; }

  // The visit ends instead of starting a service that would take longer than this.
  static double longest_service(const Visit&, const QueueState&) { return kNever; }

  // Called as a service starts, with its time. Disciplines with kServesInRuns cannot rely on this.
  static void count_service(double, QueueState&) {}

  // Called as the server leaves.
  static void end_visit(const Visit&, QueueState&) {}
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

// PollingSimulator opens the gates of all such queues at the start of a cycle.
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
    return visit.services > 0 ? state.plan().parameters[0] / kWithinTimer - visit.work : kNever;
  }
};

// Deficit round robin. The one parameter is the quantum.
struct Deficit : DisciplineDefaults {
  static constexpr const char* kName = "deficit";
  static constexpr DisciplineTraits kTraits{kSeesServiceTimes | kMayRefuseFirst};

  static void begin_visit(Visit&, QueueState& state) {
    if (state.can_serve()) state.credit += state.plan().parameters[0];
  }

  // The margin lets a credit of 0.3 pay for three services of 0.1.
  static double longest_service(const Visit&, const QueueState& state) {
    return state.credit + 1e-9 * (state.credit + state.plan().parameters[0]);
  }

  static void count_service(double time, QueueState& state) { state.credit -= time; }

  static void end_visit(const Visit& visit, QueueState& state) {
    if (visit.services > 0 && !state.can_serve() && !state.is_preempted()) state.credit = 0;
  }
};

// For the next two, the timer plus 1, rounded down, is the number of trials up to a success.
// The one parameter of binomial service is the probability of a success.
struct Binomial : DisciplineDefaults {
  static constexpr const char* kName = "binomial";
  static constexpr DisciplineTraits kTraits{kServesInRuns | kHasGate};

  static void begin_visit(Visit& visit, QueueState& state) {
    state.open_gate();
    visit.left = 0;
    // A visit that is cut short would not pay for a draw for each service that it might have made.
    if (const double p = state.plan().parameters[0]; p * state.waiting() > 256) {
      visit.left = state.gamma_draws().binomial(state.waiting(), p);
      return;
    }
    for (auto untried = static_cast<double>(state.waiting()); untried > 0;
         visit.left += untried >= 0)
      untried -= std::floor(state.next_timer()) + 1;
  }
};

struct Bernoulli : DisciplineDefaults {
  static constexpr const char* kName = "bernoulli";
  static constexpr DisciplineTraits kTraits{kServesInRuns};

  static void begin_visit(Visit& visit, QueueState& state) {
    if (state.can_serve() || state.is_preempted())
      visit.left = static_cast<std::int64_t>(std::min(state.next_timer(), 1e18)) + 1;
  }
};

using Discipline = std::variant<Exhaustive, Gated, GloballyGated, Decrementing, TimeLimited,
                                WorkLimited, Deficit, Binomial, Bernoulli>;

}  // namespace pollsys::POLLSYS_ISA
