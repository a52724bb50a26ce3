// Finds the waiting time by following a tagged customer, and the queue length by a balance of the
// lengths at visits and at services.
#include "exact/wait_transform.hpp"

#include <utility>

namespace pollsys {
namespace {

// Returns a / b, for the values or the series of two functions that both vanish at 0.
Complex quotient(Complex a, Complex b) { return a / b; }
Series quotient(const Series& a, const Series& b) { return a.over_z() / b.over_z(); }

// Follows a tagged customer back through the times at which it may have arrived, starting from the
// moment at which its queue's gate closes or its exhaustive visit ends.
//
// The arguments `later_` hold the transform of what each customer at another queue adds to the
// wait, with all its offspring. Their free term z stands for the passing of time itself. Each
// customer ahead in the tagged customer's own queue adds one service, whose transform is 1 - c.
//
// Let F be the generating function at those arguments, times the transforms of the switch-overs
// still to come, and let B be the generating function of the others in the tagged customer's batch.
// The arrivals during one visit or switch-over contribute
//
//   B * (F at the end - F at the start) / (z - rate * B * c) / (mean cycle time)
//
// to the transform of the wait. These terms telescope for as long as B stays the same, which
// without joint batches is always.
template <class T>
class TaggedCustomer {
 public:
  TaggedCustomer(const Descendants& system, int queue, const T& z, InterruptPoller& poller)
      : system_(system),
        plan_(system.plan()),
        queue_(queue),
        z_(z),
        c_(plan_.queues[queue].service(z)),
        later_(system.ones<T>()),
        poller_(poller) {
    later_.own.set(plan_.queues.size(), z);
  }

  // Returns the contribution of the customers who are served at this entry of the route.
  T at_entry(int entry) {
    const int entries = static_cast<int>(plan_.entries.size());
    batch_pgf_ = system_.own_batch_pgf(later_, queue_, c_);
    if (plan_.queues[queue_].gated) last_log_ = log_at(start_of(entry), c_);
    for (;;) {
      entry = (entry + entries - 1) % entries;
      recent_switchovers_ += system_.log_switchover(entry, system_.exponent(later_));
      const int other = plan_.entries[entry].queue;
      const bool gated = plan_.queues[other].gated;
      if (other == queue_) {
        const T in_gate = gated ? plan_.queues[queue_].service(system_.exponent(later_)) : T{};
        return add_term(log_at(gated ? start_of(entry) : end_of(entry), in_gate));
      }
      system_.undo_visit(later_, other);
      if (!system_.arrive_together(queue_, other)) continue;
      add_term(log_at(gated ? start_of(entry) : end_of(entry), c_));
      batch_pgf_ = system_.own_batch_pgf(later_, queue_, c_);
    }
  }

  // Returns the transform of the wait under globally gated service. The customer arrives in one
  // cycle, and in the next cycle waits for the queues before its own.
  T behind_global_gate() {
    T switchovers{};
    for (int other = 0; other < queue_; ++other) {
      system_.set(later_, other, plan_.queues[other].service(z_));
      if (!system_.rests()) switchovers += system_.log_switchover(other, z_);
    }
    batch_pgf_ = system_.own_batch_pgf(later_, queue_, c_);
    last_log_ = log_at(0, c_);
    const T wait = add_term(system_.log_at(later_, 0, poller_));
    return wait + wait * expm1(switchovers);
  }

 private:
  // Returns the logarithm of the generating function at a moment of the cycle, with the argument 1
  // - `own` for the tagged queue and `later_` for the others.
  T log_at(int moment, const T& own) const {
    Arguments<T> x = later_;
    x.own.set(plan_.queues.size(), T{});
    system_.set(x, queue_, own);
    return system_.log_at(std::move(x), moment, poller_);
  }

  // Adds the telescoped term from the previous moment back to the one where the logarithm of the
  // generating function is `now`, and returns the sum so far. The switch-overs are kept apart from
  // the rest of log F, which near load 1 would swamp them.
  T add_term(const T& now) {
    const T decrease = system_.decrease_per_time(last_log_ + earlier_switchovers_,
                                                 (now - last_log_) + recent_switchovers_);
    last_log_ = now;
    earlier_switchovers_ += std::exchange(recent_switchovers_, T{});
    return sum_ +=
           batch_pgf_ * quotient(decrease, z_ - system_.customer_rate(queue_) * batch_pgf_ * c_);
  }

  const Descendants& system_;
  const TransformPlan& plan_;
  int queue_;
  T z_, c_;
  Arguments<T> later_;
  InterruptPoller& poller_;
  // B; the logarithms of the switch-overs' transforms since and before the last term; the logarithm
  // of the generating function at the last term; and the sum of the terms.
  T batch_pgf_{}, recent_switchovers_{}, earlier_switchovers_{}, last_log_{}, sum_{};
};

}  // namespace

template <class T>
T wait_transform(const Descendants& system, int queue, const T& z, InterruptPoller& poller) {
  const TransformPlan& plan = system.plan();
  T sum{};
  if (plan.globally_gated) sum = TaggedCustomer<T>(system, queue, z, poller).behind_global_gate();
  for (std::size_t entry = 0; !plan.globally_gated && entry < plan.entries.size(); ++entry) {
    if (plan.entries[entry].queue == queue)
      sum += TaggedCustomer<T>(system, queue, z, poller).at_entry(entry);
  }
  // The repairs during a customer's own service add to its wait, and are independent of the rest.
  const TimeTransform& time = plan.queues[queue].service;
  return time.uninterrupted() ? sum - sum * (*time.uninterrupted())(time.repair_exponent(z)) : sum;
}

// In the steady state, the queue lengths at which visits begin or services end have the same
// distribution as those at which services begin or visits end (Boxma, Kella and Kosinski 2011).
// That gives the length at the start of a service. The same distribution is what a customer finds
// on arrival: the time average, plus those ahead in its own batch.
template <class T>
T length_transform(const Descendants& system, int queue, const T& c, bool present,
                   InterruptPoller& poller) {
  const TransformPlan& plan = system.plan();
  Arguments<T> x = system.ones<T>();
  system.set(x, queue, c);
  const T arrivals = system.exponent(x), service = plan.queues[queue].service(arrivals);
  T switchovers{}, change{};
  for (int other = 0; plan.globally_gated && other < queue; ++other) {
    system.set(x, other, plan.queues[other].service(arrivals));
    switchovers += system.log_switchover(other, arrivals);
  }
  Arguments<T> served = x;
  system.set(served, queue, service);
  for (std::size_t entry = 0; entry < plan.entries.size(); ++entry) {
    if (plan.entries[entry].queue != queue) continue;
    const int moment = plan.globally_gated ? 0 : start_of(entry);
    const T start = system.log_at(x, moment, poller);
    const T end = plan.queues[queue].gated ? system.log_at(served, moment, poller) : T{};
    change += system.decrease_per_time(switchovers + end, start - end);
  }
  const T waiting = quotient(change, c - service) / quotient(arrivals, c);
  if (present) return waiting - waiting * service;
  const TimeTransform& time = plan.queues[queue].service;
  if (!time.uninterrupted()) return waiting;
  // An interrupted customer counts as waiting. Weighted by the generating function of the arrivals
  // so far, the repairs take the share `repairs / (arrivals + repairs)` of a completion time.
  const T repairs = time.repair_exponent(arrivals);
  return waiting - waiting * service * quotient(repairs, arrivals + repairs);
}

template Complex wait_transform(const Descendants&, int, const Complex&, InterruptPoller&);
template Series wait_transform(const Descendants&, int, const Series&, InterruptPoller&);
template Complex length_transform(const Descendants&, int, const Complex&, bool, InterruptPoller&);
template Series length_transform(const Descendants&, int, const Series&, bool, InterruptPoller&);

}  // namespace pollsys
