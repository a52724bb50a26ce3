// The on-demand routing rules in the event-driven engine.
//
// Each struct is the counterpart of a class in python/pollsys/_model/routing/on_demand.py, whose
// `_kind` is its `kName`. A rule gives a key to each queue that calls for a server, and the server
// goes to the queue with the smallest key. To add a rule, derive it from RoutingDefaults and add it
// to the list `RoutingRule` at the end of this file.
#pragma once

#include <variant>

#include "events/queue_state.hpp"
#include "support/alternatives.hpp"

namespace pollsys::POLLSYS_ISA {

struct RoutingDefaults {
  // A key ties with the smallest if it is at most the smallest times this factor.
  static constexpr double kTieFactor = 1;

  // The preference is the queue's weight or rank under the rule. A key must be finite, and must
  // not depend on the clock, because it is computed only when its queue changes.
  static double key(const QueueSnapshot&, double preference) { return preference; }
};

// All preferences are equal, so the cyclic order of ties decides.
struct NextNonEmpty : RoutingDefaults {
  static constexpr const char* kName = "next-non-empty";
};

struct Priority : RoutingDefaults {
  static constexpr const char* kName = "priority";
};

struct LongestQueue : RoutingDefaults {
  static constexpr const char* kName = "longest-queue";
  static constexpr double kTieFactor = 1 - 1e-12;  // 3 customers of weight 0.1 tie with 1 of 0.3.

  static double key(const QueueSnapshot& queue, double weight) {
    return weight * -static_cast<double>(queue.waiting);
  }
};

struct OldestFirst : RoutingDefaults {
  static constexpr const char* kName = "oldest-first";

  static double key(const QueueSnapshot& queue, double) { return queue.first_arrival; }
};

// The user's function chooses the queue. The keys tell only which queues are calling.
struct UserPolicy : RoutingDefaults {
  static constexpr const char* kName = "policy";
};

using RoutingRule = std::variant<LongestQueue, OldestFirst, NextNonEmpty, Priority, UserPolicy>;

}  // namespace pollsys::POLLSYS_ISA
