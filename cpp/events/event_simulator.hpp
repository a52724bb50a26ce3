// The servers and the queues of one replication, from event to event.
//
// An event is the end of what a server was doing. Of those at one instant, all services end first,
// with their transfers; then come the arrivals, and then the servers decide, in the order in which
// their events were set.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "events/dispatcher.hpp"
#include "events/queue_state.hpp"
#include "simulation/idle.hpp"
#include "simulation/switchovers.hpp"

namespace pollsys::POLLSYS_ISA {

enum class Doing { kMoving, kServing, kDeciding, kStaying, kResting };

struct Server {
  int number, queue;  // The queue is where it is, or where it is going.
  Doing doing;
  double time = 0;  // when that ends

  Visiting visit{};
  Service service{};

  // On a tour: a cycle, a table, or Markov routing.
  int entry = 0, left_in_pass = 0;
  std::int64_t empty_passes = 0;  // in a row; -1 once the present one has served somebody
  double look_again = 0;

  std::int64_t changes_seen = -1;  // when it last came to rest
};

class EventSimulator {
 public:
  // It starts at time 0, with the initial customers of the plan.
  EventSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller, SharedState shared);
  EventSimulator(const EventSimulator&) = delete;

  // Follows the events up to the true time `until`, but stops once `goal` customers are decided.
  // False if it reached that time, or if nothing will ever happen again.
  bool run(std::int64_t goal, double until = kNever);

  // One event.
  bool step() { return run_some(shared_.queue_departures + 1, kNever, 1); }

  // Brings all rooms up to date.
  void catch_up();
  void measure(Totals& totals, Record* record);

  double now() const { return now_; }
  double true_time() const { return shared_.origin + now_; }
  SharedState& shared() { return shared_; }
  std::vector<QueueState>& rooms() { return rooms_; }
  const std::vector<Server>& servers() const { return servers_; }
  const std::shared_ptr<BatchStream>& joint() const { return joint_; }
  RouteState& route_state() { return route_state_; }

  // Whether those who wait at a queue might yet leave it.
  bool may_move(int queue) const;

  std::function<void(double delta)> on_shift;  // called, if set, when the clock is set back

 private:
  bool run_some(std::int64_t goal, double until, std::int64_t events);
  template <bool OnDemand>
  bool run_alone(std::int64_t goal, std::int64_t events);
  bool run_together(std::int64_t goal, std::int64_t events);
  bool move_clock(double time);
  void set_clock_back();

  template <bool OnDemand>
  void act(Server& server);
  void begin_visit(Server& server, QueueState& room);
  bool start_service(Server& server, QueueState& room);
  bool go_on(Server& server, QueueState& room);
  void finish(Server& server);
  void transfer(Server& server);
  void note_return(const Server& server);
  void note_visit(int queue, double length);
  double switchover(std::int64_t index);

  void dispatch(Server& server);
  bool wake_one();
  void move_on(Server& server);
  bool end_pass(Server& server);
  void put_on_tour(Server& server, int entry);
  void schedule(Server& server);

  const Plan& plan_;
  SharedState shared_;
  double now_ = 0, until_ = kNever;
  int n_;
  bool together_, by_pair_;
  std::shared_ptr<BatchStream> joint_;
  std::vector<QueueState> rooms_;
  std::vector<Server> servers_;
  std::vector<Server*> agenda_, resting_;  // of several servers; the next event is last
  std::optional<Dispatcher> dispatcher_;
  std::vector<int> global_gates_;
  SwitchoverStreams switchovers_;
  RouteState route_state_;
  double switchover_share_;  // of a switch-over's noise, in the control variates
  VariateBuffer<UniformSampler> choices_;
  std::vector<VariateBuffer<UniformSampler>> transfers_;
  IdleSkip idle_;
  Totals* totals_ = nullptr;
  // When each queue was last visited: on a tour by each server, and without the time it skipped.
  std::vector<double> visited_;
};

}  // namespace pollsys::POLLSYS_ISA
