// One run of the server, pass after pass along its route.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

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
  // Ending it writes its row.
  void begin_batch(double size, Watch& watch);
  void run();
  void end_batch(double* row);

  // As `run` on each, with the same results, but faster.
  static void run_both(Replication& first, Replication& second);

  void flush_visits() { log_.flush(); }

 private:
  // What one pass took.
  struct Pass {
    Tally tally;
    double end = 0, switching = 0;
    double expected_switching = 0, switching_variance = 0;
  };

  struct Stop {
    Station* station;
    double first_service;  // a guess at the length of the next visit
  };

  struct Controls {
    double duration = 0, noise = 0, weighted_noise = 0, squared_noise = 0;
  };

  template <bool Plain, std::size_t Count>
  static void run_dense(std::array<Replication*, Count> group);
  void end_pass(const Pass& pass);
  Pass sparse_pass();
  Pass markov_pass();
  void account(const Pass& pass, double duration);
  double joint_noise();
  bool trace_ended() const;
  void wait_for_work(double last_pass);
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
  std::unique_ptr<Cursor> frontier_;
  std::vector<const Station*> joint_stations_;
  // For sparse passes. By column and entry: the switch-over time from the start of the pass.
  // By entry: no later than its queue's next arrival; then minus infinity, which ends the search.
  std::vector<double> reach_, due_;
  std::vector<Stop> stops_;
  Pass blank_;  // what every pass of a cycle or table starts from
  bool plain_ = true;

  double clock_ = 0, cycle_gate_ = 0, origin_ = 0;
  double look_again_ = 0;      // An arrival is due by then, and too near to skip ahead to.
  std::int64_t position_ = 0;  // where the next pass starts
  std::int64_t served_ = 0, goal_ = 0, reported_ = 0;
  double target_ = 0;
  double level_ = 0, first_level_ = 0;
  Controls controls_;
  Totals* totals_ = nullptr;
  Record* record_ = nullptr;
};

}  // namespace pollsys::POLLSYS_ISA
