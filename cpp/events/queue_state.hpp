// One queue in the engine of events: who gets in, who gives up, and who is served.
//
// Arrivals are no events. Nothing depends on a queue until a server looks at it or a customer is
// transferred to it, and then it catches up on its arrivals and deadlines.
#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "events/waiting_line.hpp"
#include "simulation/arrivals.hpp"
#include "simulation/wait_statistics.hpp"

namespace pollsys::POLLSYS_ISA {

// What the rooms of a replication have in common.
struct SharedState {
  explicit SharedState(const Plan& plan) : places_left(plan.events.most_waiting) {}

  std::int64_t queue_departures = 0;  // customers whose service has begun, or who have gone without
  std::int64_t changes = 0;           // arrivals, and places freed for a server
  std::int64_t places_left;           // for customers, before memory is thought to run out
  double origin = 0;                  // the true time at which the clock reads zero
  double variance = 0;                // of the times that count in the control variates
  Record* record = nullptr;
  std::function<void(int queue, double arrival, double wait)> on_start = nullptr;  // in true time
};

// A service under way.
struct Service {
  double time = 0, end = 0;
  std::int64_t customers = 0;
  std::vector<Origin> origins;  // theirs, if the model has transfers
};

// How far a visit has come.
struct Visiting {
  double start = 0, elapsed = 0, timer = 0, minimum = 0;
  std::uint64_t left = 0;  // of its limit on services
  std::int64_t services = 0;
  std::int64_t found = 0;  // the services that waited when it began

  bool allows() const { return (elapsed < timer) & (left > 0); }
};

// What a dispatcher sees of a room.
struct Look {
  std::int64_t waiting;
  double first_arrival, due;
};

class QueueState {
 public:
  QueueState(const Plan& plan, int queue, std::uint64_t seed,
             const std::shared_ptr<BatchStream>& joint, SharedState& shared,
             InterruptPoller& poller);

  const QueuePlan& plan() const { return plan_; }
  const WaitingLine& line() const { return line_; }
  std::int64_t waiting() const { return line_.size(); }
  double next_arrival() const { return arrivals_.time(); }

  // It has nothing to catch up on before this time.
  double due() const {
    if (!patience_) return next_arrival();
    return std::min(next_arrival(), std::nextafter(line_.next_deadline(), kNever));
  }

  // Takes in the arrivals before t, or with `Through` up to t. A deadline at t has not yet passed.
  template <bool Through = true>
  POLLSYS_INLINE void catch_up(double t) {
    for (double time; (time = next_arrival(), Through ? time <= t : time < t);) {
      arrivals_.advance();
      ++outsiders_;
      join(time, {time, index_});
    }
    if (patience_) expire(t);
  }

  Look look() const { return {waiting(), line_[line_.first()].arrival, due()}; }

  // At time t, for a server that is not here. Where it can, it counts the arrivals and leaves them
  // in their stream.
  POLLSYS_INLINE Look look_at(double t) {
    const std::int64_t come = count_arrivals(t);
    if (come < 0) {
      catch_up(t);
      return look();
    }
    shared_.changes += come;
    const double* times = arrivals_.times();
    const double first = waiting() > 0 ? line_[line_.first()].arrival : times[0];
    return {std::min(waiting() + come, capacity_), first, times[come]};
  }

  // Before a step of the control variates. Any arrival so far may have swayed a decision, or the
  // moment of catching up, so all must count in the surplus or the controls would be biased.
  POLLSYS_INLINE void count_as_seen(double now) {
    if (count_arrivals(now) < 0) catch_up<false>(now);
  }

  POLLSYS_INLINE void join(double time, const Origin& origin) {
    const double service = own_services_ ? services_.next() : special_service();
    ++flow_.arrivals;
    ++shared_.changes;
    if (__builtin_expect(watched_, 0)) return join_watched(time, service, origin);
    admit(time, service, origin);
  }

  void open_gate() { line_.open_gate(); }
  bool can_serve() const { return line_.eligible() >= plan_.room.min_batch; }

  // How many services those waiting would take.
  std::int64_t services_waiting() const {
    const std::int64_t beyond = waiting() - plan_.room.min_batch;
    return beyond < 0 ? 0 : beyond / plan_.batch_size + 1;
  }

  // Starts a service unless it would take longer than `most`.
  POLLSYS_INLINE bool start(double now, double most, int server, Service& service) {
    if (__builtin_expect(detailed_, 0)) return start_in_detail(now, most, server, service);
    const WaitingLine::Place place = line_.next();
    if ((service.time = line_[place].service) > most) return false;
    service.customers = 1;
    take(place, now);
    count_service(service.time);
    return true;
  }

  // A service that ends at the instant of an arrival has made room for it.
  POLLSYS_INLINE void finish(double now, const Service& service) {
    catch_up<false>(now);
    if (lengths_) note_lengths(now);
    in_service_ -= service.customers;
  }

  // Whether `serve_run` applies: one server takes single customers in order, and none gives up.
  bool runs() const { return runs_; }

  // Serves one after another, while `visit.allows()`, and moves `now` on. It returns true if it
  // pauses: amid a service that ends after `stop`, or after very many, as if amid one of nobody.
  //
  // It catches up only if the room could be full, which one look ahead tells. Otherwise customers
  // go straight from the stream into service.
  POLLSYS_INLINE bool serve_run(double& now, double stop, Visiting& visit, Service& service) {
    const double before = visit.elapsed;
    Run run{now, now, before,
            static_cast<std::int64_t>(std::min<std::uint64_t>(visit.left, kLongestRun))};
    const std::int64_t most = run.left;
    while (run.elapsed < visit.timer && run.left > 0) {
      if (line_.eligible() > 0) {
        const WaitingLine::Place place = line_.first();
        pending_.at[pending_count_++] = run.now - line_[place].arrival;
        run.serve(line_[place].service);
        line_.remove(place);
      } else if (next_arrival() <= run.now && !line_.gated()) {
        serve_stream(run, visit.timer, stop);
      } else {
        break;
      }
      if (pending_count_ == kBlock) count_waits();
      if (run.now > stop) break;
      if (__builtin_expect(arrivals_.times()[look_ahead()] <= run.now, 0))
        overflow(run.began, run.now);
    }
    const std::int64_t served = most - run.left;
    noise_ += (run.elapsed - before) - static_cast<double>(served) * plan_.service_mean;
    shared_.variance += static_cast<double>(served) * noise_variance_;
    shared_.queue_departures += served * weight_;
    visit.elapsed = run.elapsed;
    visit.left -= served;
    visit.services += served;
    const bool amid = (served > 0) & (run.now > stop);
    service.end = run.now;
    now = amid ? run.began : run.now;
    in_service_ = service.customers = amid;
    return amid || served == kLongestRun;
  }

  std::int64_t in_service() const { return in_service_; }
  double started() const { return started_ + pending_count_; }
  FlowBatch& flow() { return flow_; }
  double next_timer() { return timers_ ? timers_->next() : plan_.timer_mean; }

  // For the control variates, as in BlockQueue.
  double services() const { return static_cast<double>(outsiders_ - waiting()) * per_service_; }
  double excess_arrivals() const { return arrivals_.excess_arrivals(ahead()) * per_service_; }
  double service_noise() const { return noise_; }
  double visit_noise() const { return noise_; }
  double seen_until() const { return arrivals_.times()[ahead()]; }

  // These need it caught up.
  void measure(double now, QueueTotals& totals);
  void end_batch(double now, QueueBatch& batch, FlowBatch& flow);
  // Only for a queue whose customers may be overtaken for longer than the run lasts.
  void add_sojourns_under_way(double now, std::vector<double>& by_entry_queue) const;
  void record_the_rest();

  void shift(double delta);

  int servers = 0;  // that are here, or bound for here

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

  // Those up to t that are still in the stream; or -1 if the room must catch up to tell.
  POLLSYS_INLINE std::int64_t count_arrivals(double t) {
    if (!runs_) return -1;
    const std::int64_t come = count_leading(arrivals_.times(), splat(t));
    if (come == kWindow || come == arrivals_.left()) return -1;
    seen_ = outsiders_ + come;
    return come;
  }

  std::int64_t ahead() const { return std::max<std::int64_t>(seen_ - outsiders_, 0); }

  // While one is in service, so many more arrivals are sure of a place; or the last of the block.
  std::int64_t look_ahead() const {
    return std::min(capacity_ - 1 - waiting(), arrivals_.left() - 1);
  }

  // The part of a run that takes customers from the stream: at least one, and within the blocks.
  POLLSYS_INLINE void serve_stream(Run& run, double timer, double stop) {
    const double *arrivals = arrivals_.times(), *services = services_.ahead();
    const std::int64_t last = arrivals_.left() - 1, room = capacity_ - 1;
    const std::int64_t most =
        std::min({run.left, last + 1, services_.left(), std::int64_t{kBlock} - pending_count_});
    double* waits = pending_.at + pending_count_;
    std::int64_t k = 0;
    do {
      waits[k] = run.now - arrivals[k];
      run.serve(services[k++]);
    } while ((arrivals[k] <= run.now) & (k < most) & (run.elapsed < timer) & (run.now <= stop) &
             (run.now < arrivals[std::min(k + std::min<std::int64_t>(room, kBlock), last)]));
    arrivals_.skip(k - 1);
    arrivals_.advance();
    services_.skip(k);
    pending_count_ += static_cast<int>(k);
    shared_.changes += k;
    outsiders_ += k;
    flow_.arrivals += static_cast<double>(k);
  }

  POLLSYS_INLINE WaitingLine::Place admit(double time, double service, const Origin& origin) {
    if (waiting() + in_service_ >= capacity_) {
      ++flow_.lost;
      ++shared_.queue_departures;
      return 0;
    }
    if (__builtin_expect(!line_.has_free_place(), 0)) grow();
    return line_.push(time, service, origin);
  }

  POLLSYS_INLINE void take(WaitingLine::Place place, double now) {
    pending_.at[pending_count_] = now - line_[place].arrival;
    line_.remove(place);
    ++in_service_;
    shared_.queue_departures += weight_;
    if (++pending_count_ == kBlock) count_waits();
  }

  POLLSYS_INLINE void count_service(double time) {
    noise_ += (time - plan_.service_mean) * noise_share_;
    shared_.variance += noise_variance_;
  }

  void overflow(double began, double now);
  double special_service();
  void join_watched(double time, double service, const Origin& origin);
  bool start_in_detail(double now, double most, int server, Service& service);
  void expire(double now);
  void grow();
  void note_lengths(double now);
  void count_waits();
  Contents contents(double now) const;

  WaitingLine line_;
  std::int64_t in_service_ = 0, capacity_, outsiders_ = 0, seen_ = 0, weight_;
  int index_, pending_count_ = 0;
  bool runs_, own_services_, lengths_ = false, watched_, detailed_, transfers_, dependent_, ages_;
  double noise_ = 0, noise_share_, noise_variance_, per_service_;
  const QueuePlan& plan_;
  SharedState& shared_;
  std::unique_ptr<VariateBuffer<Sampler>> patience_, timers_;
  FlowBatch flow_{};
  ArrivalReader arrivals_;
  VariateBuffer<Sampler> services_;
  PaddedBlock pending_;  // waits that are not yet counted
  WaitStatistics waits_;
  QueueTotals* totals_ = nullptr;
  bool wants_lengths_;
  double started_ = 0, gathering_ = 0, wait_times_service_ = 0;
  Contents at_batch_start_;
  double changed_ = 0;       // when the lengths last did
  double next_service_ = 0;  // of a batch
  std::vector<double> members_;
};

}  // namespace pollsys::POLLSYS_ISA
