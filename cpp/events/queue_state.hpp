// One queue in the event-driven engine: which customers get in, give up and are served.
//
// Arrivals are not events. Nothing depends on a queue until a server looks at it or a customer is
// transferred to it. The queue then catches up on the arrivals and abandonments that it has missed.
#pragma once

#include <cmath>
#include <cstdint>
#include <memory>
#include <vector>

#include "events/population.hpp"
#include "events/service.hpp"
#include "events/shared_state.hpp"
#include "events/visit.hpp"
#include "events/waiting_line.hpp"
#include "random/gamma_draws.hpp"
#include "simulation/arrivals.hpp"
#include "simulation/wait_statistics.hpp"

namespace pollsys::POLLSYS_ISA {

// What a routing rule sees of a queue.
struct QueueSnapshot {
  std::int64_t waiting;
  double first_arrival;  // of the customers who wait
  double next_change;    // the time until which the snapshot holds
};

class QueueState {
 public:
  QueueState(const Plan& plan, int queue, DisciplineTraits discipline, std::uint64_t seed,
             const std::shared_ptr<BatchStream>& joint, SharedState& shared,
             InterruptPoller& poller);

  const QueuePlan& plan() const { return plan_; }
  const WaitingLine& line() const { return line_; }
  std::int64_t waiting() const { return line_.size(); }
  std::int64_t interrupted() const { return interrupted_; }  // the customers of suspended services
  bool is_preempted() const { return threshold == 0; }       // A service here awaits the server.
  DisciplineTraits traits() const { return traits_; }
  double last_arrival() const { return last_arrival_; }

  // No customer arrives from outside before this time.
  double next_arrival() const { return population_ ? next_change() : arrivals_.time(); }

  // No customer arrives from outside or gives up before this time.
  double next_change() const {
    if (!has_own_events_) return arrivals_.time();
    const double arrival = population_ ? population_->next_return() : arrivals_.time();
    return patience_ ? std::min(arrival, std::nextafter(line_.next_deadline(), kNever)) : arrival;
  }

  // Takes in the arrivals before t, and with `Through` also those at t. Customers whose patience
  // ends before t give up.
  template <bool Through = true>
  POLLSYS_INLINE void catch_up(double t) {
    for (double time; (time = arrivals_.time(), Through ? time <= t : time < t);) {
      arrivals_.advance();
      ++external_arrivals_;
      join(time, {time, index_});
    }
    if (has_own_events_) population_ ? recall_members(t, Through) : expire(t);
  }

  // If nobody waits or is in service, the arrivals at this instant pass without any wait or
  // service.
  void let_pass(double now);

  QueueSnapshot snapshot() const {
    return {waiting(), line_[line_.first()].arrival, next_change()};
  }

  // The queue at time t, as a server elsewhere sees it. For speed, the new arrivals are only
  // counted and stay in their stream, where that is possible.
  POLLSYS_INLINE QueueSnapshot snapshot_at(double t) {
    const std::int64_t arrived = count_arrivals(t);
    if (arrived < 0) {
      catch_up(t);
      return snapshot();
    }
    shared_.changes += arrived;
    const double* times = arrivals_.times();
    const double first = waiting() > 0 ? line_[line_.first()].arrival : times[0];
    return {std::min(waiting() + arrived, capacity_), first, times[arrived]};
  }

  // Counts all arrivals up to now in `excess_arrivals`, before a step of the control variates. Any
  // of them may have influenced a decision, so leaving one out would bias the controls.
  POLLSYS_INLINE void reveal_arrivals(double now) {
    if (count_arrivals(now) < 0) catch_up<false>(now);
  }

  // A customer arrives, from outside or by transfer.
  POLLSYS_INLINE void join(double time, const Origin& origin) {
    const double service = draws_on_arrival_ ? services_.next() : traced_service();
    ++flow_.arrivals;
    ++shared_.changes;
    last_arrival_ = time;
    if (__builtin_expect(has_slow_joins_, 0)) return join_slowly(time, service, origin);
    admit(time, service, origin);
  }

  // A customer leaves the system from this queue: after its service, or else lost or giving up.
  void depart(const Origin& origin, double time, bool is_served);

  void open_gate() { line_.open_gate(); }
  bool can_serve() const { return line_.eligible() >= plan_.events.min_batch; }

  // The number of services that the waiting customers would take.
  std::int64_t services_waiting() const {
    const std::int64_t beyond = waiting() - plan_.events.min_batch;
    return beyond < 0 ? 0 : beyond / plan_.batch_size + 1;
  }

  // The time that the next service would take, or 0 if nobody waits.
  double next_service() {
    if (plan_.batch_size > 1) return waiting() > 0 ? next_service_ : 0;
    return line_[line_.peek()].service;
  }

  // The sum of the service times of the waiting customers. Of the batches of batch service, all but
  // the next count with their mean.
  double work() {
    const double sums[] = {0, std::abs(work_)};  // An empty line sheds the rounding errors.
    if (plan_.batch_size == 1) return work_ = sums[waiting() > 0];
    const auto later = static_cast<double>((waiting() - 1) / plan_.batch_size);
    return waiting() > 0 ? next_service_ + later * plan_.service_mean : 0;
  }

  // Starts a service, or returns false if it would take longer than `most`.
  POLLSYS_INLINE bool start(double now, double most, int server, Service& service) {
    if (__builtin_expect(has_slow_starts_, 0)) return start_slowly(now, most, server, service);
    const WaitingLine::Slot slot = line_.next();
    if ((service.time = line_[slot].service) > most) return false;
    service.customers = 1;
    count_wait(now - line_[slot].arrival, service.time);
    take(slot);
    count_service(service.time);
    return true;
  }

  // Ends a service. That makes room in the buffer for an arrival at the same instant.
  POLLSYS_INLINE void finish(double now, const Service& service) {
    catch_up<false>(now);
    if (counts_lengths_) count_lengths(now);
    in_service_ -= service.customers;
    if (__builtin_expect(is_interruptible_, 0)) count_customers(service);
  }

  // Whether the customers of a service that has ended must be transferred, or reported to `depart`.
  bool has_slow_finishes() const { return has_slow_finishes_; }

  // These suspend a service and take it up again. The time between counts as waiting.
  void interrupt(double now, Service& service);
  void resume(double now, Service& service);

  // Whether `serve_run` applies: one server takes single customers FCFS, and none gives up.
  bool serves_in_runs() const { return serves_in_runs_; }

  // Serves a run of customers without an event for each, while `visit.allows()`, and moves `now`
  // on. It returns true if the visit may go on. The run then pauses during a service that ends
  // after `stop`, or after kLongestRun services, when `service` is left without customers.
  //
  // The queue catches up only if its buffer could be full, which one arrival time further on in
  // the stream tells. Otherwise customers go straight from the stream into service.
  //
  // With `Whole`, the run ends before a service that would not end by `stop`, and so never pauses.
  template <bool Whole = false>
  POLLSYS_INLINE bool serve_run(double& now, double stop, Visit& visit, Service& service) {
    const double before = visit.elapsed;
    Run run{now, now, before,
            static_cast<std::int64_t>(std::min<std::uint64_t>(visit.left, kLongestRun))};
    const std::int64_t most = run.left;
    while (run.elapsed < visit.timer && run.left > 0) {
      if (line_.eligible() > 0) {
        const WaitingLine::Slot slot = line_.first();
        if (Whole && run.now + line_[slot].service > stop) break;
        pending_.at[pending_count_++] = run.now - line_[slot].arrival;
        run.serve(line_[slot].service);
        line_.remove(slot);
      } else if (arrivals_.time() <= run.now && !line_.gated()) {
        if (Whole && run.now + *services_.ahead() > stop) break;
        serve_stream<Whole>(run, visit.timer, stop);
      } else {
        break;
      }
      if (pending_count_ == kBlock) count_waits();
      if (run.now > stop) break;
      if (__builtin_expect(arrivals_.times()[safe_arrivals()] <= run.now, 0))
        catch_up_during_service(run.began, run.now);
    }
    const std::int64_t served = most - run.left;
    noise_ += (run.elapsed - before) - static_cast<double>(served) * plan_.service_mean;
    shared_.variance += static_cast<double>(served) * noise_variance_;
    shared_.queue_departures += served * is_real_;
    visit.elapsed = run.elapsed;
    visit.left -= served;
    visit.services += served;
    const bool mid_service = (served > 0) & (run.now > stop);
    service.end = run.now;
    now = mid_service ? run.began : run.now;
    in_service_ = service.customers = mid_service;
    return mid_service || served == kLongestRun;
  }

  std::int64_t in_service() const { return in_service_; }
  // The customers whose service has ended.
  double served() const {
    return counted_ + pending_count_ - static_cast<double>(is_interruptible_ ? 0 : in_service_);
  }
  // The sums of the present batch.
  FlowBatch& flow() { return flow_; }
  GammaDraws& gamma_draws() {
    if (!gamma_draws_) gamma_draws_ = std::make_unique<GammaDraws>(gamma_seed_);
    return *gamma_draws_;
  }

  double next_timer() { return timers_ ? timers_->next() : plan_.timer_mean; }

  // These are for the control variates, and mean the same as in BlockQueue.
  double services() const {
    return static_cast<double>(external_arrivals_ - waiting()) * services_per_customer_;
  }
  double excess_arrivals() const {
    return arrivals_.excess_arrivals(ahead()) * services_per_customer_;
  }
  double service_noise() const { return noise_; }
  double visit_noise() const { return noise_; }
  double seen_until() const { return arrivals_.times()[ahead()]; }

  // The next four need the queue to be up to date.
  void measure(double now, QueueTotals& totals);
  void end_batch(double now, QueueBatch& batch, FlowBatch& flow);
  // Adds nothing unless the queue's customers may be overtaken for longer than the run lasts.
  void add_sojourns_under_way(double now, std::vector<double>& by_entry_queue) const;
  void record_waiting();

  // Sets all times back by `delta`.
  void shift(double delta);

  int servers = 0;         // that are here, or bound for here
  std::int64_t threshold;  // the number who must wait before the queue calls for a server
  double credit = 0;       // of deficit round robin

 private:
  static constexpr std::int64_t kLongestRun = 256;

  // Sums over the customers who wait: of their waits so far, and of their service times.
  struct Contents {
    double age = 0, work = 0;
  };

  struct Run {
    double began, now, elapsed;  // The last service lasted from `began` to `now`.
    std::int64_t left;

    POLLSYS_INLINE void serve(double time) {
      began = now;
      now += time;
      elapsed += time;
      --left;
    }
  };

  // The arrivals up to t that are still in the stream, or -1 if the queue must catch up to tell.
  POLLSYS_INLINE std::int64_t count_arrivals(double t) {
    if (!serves_in_runs_) return -1;
    const std::int64_t arrived = count_leading(arrivals_.times(), splat(t));
    if (arrived == kWindow || arrived == arrivals_.left()) return -1;
    seen_ = external_arrivals_ + arrived;
    return arrived;
  }

  // The arrivals that have been counted but are still in the stream.
  std::int64_t ahead() const { return std::max<std::int64_t>(seen_ - external_arrivals_, 0); }

  // How many further arrivals are sure of room in the buffer while one customer is in service. The
  // number goes no further than the end of the stream's present block.
  std::int64_t safe_arrivals() const {
    return std::min(capacity_ - 1 - waiting(), arrivals_.left() - 1);
  }

  // The part of a run that takes customers straight from the stream. It serves at least one, and
  // stops at the end of the present block of arrivals, service times or waits.
  template <bool Whole>
  POLLSYS_INLINE void serve_stream(Run& run, double timer, double stop) {
    const double *arrivals = arrivals_.times(), *services = services_.ahead();
    const std::int64_t last = arrivals_.left() - 1, spare = capacity_ - 1;
    const std::int64_t most =
        std::min({run.left, last + 1, services_.left(), std::int64_t{kBlock} - pending_count_});
    double* waits = pending_.at + pending_count_;
    std::int64_t k = 0;
    do {
      waits[k] = run.now - arrivals[k];
      run.serve(services[k++]);
    } while ((arrivals[k] <= run.now) & (k < most) & (run.elapsed < timer) &
             ((Whole ? run.now + services[std::min(k, most - 1)] : run.now) <= stop) &
             (run.now < arrivals[std::min(k + std::min<std::int64_t>(spare, kBlock), last)]));
    last_arrival_ = arrivals[k - 1];
    arrivals_.skip(k - 1);
    arrivals_.advance();
    services_.skip(k);
    pending_count_ += static_cast<int>(k);
    shared_.changes += k;
    external_arrivals_ += k;
    flow_.arrivals += static_cast<double>(k);
  }

  // Puts an arrival in the line and returns its slot, or returns 0 if the buffer is full.
  POLLSYS_INLINE WaitingLine::Slot admit(double time, double service, const Origin& origin) {
    if (waiting() + in_service_ >= capacity_) {
      ++flow_.lost;
      ++shared_.queue_departures;
      return 0;
    }
    if (__builtin_expect(!line_.has_free_slot(), 0)) grow();
    work_ += service;
    return line_.push(time, service, origin);
  }

  // Moves a customer from the line into service.
  POLLSYS_INLINE void take(WaitingLine::Slot slot) {
    work_ -= line_[slot].service;
    line_.remove(slot);
    ++in_service_;
    shared_.queue_departures += is_real_;
  }

  POLLSYS_INLINE void count_wait(double wait, double service) {
    if (wait_depends_on_service_) {
      flow_.service += service;
      flow_.squared_service += service * service;
      wait_times_service_ += wait * service;
    }
    pending_.at[pending_count_] = wait;
    if (++pending_count_ == kBlock) count_waits();
  }

  // Counts a service time's deviation from its mean in the control variates.
  POLLSYS_INLINE void count_service(double time) {
    noise_ += (time - plan_.service_mean) * noise_share_;
    shared_.variance += noise_variance_;
  }

  void catch_up_during_service(double began, double now);
  double traced_service();
  void join_slowly(double time, double service, const Origin& origin);
  bool start_slowly(double now, double most, int server, Service& service);
  void count_customers(const Service& service);
  void expire(double now);
  void expire_first();
  void recall_members(double t, bool through);
  void grow();
  void count_lengths(double now);
  void count_waits();
  Contents contents(double now) const;

  WaitingLine line_;
  std::int64_t in_service_ = 0, capacity_, external_arrivals_ = 0, seen_ = 0, is_real_;
  int index_, pending_count_ = 0;
  bool serves_in_runs_, draws_on_arrival_, counts_lengths_ = false;
  bool has_slow_joins_, has_slow_starts_;  // whether `join_slowly` and `start_slowly` are needed
  bool has_slow_finishes_, wait_depends_on_service_, counts_growing_waits_;
  bool has_own_events_;    // whether customers give up, or come from a finite source
  bool is_interruptible_;  // If so, a wait is counted when its service ends.
  bool is_passing_ = false;
  double last_arrival_ = -kNever;
  double work_ = 0;  // It holds only for a queue that does not serve in runs.
  double noise_ = 0, noise_share_, noise_variance_, services_per_customer_;
  const QueuePlan& plan_;
  SharedState& shared_;
  std::unique_ptr<VariateBuffer<Sampler>> patience_, timers_;
  std::uint64_t gamma_seed_ = 0;
  std::unique_ptr<GammaDraws> gamma_draws_;  // for the discipline; made when it first asks
  std::unique_ptr<Population> population_;
  FlowBatch flow_{};
  ArrivalReader arrivals_;
  VariateBuffer<Sampler> services_;
  PaddedBlock pending_;  // the waits that `count_waits` has not yet counted
  WaitStatistics waits_;
  QueueTotals* totals_ = nullptr;
  bool needs_lengths_;
  DisciplineTraits traits_;
  std::int64_t interrupted_ = 0;
  double counted_ = 0, gathering_ = 0, wait_times_service_ = 0;
  Contents at_batch_start_;
  double lengths_changed_ = 0;
  double next_service_ = 0;  // the time of the next batch service
  std::vector<double> batch_arrivals_;
  Service passer_;
};

}  // namespace pollsys::POLLSYS_ISA
