// One run of the server, pass after pass along its route.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "simulation/controls.hpp"
#include "simulation/idle.hpp"
#include "simulation/station.hpp"
#include "simulation/visit_log.hpp"

namespace pollsys::POLLSYS_ISA {

class Replication {
 public:
  // The system starts empty at time 0, with the server arriving at the start of its route.
  Replication(const Plan& plan, std::uint64_t seed, Watch& watch);

  // From now on, what happens goes into `totals`, and into `record` if there is one.
  void measure(Totals& totals, Record* record);

  // A batch runs to the end of the pass that completes `size` more customers, or of the trace.
  // Its sums are added to `batch`, which is null for the warm-up.
  void begin_batch(double size, Batch* batch, Watch& watch);
  void run();
  void end_batch();

  // As `run` on each, with the same results, but faster.
  static void run_both(Replication& first, Replication& second);

  void flush_visits() { log_.flush(); }

 private:
  // What one pass took.
  struct Pass {
    std::int64_t customers = 0;
    double end = 0, switching = 0;
    double expected_switching = 0, switching_variance = 0;
  };

  struct Stop {
    Station* station;
    double first_service;  // a guess at the length of the next visit
  };

  template <bool Plain, std::size_t Count>
  static void run_dense(std::array<Replication*, Count> group);
  void end_pass(const Pass& pass);
  void log_pass(const Pass& pass);
  Pass sparse_pass();
  Pass markov_pass();
  bool trace_ended() const;
  void wait_for_work();
  void play_empty_passes(double until);
  double set_clock_back(double time);
  void draw_switches();

  const Plan& plan_;
  std::uint64_t seed_;
  Watch* watch_;
  Pulse pulse_;
  std::vector<Station> stations_;
  VisitLog log_;
  std::vector<Sampler> switches_;                      // by entry of the route
  std::vector<std::unique_ptr<Draws<Sampler>>> legs_;  // with Markov routing; made on first use
  Draws<UniformSampler> choices_;
  IdleSkip idle_;
  std::unique_ptr<Controls> controls_;
  // For sparse passes. By column and entry: the switch-over time from the start of the pass.
  // By entry: no later than its queue's next arrival; then minus infinity, which ends the search.
  std::vector<double> reach_, due_;
  std::vector<Stop> stops_;
  Pass blank_;  // what every pass of a cycle or table starts from
  bool plain_ = true;

  double clock_ = 0, cycle_gate_ = 0, origin_ = 0;
  double look_again_ = 0;  // An arrival is due by then, and too near to skip ahead to.
  Travel travel_;
  std::int64_t served_ = 0, goal_ = 0, reported_ = 0, next_step_ = 0;
  double target_ = 0, batch_start_ = 0;
  Batch* batch_ = nullptr;
  Totals* totals_ = nullptr;
  Record* record_ = nullptr;
};

}  // namespace pollsys::POLLSYS_ISA
