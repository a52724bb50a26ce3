// The descendant set recursion on transforms. descendants.hpp defines the arguments and the arrival
// exponent.
#include "exact/descendants.hpp"

#include <stdexcept>
#include <utility>

namespace pollsys {
namespace {

// After this many cycles the arguments approach 1 only along their slowest direction, as the faster
// ones have died out.
constexpr int kSettlingCycles = 60;

bool within(Complex z, double safe_radius) { return std::norm(z) <= safe_radius * safe_radius; }

// Returns 1 - K(1 - c), where K is the generating function of the size of the queue's own batches.
template <class T>
T batch_complement(const TransformQueue& queue, const T& c) {
  if (queue.sizes.empty()) return c;
  const T log_one = log1p(-1.0 * c);
  T sum{};
  for (std::size_t k = 0; k < queue.sizes.size(); ++k) {
    sum += -queue.probabilities[k] * expm1(queue.sizes[k] * log_one);
  }
  return sum;
}

// Returns the sum of (1 - c)^k over k from 0 to size - 1. Divided by `size`, that is the generating
// function of the number ahead of a random customer in a batch of this size.
Complex ahead_in_batch(double size, Complex c) {
  return c == 0.0 || size == 1 ? size : -expm1(size * log1p(-c)) / c;
}

Series ahead_in_batch(double size, const Series& c) {
  Series outer = Series::line(0, size);
  for (int k = 1; k <= Series::kOrder; ++k) outer.c[k] = -outer.c[k - 1] * (size - k) / (k + 1);
  return outer(c);
}

// Solves the busy-period equation u = arrivals_in_service(y + u), which has just one root in the
// right half-plane. It uses the secant method, and falls back on fixed-point iteration, which is
// slow but always converges.
template <class Arrivals>
Complex busy_period(Arrivals arrivals_in_service, Complex y, double) {
  constexpr int kSecantSteps = 100, kMaxSteps = 1000000;
  Complex u = arrivals_in_service(y), last = 0, last_gap = u, slope = 1;
  for (int step = 0; step < kMaxSteps; ++step) {
    const Complex gap = arrivals_in_service(y + u) - u;
    const double enough = step < 20 ? 1e-26 * std::norm(u) : 1e-26 * (std::norm(u) + std::norm(y));
    if (std::norm(gap) <= enough) return u + gap * slope;
    slope = step < kSecantSteps && gap != last_gap ? (u - last) / (last_gap - gap) : 1;
    last = std::exchange(u, u + gap * slope);
    last_gap = gap;
    if (u.real() < -y.real()) u.real(-2 * y.real() - u.real());
  }
  throw std::runtime_error("the transform of a busy period did not converge");
}

// Solves the busy-period equation on power series. Each round fixes one more coefficient.
template <class Arrivals>
Series busy_period(Arrivals arrivals_in_service, const Series& y, double load) {
  Series u;
  for (int k = 0; k < Series::kOrder; ++k) u += (1 / (1 - load)) * (arrivals_in_service(y + u) - u);
  return u;
}

}  // namespace

Descendants::Descendants(TransformPlan plan)
    : plan_(std::move(plan)), queues_per_kind_(plan_.joint_rates.size()) {
  for (const TransformQueue& queue : plan_.queues) {
    QueueTerms& terms = queue_terms_.emplace_back();
    terms.customer_rate = queue.batch_rate * batch_complement(queue, Series::line(1)).c[1];
    for (std::size_t kind = 0; kind < queues_per_kind_.size(); ++kind) {
      const double size = queue.joint_sizes[kind];
      if (size > 0) terms.memberships.push_back({kind, queues_per_kind_[kind]++, size});
      terms.customer_rate += plan_.joint_rates[kind] * size;
    }
    load_ += terms.load = terms.customer_rate * queue.service.series().c[1];
    const Series arrivals_in_service =
        queue.batch_rate * batch_complement(queue, queue.service.series());
    // For an exhaustive queue, y + u is the inverse function of x - arrivals_in_service(x).
    terms.offspring = queue.gated
                          ? arrivals_in_service
                          : arrivals_in_service((Series::line(1) - arrivals_in_service).inverse());
    terms.safe_radius = terms.offspring.safe_radius();
  }
  for (const TransformEntry& entry : plan_.entries) switching_ += entry.switchover.series().c[1];
  for (const TransformEntry& entry : plan_.entries) {
    const Series& time = entry.switchover.series();
    const Series log_switchover =
        rests() ? Series::line(-1.0 / plan_.entries.size()) : log1p(-1.0 * time);
    switchovers_.push_back(
        {log_switchover, std::min(log_switchover.safe_radius(), time.safe_radius())});
  }
  find_remainder();
}

bool Descendants::arrive_together(int queue, int other) const {
  const auto& memberships = queue_terms_[queue].memberships;
  return std::any_of(memberships.begin(), memberships.end(), [&](const Membership& own) {
    return plan_.queues[other].joint_sizes[own.kind] > 0;
  });
}

template <class T>
Arguments<T> Descendants::ones() const {
  Arguments<T> x{SumTree<T>(queue_terms_.size() + 1), {}};
  for (const std::size_t count : queues_per_kind_) x.joint.emplace_back(count);
  return x;
}

template <class T>
void Descendants::set(Arguments<T>& x, int queue, const T& c) const {
  x.own.set(queue, plan_.queues[queue].batch_rate * batch_complement(plan_.queues[queue], c));
  if (queue_terms_[queue].memberships.empty()) return;
  const T log_one = log1p(-1.0 * c);
  for (const auto& [kind, index, size] : queue_terms_[queue].memberships) {
    x.joint[kind].set(index, size * log_one);
  }
}

template <class T>
T Descendants::exponent(const Arguments<T>& x) const {
  T sum = x.own.total();
  for (std::size_t k = 0; k < x.joint.size(); ++k) {
    sum += -plan_.joint_rates[k] * expm1(x.joint[k].total());
  }
  return sum;
}

template <class T>
T Descendants::own_batch_pgf(const Arguments<T>& x, int queue, const T& c) const {
  const TransformQueue& own = plan_.queues[queue];
  const double rate = queue_terms_[queue].customer_rate;
  if (rate == 0) return ahead_in_batch(1, c);
  T sum = own.sizes.empty() ? own.batch_rate / rate * ahead_in_batch(1, c) : T{};
  for (std::size_t k = 0; k < own.sizes.size(); ++k) {
    sum += own.batch_rate / rate * own.probabilities[k] * ahead_in_batch(own.sizes[k], c);
  }
  for (const auto& [kind, index, size] : queue_terms_[queue].memberships) {
    const T here = plan_.joint_rates[kind] / rate * ahead_in_batch(size, c);
    sum += here + here * expm1(x.joint[kind].without(index));
  }
  return sum;
}

Complex Descendants::log_switchover(int entry, Complex y) const {
  const SwitchoverTerms& switchover = switchovers_[entry];
  return within(y, switchover.safe_radius) ? switchover.log_switchover(y)
                                           : log1p(-plan_.entries[entry].switchover(y));
}

Complex Descendants::offspring(int queue, Complex y) const {
  if (within(y, queue_terms_[queue].safe_radius)) return queue_terms_[queue].offspring(y);
  const TransformQueue& own = plan_.queues[queue];
  const auto arrivals_in_service = [&](Complex z) {
    return own.batch_rate * batch_complement(own, own.service(z));
  };
  return own.gated ? arrivals_in_service(y)
                   : busy_period(arrivals_in_service, y, queue_terms_[queue].load);
}

template <class T>
void Descendants::undo_visit(Arguments<T>& x, int queue) const {
  const TransformQueue& own = plan_.queues[queue];
  if (!own.gated) set(x, queue, T{});
  const T y = exponent(x);
  if (queue_terms_[queue].memberships.empty()) return x.own.set(queue, offspring(queue, y));
  if (own.gated) return set(x, queue, own.service(y));
  // For each kind of joint batch, the generating function of its other queues' customers, minus 1.
  std::vector<T> others;
  for (const Membership& part : queue_terms_[queue].memberships)
    others.push_back(expm1(x.joint[part.kind].total()));
  const auto arrivals_in_service = [&](const T& z) {
    const T c = own.service(z), log_one = log1p(-1.0 * c);
    T sum = own.batch_rate * batch_complement(own, c);
    for (std::size_t k = 0; k < others.size(); ++k) {
      const Membership& part = queue_terms_[queue].memberships[k];
      const T here = -plan_.joint_rates[part.kind] * expm1(part.size * log_one);
      sum += here + here * others[k];
    }
    return sum;
  };
  set(x, queue, own.service(y + busy_period(arrivals_in_service, y, queue_terms_[queue].load)));
}

// Takes the arguments from a moment back to the start of its cycle. Returns the logarithm of the
// product of the switch-overs' factors on the way.
template <class T>
T Descendants::sweep(Arguments<T>& x, int moment) const {
  T sum{};
  for (; moment > 0; --moment) {
    const int entry = (moment - 1) / 2;
    if (moment == end_of(entry)) {
      undo_visit(x, plan_.entries[entry].queue);
    } else {
      sum += log_switchover(entry, exponent(x));
    }
  }
  return sum;
}

// Takes the arguments back by one whole cycle, and returns the logarithm of that cycle's factor. At
// a global gate, all customers present arrived in the last cycle, which served those who were
// present at the gate before.
template <class T>
T Descendants::cycle(Arguments<T>& x) const {
  const int entries = static_cast<int>(switchovers_.size());
  if (!plan_.globally_gated) return sweep(x, start_of(entries));
  const T y = exponent(x);
  T sum{};
  x.own.set(queue_terms_.size(), T{});
  for (int queue = 0; queue < entries; ++queue) {
    sum += log_switchover(queue, y);
    set(x, queue, plan_.queues[queue].service(y));
  }
  return sum;
}

// Finds `decay_`, and the closed form of the remainder if that decay is slow. The arguments are
// expressed as power series in their own arrival exponent, by sweeping a cycle and changing the
// variable in turn.
void Descendants::find_remainder() {
  Arguments<Series> x = ones<Series>();
  for (std::size_t queue = 0; queue < queue_terms_.size(); ++queue) set(x, queue, Series::line(1));
  Series map = exponent(x), added;
  for (int count = 0; count < kSettlingCycles; ++count) {
    if (map.c[1] < (count ? 1e-30 : 1e-300)) return;
    const bool slow = decay_ >= RecursionRemainder::kMinDecay;
    const Series back = slow ? map.inverse() : Series{};
    const auto change = [&](const Series& part) {
      return slow ? part(back) : Series::line(part.c[1] / map.c[1]);
    };
    x.own.apply(change);
    for (SumTree<Series>& logs : x.joint) logs.apply(change);
    added = cycle(x);
    map = exponent(x);
    decay_ = map.c[1];
  }
  if (decay_ >= RecursionRemainder::kMinDecay) remainder_.emplace(map, added);
}

Complex Descendants::decrease_per_time(Complex from, Complex step) const {
  if (rests()) return -(1 - load_) * step;
  if (step.real() > 0) return -decrease_per_time(from + step, -step);
  return -(1 - load_) / switching_ * std::exp(from) * expm1(step);
}

Series Descendants::decrease_per_time(const Series& from, const Series& step) const {
  if (rests()) return -(1 - load_) * step;
  return -(1 - load_) / switching_ * (expm1(step) + expm1(from) * expm1(step));
}

Complex Descendants::log_at(Arguments<Complex> x, int moment, InterruptPoller& poller) const {
  Complex sum = sweep(x, moment);
  Complex y = exponent(x), estimate = sum;
  for (int agreed = 0, closed = 0; agreed < 2 && y != 0.0;) {
    poller.tick(16 * switchovers_.size());
    const Complex added = cycle(x);
    sum += added;
    y = exponent(x);
    // Below exp(-45) the generating function is zero, up to rounding.
    if (!rests() && sum.real() < -45) return sum;
    if (remainder_ && !within(y, remainder_->safe_radius())) continue;
    const Complex rest = remainder_ ? (*remainder_)(y) : added * (decay_ / (1 - decay_));
    const Complex before = std::exchange(estimate, sum + rest);
    agreed = std::norm(estimate - before) <= 1e-29 * std::norm(estimate) ? agreed + 1 : 0;
    if (++closed > (remainder_ ? 1 : 10) * kSettlingCycles) break;
  }
  return y != 0.0 ? estimate : sum;
}

Series Descendants::log_at(Arguments<Series> x, int moment, InterruptPoller& poller) const {
  Series sum = sweep(x, moment);
  for (int count = 0; remainder_ ? count < kSettlingCycles : exponent(x).c[1] > 1e-30; ++count) {
    poller.tick(256 * switchovers_.size());
    sum += cycle(x);
  }
  return remainder_ ? sum + (*remainder_)(exponent(x)) : sum;
}

#define POLLSYS_INSTANTIATE(T)                                                     \
  template Arguments<T> Descendants::ones() const;                                 \
  template void Descendants::set(Arguments<T>&, int, const T&) const;              \
  template T Descendants::exponent(const Arguments<T>&) const;                     \
  template T Descendants::own_batch_pgf(const Arguments<T>&, int, const T&) const; \
  template void Descendants::undo_visit(Arguments<T>&, int) const;

POLLSYS_INSTANTIATE(Complex)
POLLSYS_INSTANTIATE(Series)

}  // namespace pollsys
