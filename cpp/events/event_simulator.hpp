// The event-driven engine: the servers and the queues of one replication.
//
// An event is the end of a server's activity, such as a service or a move. When several things
// happen at one instant, the services end first, with their transfers. Then come the arrivals, and
// then the servers decide what to do next, in the order in which their events were scheduled.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "events/disciplines.hpp"
#include "events/dispatcher.hpp"
#include "events/queue_state.hpp"
#include "simulation/idle.hpp"
#include "simulation/switchovers.hpp"

namespace pollsys::POLLSYS_ISA {

enum class Activity {
  kMoving,
  kServing,
  kDeciding,  // Its service has just ended.
  kStaying,   // It waits at an empty queue for the end of a minimum visit time.
  kResting,   // Under on-demand routing, no queue calls for it.
};

struct Server {
  int number;
  int queue;  // where the server is, or where it is going
  Activity activity;
  double time = 0;  // when the activity ends

  Visit visit{};
  Service service{};

  // These apply under static routing, which is a cycle, a table or Markov routing.
  int entry = 0, left_in_pass = 0;
  std::int64_t empty_passes = 0;  // in a row; -1 once the present pass has served a customer
  double next_skip_check = 0;     // Before this time, no skip of empty passes is considered.

  std::int64_t changes_seen = -1;  // SharedState::changes when the server last came to rest
};

class EventSimulator {
 public:
  // The simulation starts at time 0, with the initial customers of the plan.
  EventSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller, SharedState shared);
  EventSimulator(const EventSimulator&) = delete;

  // Follows the events until SharedState::queue_departures reaches `goal`. It returns false if it
  // stops earlier: at the true time `until`, or because nothing will ever happen again.
  bool run(std::int64_t goal, double until = kNever);

  // Handles one event.
  bool step() { return run_some(shared_.queue_departures + 1, kNever, 1); }

  // Brings all queues up to date.
  void catch_up();

  // Ends the warm-up. From now on the measurements go into `totals`, and into `record` if given.
  void measure(Totals& totals, Record* record);

  double now() const { return now_; }
  double true_time() const { return shared_.origin + now_; }
  SharedState& shared() { return shared_; }
  std::vector<QueueState>& queues() { return queues_; }
  const std::vector<Server>& servers() const { return servers_; }
  const std::shared_ptr<BatchStream>& joint() const { return joint_; }
  RouteState& route_state() { return route_state_; }

  // Whether the customers who wait at a queue might yet leave it, by service or by giving up.
  bool may_be_served(int queue) const;

  std::function<void(double delta)> on_setback;  // called, if set, when the clock is set back

 private:
  bool run_some(std::int64_t goal, double until, std::int64_t events);
  template <bool OnDemand>
  bool run_one_server(std::int64_t goal, std::int64_t events);
  bool run_several_servers(std::int64_t goal, std::int64_t events);
  bool move_clock(double time);
  void set_clock_back();

  template <bool OnDemand>
  void handle_event(Server& server);
  void begin_visit(Server& server, QueueState& state);
  bool start_service(Server& server, QueueState& state);
  bool continue_visit(Server& server, QueueState& state);
  void finish(Server& server);
  void transfer(Server& server);
  void count_return(const Server& server);
  void count_visit(int queue, double length);
  double switchover(std::int64_t index);

  void dispatch(Server& server);
  bool wake_a_server();
  void move_on(Server& server);
  bool end_pass(Server& server);
  void place_on_route(Server& server, int entry);
  void schedule(Server& server);

  const Plan& plan_;
  SharedState shared_;
  double now_ = 0, until_ = kNever;
  int n_;
  bool several_servers_, by_pair_;
  std::shared_ptr<BatchStream> joint_;
  std::vector<QueueState> queues_;
  std::vector<Discipline> disciplines_;
  std::vector<Server> servers_;
  std::vector<Server*> event_list_, resting_;  // with several servers; the next event is last
  std::optional<Dispatcher> dispatcher_;
  std::vector<int> global_gates_;  // the globally gated queues
  SwitchoverStreams switchovers_;
  RouteState route_state_;
  double switchover_share_;  // the weight of a switch-over's noise in the control variates
  VariateBuffer<UniformSampler> routing_draws_;
  std::vector<VariateBuffer<UniformSampler>> transfers_;
  IdleSkip idle_;
  Totals* totals_ = nullptr;
  // When each queue was last visited. Under static routing there is a time for each server, which
  // is moved on by the time that the server skips.
  std::vector<double> last_visit_;
};

}  // namespace pollsys::POLLSYS_ISA
