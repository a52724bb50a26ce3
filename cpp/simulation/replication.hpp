// One run of the server, in batches of passes. Its route makes the passes; it keeps the clock.
#pragma once

#include <cstdint>
#include <memory>
#include <variant>
#include <vector>

#include "simulation/control_variates.hpp"
#include "simulation/dense_route.hpp"
#include "simulation/idle.hpp"
#include "simulation/markov_route.hpp"
#include "simulation/queue_skipping_route.hpp"
#include "simulation/sparse_route.hpp"

namespace pollsys::POLLSYS_ISA {

class Replication {
 public:
  static constexpr bool kRunsInPairs = true;

  // The system starts empty at time 0, with the server arriving at the start of its route.
  Replication(const Plan& plan, std::uint64_t seed, CallMonitor& monitor);

  // From now on, what happens goes into `totals`, and into `record` if there is one.
  void measure(Totals& totals, Record* record);

  // A batch runs to the end of the pass that completes `size` more customers, or of the trace.
  // Its sums are added to `batch`, which is null for the warm-up.
  void begin_batch(double size, Batch* batch, CallMonitor& monitor);
  void run();
  void end_batch();

  // As `run` on each, with the same results, but faster.
  static void run_both(Replication& first, Replication& second);

  void flush_visits() { log_.flush(); }

 private:
  using Route = std::variant<DenseRoute<VisitRule::kExhaustive>, DenseRoute<VisitRule::kOneLimited>,
                             DenseRoute<VisitRule::kGeneral>, SparseRoute, QueueSkippingRoute,
                             MarkovRoute<true>, MarkovRoute<false>>;

  Route make_route(std::uint64_t seed);
  void end_pass(const PassResult& pass);
  void log_pass(const PassResult& pass);
  void next_block();
  bool trace_ended() const;
  double next_arrival() const;
  void skip_idle_time();
  void play_empty_passes(const SparseRoute& route, double until);
  double set_clock_back(double time);

  const Plan& plan_;
  CallMonitor* monitor_;
  InterruptPoller poller_;
  std::shared_ptr<BatchStream> joint_;
  std::vector<BlockQueue> queues_;
  VisitLog log_;
  RouteState route_state_;
  VariateBuffer<UniformSampler> choices_;
  Route route_;
  IdleSkip idle_;
  std::unique_ptr<ControlVariates> controls_;

  double clock_ = 0, origin_ = 0;
  double no_skip_before_ = 0;  // An arrival is due by then, and too near to skip ahead to.
  std::int64_t served_ = 0, goal_ = 0, reported_ = 0, next_step_ = 0;
  std::int64_t empty_passes_ = 0;  // in a row
  double first_visits_ = 0, target_ = 0, batch_start_ = 0;
  Batch* batch_ = nullptr;
  Totals* totals_ = nullptr;
  Record* record_ = nullptr;
};

}  // namespace pollsys::POLLSYS_ISA
