// One replication in the event-driven engine, run in batches. Its public methods mean the same as
// those of Replication in simulation/replication.hpp.
#pragma once

#include <cstdint>
#include <memory>

#include "events/event_simulator.hpp"
#include "simulation/control_variates.hpp"

namespace pollsys::POLLSYS_ISA {

class EventReplication {
 public:
  static constexpr bool kRunsInPairs = false;

  EventReplication(const Plan& plan, std::uint64_t seed, CallMonitor& monitor);

  void measure(Totals& totals, Record* record);

  // The size of a batch counts the customers who are served, are lost or give up. With periodic
  // arrival rates, the batch lasts for the whole number of periods in which about that many arrive.
  void begin_batch(double size, Batch* batch, CallMonitor& monitor);
  void run();
  void end_batch();

  void flush_visits() {}

 private:
  bool run_until(std::int64_t goal, double until);
  void play_traces();
  bool holds_traced_customer();
  void report_progress();
  // By queue of entry, the time spent so far by the waiting customers who may be overtaken.
  std::vector<double> sojourns_under_way();

  const Plan& plan_;
  CallMonitor* monitor_;
  double extra_warmup_;  // in customers
  InterruptPoller poller_;
  std::unique_ptr<EventSimulator> simulator_;
  std::unique_ptr<ControlVariates> controls_;
  Batch* batch_ = nullptr;
  double target_ = 0, periods_ = 0, batch_start_ = 0, size_ = 0;
  std::int64_t reported_ = 0;
  std::vector<double> sojourns_at_batch_start_;
  std::vector<double> trace_ends_;  // by queue; minus infinity without a trace
  std::size_t last_holder_ = 0;     // the queue where a traced customer was last found
};

}  // namespace pollsys::POLLSYS_ISA
