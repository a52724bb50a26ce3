// The event-driven engine: the clock and the queues of one replication.
//
// A subclass decides who is served when. PollingSimulator moves servers from queue to queue,
// InterruptibleSimulator adds what can disturb them, ControlledSimulator lets a user's function
// steer them, and SignalSimulator has lights in their place.
//
// When several things happen at one instant, the services end first, with their transfers. Then
// come the arrivals, and then the decisions.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "events/queue_state.hpp"
#include "events/server.hpp"
#include "simulation/switchovers.hpp"

namespace pollsys::POLLSYS_ISA {

class EventSimulator {
 public:
  using ServiceTest = std::function<bool(int queue, const Service&)>;

  // Returns the simulator that suits the plan, at time 0 and with the plan's initial customers.
  static std::unique_ptr<EventSimulator> make(const Plan& plan, std::uint64_t seed,
                                              InterruptPoller& poller, SharedState shared);
  EventSimulator(const EventSimulator&) = delete;
  virtual ~EventSimulator() = default;

  // Follows the events until SharedState::queue_departures reaches `goal`. It returns false if it
  // stops earlier: at the true time `until`, or because nothing will ever happen again.
  bool run(std::int64_t goal, double until = kNever);

  // Handles one event.
  bool step();

  // Brings all queues up to date.
  virtual void catch_up();

  // Ends the warm-up. From now on the measurements go into `totals`, and into `record` if given.
  virtual void measure(Totals& totals, Record* record);

  // Adds to `sums` what the servers have done with their time since the last call.
  void end_batch(SystemBatch& sums);

  // Whether the customers who wait at a queue might yet leave it, by service or by giving up.
  bool may_be_served(int queue) const;

  // Whether any service that has started but not ended passes the test.
  virtual bool has_service(const ServiceTest& test) = 0;

  double now() const { return now_; }
  double true_time() const { return shared_.origin + now_; }
  bool has_stalled() const { return has_stalled_; }  // Nothing will ever happen again.
  SharedState& shared() { return shared_; }
  std::vector<QueueState>& queues() { return queues_; }
  const std::shared_ptr<BatchStream>& joint() const { return joint_; }
  RouteState& route_state() { return route_state_; }

  std::function<void(double delta)> on_setback;  // called, if set, when the clock is set back

 protected:
  EventSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller, SharedState shared);

  // Handles at most `events` events, and otherwise does as `run`.
  virtual bool run_some(std::int64_t goal, std::int64_t events) = 0;
  // Sets the subclass's own times back by `delta`.
  virtual void shift(double delta) = 0;
  // Counts the time of the activities that are under way, up to now.
  virtual void count_time() = 0;
  // Reports that a transfer has brought a customer to a queue, or that a member of the queue's
  // finite source has begun to think. `arrival` is when that customer arrives, at the earliest.
  virtual void expect_arrival(int queue, double arrival) = 0;

  // Returns false if the time lies beyond the end of the run. The clock then stops at that end.
  POLLSYS_INLINE bool move_clock(double time) {
    if (__builtin_expect(time > until_ || time == kNever, 0)) {
      if (until_ < kNever) now_ = std::max(now_, until_);
      has_stalled_ = time == kNever;
      return false;
    }
    now_ = time;
    if (__builtin_expect(time > plan_.horizon, 0)) set_clock_back();
    return true;
  }

  // Ends a service at a queue.
  POLLSYS_INLINE void finish(int queue, const Service& service) {
    queues_[queue].finish(now_, service);
    if (__builtin_expect(queues_[queue].has_slow_finishes(), 0)) send_on(queue, service);
  }

  double& time_spent(Activity activity) { return time_spent_[static_cast<int>(activity)]; }
  bool records_visits() const {
    return shared_.record && shared_.record->visits.size() < shared_.record->cap;
  }
  void record_visit(int queue, double start, int server);

  const Plan& plan_;
  SharedState shared_;
  double now_ = 0, until_ = kNever;
  int n_;
  std::vector<QueueState> queues_;
  RouteState route_state_;
  Totals* totals_ = nullptr;
  double skipped_ = 0;  // the time of the empty passes that were skipped in this batch

 private:
  void set_clock_back();
  void send_on(int queue, const Service& service);

  std::shared_ptr<BatchStream> joint_;
  std::vector<VariateBuffer<UniformSampler>> transfers_;
  std::array<double, kActivities> time_spent_{};  // The time of serving is not counted here.
  bool has_stalled_ = false;
};

}  // namespace pollsys::POLLSYS_ISA
