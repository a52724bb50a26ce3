// Servers that move from queue to queue under a routing rule, and serve under each one's
// discipline.
//
// An event is the end of a server's activity, such as a service or a move. Servers whose events
// fall at one instant decide in the order in which those events were scheduled.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "events/disciplines.hpp"
#include "events/dispatcher.hpp"
#include "events/event_simulator.hpp"
#include "simulation/idle.hpp"

namespace pollsys::POLLSYS_ISA {

class PollingSimulator : public EventSimulator {
 public:
  PollingSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller,
                   SharedState shared);

  void catch_up() override;
  void measure(Totals& totals, Record* record) override;
  bool has_service(const ServiceTest& test) override;

 protected:
  bool run_some(std::int64_t goal, std::int64_t events) override;
  void shift(double delta) override;
  void count_time() override;
  void expect_arrival(int queue, double arrival) override;

  // Counts the time since the last call as spent on the server's present activity.
  POLLSYS_INLINE void spend(Server& server) {
    if (server.activity >= Activity::kResting && shared_.record) record_pause(server);
    time_spent(server.activity) += now_ - server.since;
    server.since = now_;
  }

  // These are in visits.hpp.
  template <bool OnDemand>
  bool arrive(Server& server);
  void begin_visit(Server& server, QueueState& state);
  bool start_service(Server& server, QueueState& state, Service& service);
  bool stay(Server& server, const QueueState& state);
  template <bool OnDemand>
  void end_visit(Server& server);
  void count_return(const Server& server);
  void count_visit(int queue, double length);

  // These are in moves.hpp.
  void dispatch(Server& server);
  void move_to(Server& server, int queue);
  void move_on(Server& server);
  double switchover(std::int64_t index);

  bool end_pass(Server& server);
  Server* server_to_wake();

  bool several_servers_;
  std::vector<Server> servers_;
  std::vector<Server*> event_list_, resting_;  // with several servers; the next event is last
  std::optional<Dispatcher> dispatcher_;
  VariateBuffer<UniformSampler> routing_draws_;

 private:
  template <bool OnDemand>
  bool run_one_server(std::int64_t goal, std::int64_t events);
  bool run_several_servers(std::int64_t goal, std::int64_t events);
  template <bool OnDemand>
  void handle_event(Server& server);
  bool continue_visit(Server& server, QueueState& state);
  void end_service(Server& server);
  void place_on_route(Server& server, int entry);
  void schedule(Server& server);
  void record_pause(const Server& server);

  bool by_pair_;
  std::vector<Discipline> disciplines_;
  std::vector<int> global_gates_;  // the globally gated queues
  SwitchoverStreams switchovers_;
  double switchover_share_;  // the weight of a switch-over's noise in the control variates
  IdleSkip idle_;
  // When each queue was last visited. Under static routing there is a time for each server, which
  // is moved on by the time that the server skips.
  std::vector<double> last_visit_;
  int visit_stride_;  // from one server's times to the next; 0 if the servers share them
};

}  // namespace pollsys::POLLSYS_ISA
