// Polling servers whose activities can be cut short or overlap: by a failure, the end of a shift, a
// call from a more urgent queue, the end of a linger, or an arrival for a free channel.
//
// A server's next event is the earliest moment at which any of these may happen, and the server
// then looks at its state afresh. Servers whose events fall at one instant decide in order of
// number.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "events/polling_simulator.hpp"

namespace pollsys::POLLSYS_ISA {

class InterruptibleSimulator : public PollingSimulator {
 public:
  static bool is_needed(const Plan& plan);

  InterruptibleSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller,
                         SharedState shared);

  bool has_service(const ServiceTest& test) override;

 protected:
  bool run_some(std::int64_t goal, std::int64_t events) override;
  void shift(double delta) override;
  void expect_arrival(int queue, double arrival) override;

  // Lets a server that is in working order go on with its activity, or start its next one. It must
  // set the server's `time`, and also its `end` and `awaits_arrival` where they apply.
  virtual void decide(Server& server);

  // Brings a server's next event forward to `time`, if that is earlier.
  void wake_by(Server& server, double time);

 private:
  using Draws = std::unique_ptr<VariateBuffer<Sampler>>;

  bool run_several_servers(std::int64_t goal, std::int64_t events);
  void insert_event(Server& server);
  void update_lists(Server& server, bool was_resting);

  void handle_event(Server& server);
  void settle(Server& server);
  bool is_engaged(const Server& server) const;
  bool holds_place(const Server& server) const;
  void suspend(Server& server, Activity reason, double until);
  void resume(Server& server);

  template <bool OnDemand>
  void follow_route(Server& server);
  bool continue_visit(Server& server, QueueState& state);
  void start_services(Server& server, QueueState& state);
  void preempt(Server& server, QueueState& state);
  void resume_preempted(Server& server, QueueState& state);
  void look_for_work(Server& server);
  void stay_off(Server& server);
  void begin(Server& server, Activity activity, const Draws& length);

  Draws linger_, close_down_, restart_;  // null unless the server switches off
  std::vector<Draws> between_, repair_;  // by server; empty without breakdowns
  std::vector<Service> preempted_;       // by queue; one without customers stands for none
};

}  // namespace pollsys::POLLSYS_ISA
