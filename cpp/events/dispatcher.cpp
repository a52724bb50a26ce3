// The calls to a user's policy.
#include "events/dispatcher.hpp"

#include <utility>

#include "events/run_error.hpp"

namespace pollsys::POLLSYS_ISA {

Dispatcher::Dispatcher(const Plan& plan, std::vector<QueueState>& queues)
    : plan_(plan),
      queues_(queues),
      rule_(rule_named<RoutingRule>(plan.events.routing)),
      n_(static_cast<int>(queues.size())),
      tie_factor_(with_rule(rule_, [](auto rule) { return rule.kTieFactor; })),
      keys_(n_ + kLanes, kNever),
      next_changes_(keys_),
      snapshots_(n_),
      waiting_(n_),
      oldest_(n_) {
  for (const QueuePlan& queue : plan.queues) ranks_.push_back(queue.events.preference);
  update_all();
}

POLLSYS_INLINE void Dispatcher::fill_policy_arguments(double now) {
  const double unit = 1 / plan_.events.ticks;
  for (int queue = 0; queue < n_; ++queue) {
    const double ages[] = {0, (now - snapshots_[queue].first_arrival) * unit};
    oldest_[queue] = ages[(waiting_[queue] = snapshots_[queue].waiting) > 0];
  }
}

int Dispatcher::ask_policy(double now, int here) {
  constexpr std::int64_t kMaxAtOneInstant = 10'000, kMaxWithoutService = 200'000;
  fill_policy_arguments(now);
  const std::int64_t answer = plan_.events.policy(waiting_.data(), oldest_.data(), n_, here);
  answers_at_one_instant_ =
      (answers_at_one_instant_ + (answer != kRest)) * (now == std::exchange(last_asked_, now));
  // Answers that are given while no queue calls do not count towards the limit.
  if (++answers_without_service_ > 16 && !any_is_calling()) --answers_without_service_;
  const bool wrong = answer < kRest || answer >= n_;
  if (wrong || answers_at_one_instant_ > kMaxAtOneInstant + n_ ||
      answers_without_service_ > kMaxWithoutService) {
    fill_policy_arguments(now);
    const char* kind = wrong                                           ? "answer"
                       : answers_without_service_ > kMaxWithoutService ? "no service"
                                                                       : "no time";
    throw RunError{kind, here, answer, waiting_, oldest_, {}};
  }
  if (answer == kRest) return kRest;
  const QueueState& state = queues_[answer];
  return state.servers < state.plan().events.max_servers ? static_cast<int>(answer) : kRest;
}

}  // namespace pollsys::POLLSYS_ISA
