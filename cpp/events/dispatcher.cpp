#include "events/dispatcher.hpp"

#include <utility>

#include "events/run_error.hpp"

namespace pollsys::POLLSYS_ISA {

Dispatcher::Dispatcher(const Plan& plan, std::vector<QueueState>& rooms)
    : plan_(plan),
      rooms_(rooms),
      choice_(plan.events.choice),
      n_(static_cast<int>(rooms.size())),
      tie_(choice_ == Choice::kLongestQueue ? 1 - 1e-12 : 1),
      keys_(n_ + kLanes, kNever),
      due_(keys_),
      looks_(n_),
      waiting_(n_),
      oldest_(n_) {
  note_all();
}

POLLSYS_INLINE void Dispatcher::show(double now) {
  const double unit = 1 / plan_.events.ticks;
  for (int queue = 0; queue < n_; ++queue) {
    const double ages[] = {0, (now - looks_[queue].first_arrival) * unit};
    oldest_[queue] = ages[(waiting_[queue] = looks_[queue].waiting) > 0];
  }
}

int Dispatcher::ask_policy(double now, int here) {
  constexpr std::int64_t kMostTimeless = 10'000, kMostFruitless = 200'000;
  show(now);
  const std::int64_t answer = plan_.events.policy(waiting_.data(), oldest_.data(), n_, here);
  timeless_ = (timeless_ + (answer != kRest)) * (now == std::exchange(asked_, now));
  if (++fruitless_ > 16 && !any_calls()) --fruitless_;
  const bool wrong = answer < kRest || answer >= n_;
  if (wrong || timeless_ > kMostTimeless + n_ || fruitless_ > kMostFruitless) {
    show(now);
    const char* kind = wrong ? "answer" : fruitless_ > kMostFruitless ? "no service" : "no time";
    throw RunError{kind, here, answer, waiting_, oldest_};
  }
  if (answer == kRest) return kRest;
  const QueueState& room = rooms_[answer];
  return room.servers < room.plan().room.max_servers ? static_cast<int>(answer) : kRest;
}

}  // namespace pollsys::POLLSYS_ISA
