#include "exact/wait_transform.hpp"

#include <stdexcept>
#include <utility>

namespace pollsys {
namespace {

// By then all but the slowest way in which u decays have died out.
constexpr int kSettlingCycles = 60;

// 1 - K(1 - c), for the generating function K of the batch size.
template <class T>
T batch_of(const TransformQueue& queue, const T& c) {
  if (queue.sizes.empty()) return c;
  const T log_one = log1p(-1.0 * c);
  T sum{};
  for (std::size_t k = 0; k < queue.sizes.size(); ++k) {
    sum += -queue.probabilities[k] * expm1(queue.sizes[k] * log_one);
  }
  return sum;
}

double mean_size(const TransformQueue& queue) { return batch_of(queue, Series::line(1)).c[1]; }

bool within(Complex z, double reach) { return std::norm(z) <= reach * reach; }

}  // namespace

WaitTransform::WaitTransform(std::vector<TransformQueue> queues) {
  for (const TransformQueue& queue : queues) switching_ += queue.switchover.series().c[1];
  const double n = static_cast<double>(queues.size());
  for (TransformQueue& queue : queues) {
    const Series work = batch_of(queue, queue.service.series());
    Series offspring = queue.batch_rate * work;
    load_ += offspring.c[1];
    // A busy period: u = o(y + u), so y + u is the inverse of x - o(x).
    if (!queue.gated) offspring = offspring((Series::line(1) - offspring).inverse());
    const Series& switchover = queue.switchover.series();
    const Series passage = switching_ > 0 ? log1p(-1.0 * switchover) : Series::line(-1 / n);
    const double passage_reach = std::min(passage.reach(), switchover.reach());
    stages_.push_back(
        {std::move(queue), work, offspring, passage, offspring.reach(), passage_reach});
  }
  find_tail();
}

Complex WaitTransform::work(const Stage& stage, Complex z) const {
  return batch_of(stage.queue, stage.queue.service(z));
}

Complex WaitTransform::offspring(const Stage& stage, Complex y) const {
  if (within(y, stage.offspring_reach)) return stage.offspring(y);
  const double rate = stage.queue.batch_rate;
  Complex u = rate * work(stage, y);
  if (stage.queue.gated) return u;

  // The secant method on u = o(y + u), which has just one root in the right half-plane. If that
  // stalls, plain iteration is slow but sure.
  constexpr int kSecantSteps = 100, kMostSteps = 1000000;
  Complex last = 0, last_gap = u, slope = 1;
  for (int step = 0; step < kMostSteps; ++step) {
    const Complex gap = rate * work(stage, y + u) - u;
    if (std::norm(gap) <= 1e-26 * std::norm(u)) return u + gap * slope;
    slope = step < kSecantSteps && gap != last_gap ? (u - last) / (last_gap - gap) : 1;
    last = std::exchange(u, u + gap * slope);
    last_gap = gap;
    u.real(std::abs(u.real()));
  }
  throw std::runtime_error("the transform of a busy period did not converge");
}

Complex WaitTransform::passage(const Stage& stage, Complex y) const {
  return within(y, stage.passage_reach) ? stage.passage(y) : log1p(-stage.queue.switchover(y));
}

// From queue `from` down to queue 0. Returns what that adds to the result, and sets `total` to the
// sum of u. As in dsa_kernel.hpp, the sum is kept without subtracting.
template <class T>
T WaitTransform::sweep(int from, std::vector<T>& u, T& total) const {
  T fresh{}, below{}, sum{};
  for (std::size_t i = from + 1; i < u.size(); ++i) fresh += u[i];
  for (int i = 0; i <= from; ++i) u[i] = below += u[i];
  for (int i = from; i >= 0; --i) {
    const Stage& stage = stages_[i];
    const T y = fresh + u[i];
    sum += passage(stage, y);
    fresh += u[i] = offspring(stage, stage.queue.gated ? y : i > 0 ? fresh + u[i - 1] : fresh);
  }
  total = fresh;
  return sum;
}

// Finds u as a series in its own sum y, by sweeping and changing the variable in turn.
void WaitTransform::find_tail() {
  const int n = static_cast<int>(stages_.size());
  std::vector<Series> u(n, Series::line(1.0 / n));
  Series map, added;
  for (int cycle = 0; cycle < kSettlingCycles; ++cycle) {
    added = sweep(n - 1, u, map);
    shrink_ = map.c[1];
    if (shrink_ < 1e-30) return;
    const bool slow = shrink_ >= SlowTail::kLeastShrink;
    const Series back = slow ? map.inverse() : Series::line(1 / shrink_);
    for (Series& part : u) part = slow ? part(back) : Series::line(part.c[1] / shrink_);
  }
  if (shrink_ >= SlowTail::kLeastShrink) tail_.emplace(map, added);
}

// (1 - T*) / c from log T*, or its limit for a system without switch-over times.
template <class T>
T WaitTransform::finish(const T& sum) const {
  return switching_ > 0 ? -(1 - load_) / switching_ * expm1(sum) : -(1 - load_) * sum;
}

// g(z) = (1 - T*(z)) / c, where T is the target's cycle (gated) or intervisit time (exhaustive).
Complex WaitTransform::interval(int target, Complex z, Pulse& pulse) const {
  const int n = static_cast<int>(stages_.size());
  std::vector<Complex> u(n);
  u[target] = z;
  Complex y, sum = sweep(target - 1, u, y), estimate = sum;
  for (int agreed = 0, closed = 0; agreed < 2 && y != 0.0;) {
    pulse.tick(16 * n);
    const Complex added = sweep(n - 1, u, y);
    sum += added;
    if (switching_ > 0 && sum.real() < -45) return finish(sum);  // T* is zero, to rounding.
    if (tail_ && !within(y, tail_->reach())) continue;
    const Complex rest = tail_ ? (*tail_)(y) : added * (shrink_ / (1 - shrink_));
    const Complex before = std::exchange(estimate, sum + rest);
    agreed = std::norm(estimate - before) <= 1e-29 * std::norm(estimate) ? agreed + 1 : 0;
    if (++closed > (tail_ ? 1 : 10) * kSettlingCycles) break;
  }
  return finish(y != 0.0 ? estimate : sum);
}

Complex WaitTransform::operator()(int target, Complex z, Pulse& pulse) const {
  const Stage& stage = stages_[target];
  const Complex one = stage.queue.service(z), batch = batch_of(stage.queue, one);
  const Complex own = stage.queue.batch_rate * batch;
  Complex first = interval(target, z, pulse);
  if (stage.queue.gated) first -= interval(target, own, pulse);
  first /= z - own;
  // The first of a batch waits so long, and the others also for those ahead of them.
  if (stage.queue.sizes.empty() || one == 0.0) return first;
  return first * batch / (mean_size(stage.queue) * one);
}

Series WaitTransform::series(int target, Pulse& pulse) const {
  const int n = static_cast<int>(stages_.size());
  std::vector<Series> u(n);
  u[target] = Series::line(1);
  Series y, sum = sweep(target - 1, u, y);
  for (int cycle = 0; tail_ ? cycle < kSettlingCycles : y.c[1] > 1e-30; ++cycle) {
    pulse.tick(256 * n);
    sum += sweep(n - 1, u, y);
  }
  const Series g = finish(tail_ ? sum + (*tail_)(y) : sum);

  const Stage& stage = stages_[target];
  const Series z = Series::line(1), own = stage.queue.batch_rate * stage.work;
  Series first;
  if (stage.queue.gated) {  // (g(z) - g(own)) / (z - own), divided out term by term.
    Series quotient = Series::line(0, 1), power = quotient;
    for (int k = 1; k <= Series::kOrder; ++k) {
      first += g.c[k] * quotient;
      power = power * own;
      quotient = z * quotient + power;
    }
  } else {
    first = g.over_z() / (z - own).over_z();
  }
  const Series& one = stage.queue.service.series();
  if (stage.queue.sizes.empty() || one.c[1] == 0) return first;
  return first * (stage.work.over_z() / (mean_size(stage.queue) * one.over_z()));
}

}  // namespace pollsys
