// Servers that ask a user's function, the controller, what to do whenever they are free.
#pragma once

#include <cstdint>
#include <vector>

#include "events/interruptible_simulator.hpp"

namespace pollsys::POLLSYS_ISA {

class ControlledSimulator final : public InterruptibleSimulator {
 public:
  ControlledSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller,
                      SharedState shared);

 private:
  enum Action { kServe, kMove, kWait };

  void decide(Server& server) override;
  void shift(double delta) override;
  void expect_arrival(int queue, double arrival) override;

  double in_units(double ticks) const { return has_ticks_ ? ticks / plan_.events.ticks : ticks; }
  void catch_up_view();
  void update_view(int queue);
  double next_arrival() const;
  std::int64_t ask(const Server& server);
  bool serve(Server& server);
  void leave(Server& server);
  void wait(Server& server, double until);
  bool is_stuck();
  [[noreturn]] void fail(const char* kind, std::int64_t action) const;

  InterruptPoller& poller_;
  const bool has_ticks_ = plan_.events.ticks != 1;
  std::vector<std::int64_t> counts_;
  std::vector<double> times_, state_;
  std::vector<double> first_arrivals_, next_changes_;  // by queue, as of its last update
  std::vector<double> visit_starts_;                   // by server, as the controller was told
  std::vector<double> awaited_;  // by server, the `until` that the controller last gave
  // The calls since a service last started, in all and at the present instant.
  std::int64_t calls_ = 0, calls_at_one_instant_ = 0;
  double last_asked_ = 0;
};

}  // namespace pollsys::POLLSYS_ISA
