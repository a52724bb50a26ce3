// A traffic signal. Each queue is a lane that serves its own customers while its light is green.
//
// An event is a change of the lights, the end of a service, or an arrival at a green lane with a
// free channel. A red lane catches up on its arrivals when it turns green.
#pragma once

#include <cstdint>
#include <vector>

#include "events/event_simulator.hpp"

namespace pollsys::POLLSYS_ISA {

class SignalSimulator final : public EventSimulator {
 public:
  SignalSimulator(const Plan& plan, std::uint64_t seed, InterruptPoller& poller,
                  SharedState shared);

  bool has_service(const ServiceTest& test) override;

 private:
  // What the greens of one lane add to the measurements in one cycle.
  struct Greens {
    double count = 0;
    Sums lengths, returns;
  };

  struct Lane {
    Channels running;
    double time = kNever;  // of the lane's next event
    bool is_green = false, is_active = false;
    int phases = 0;            // the number of phases that have this lane
    double green_start = NAN;  // of the present or the last green
    double latest_end = kNever;
    Greens this_cycle;
  };

  bool run_some(std::int64_t goal, std::int64_t events) override;
  void shift(double delta) override;
  void count_time() override;
  void expect_arrival(int queue, double arrival) override;

  void end_services();
  void serve(int queue);
  void serve_run(Lane& lane, QueueState& state);
  void plan_next_change();

  bool is_in(int phase, int queue) const { return members_[phase * n_ + queue]; }
  bool has_demand(int queue);
  bool is_held();
  int first_to_run(int phase, int fallback);
  double latest_end(int queue, double end) const;
  double scheduled_now() const;
  void change_lights();
  void begin_clearance();
  void begin_green();
  void begin_cycle();
  void count_greens(int queue, const Greens& greens, double times = 1);

  const SignalPlan& signal_;
  InterruptPoller& poller_;
  int phases_;
  std::vector<bool> members_;  // by phase and queue
  std::vector<Lane> lanes_;
  std::vector<int> active_;  // in order, the lanes that are green or serving, and perhaps more
  int services_ = 0;         // that are running
  double since_ = 0;         // The signal's time has been counted up to this moment.

  // The run starts at the end of a clearance before phase 0.
  bool is_green_ = false, has_gapped_out_ = false, has_overlap_ = false;
  int phase_, next_phase_ = 0;
  double earliest_end_ = 0, latest_end_ = 0;  // of the present green or clearance
  double next_change_ = 0;                    // The lights stay as they are before this time.
  double next_demand_ = 0;  // While a green is held, no other phase gets a customer before this.

  double cycle_start_ = 0;
  std::int64_t activity_seen_ = -1;
  int empty_cycles_ = 0;  // in a row
};

}  // namespace pollsys::POLLSYS_ISA
