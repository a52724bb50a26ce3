// Sweeps a measure through the graph of the server's work. chain.hpp describes the graph.
#include "chain/chain.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/dispatch.hpp"

namespace pollsys {

Chain::Chain(const std::vector<AxisPlan>& axes, double uniform_rate,
             std::vector<Duration> durations, std::vector<Node> nodes)
    : grid_(axes, uniform_rate), durations_(std::move(durations)), nodes_(std::move(nodes)) {}

std::size_t Chain::unknowns() const {
  std::size_t count = 0;
  for (const Node& node : nodes_) {
    if (node.kept) count += node.support.empty() ? grid_.size : node.support.size();
  }
  return count;
}

Chain::Storage Chain::allocate() {
  if (spare_.empty()) return Storage(grid_.size + 2 * grid_.margin);
  Storage x = std::move(spare_.back());
  spare_.pop_back();
  return x;
}

Chain::Storage Chain::allocate_zeros() {
  Storage x = allocate();
  std::fill(x.begin(), x.end(), 0.0);
  return x;
}

void Chain::release(Storage& x) { spare_.push_back(std::exchange(x, {})); }

void Chain::add(Storage& to, double factor, Storage& from) const {
  double *sum = mass(to), *x = mass(from);
  for (std::size_t s = 0; s < grid_.size; ++s) sum[s] += factor * x[s];
}

void Chain::move_levels(Storage& to, Storage& from, int axis, int low, int high) const {
  const std::size_t level = grid_.axes[axis].level_stride(), run = (high - low) * level;
  const std::size_t period = grid_.axes[axis].levels * level;
  double *sum = mass(to), *x = mass(from);
  for (std::size_t first = low * level; first < grid_.size; first += period) {
    for (std::size_t s = first; s < first + run; ++s) sum[s] += std::exchange(x[s], 0.0);
  }
}

void Chain::add_by_level(Storage& to, const double* factors, Storage& from, int axis) const {
  const std::size_t stride = grid_.axes[axis].level_stride();
  double *sum = mass(to), *x = mass(from);
  for (std::size_t s = 0; s < grid_.size;) {
    for (int level = 0; level < grid_.axes[axis].levels; ++level) {
      for (const std::size_t end = s + stride; s < end; ++s) sum[s] += factors[level] * x[s];
    }
  }
}

void Chain::scale(Storage& x, double factor) const {
  for (double& state : x) state *= factor;
}

double Chain::total(Storage& x, bool absolute) const {
  double sum = 0;
  for (const double *s = mass(x), *end = s + grid_.size; s < end; ++s) {
    sum += absolute ? std::abs(*s) : *s;
  }
  return sum;
}

void Chain::add_time(Storage& x, double factor, int served_axis) {
  std::vector<double*> sums;
  for (int a = 0; a < static_cast<int>(grid_.axes.size()); ++a) {
    sums.push_back((a == served_axis ? totals_->served : totals_->unserved)[a].data());
  }
  Storage time = allocate_zeros();
  add(time, factor, x);
  grid_.add_marginals(mass(time), sums);
  release(time);
}

// The sum is taken by Horner's rule.
Chain::Storage Chain::uniformised_sum(const std::vector<double>& weights, Storage& x,
                                      EmptyLevels empty) {
  Storage sum = allocate(), next = allocate();
  std::transform(x.begin(), x.end(), sum.begin(), [&](double s) { return weights.back() * s; });
  for (std::size_t m = weights.size() - 1; m-- > 0;) {
    monitor_->check();
    kernels().step_arrivals(grid_, empty, weights[m], mass(x), mass(sum), mass(next));
    std::swap(sum, next);
  }
  release(next);
  return sum;
}

void Chain::elapse(const Duration& duration, Storage& x, EmptyLevels empty) {
  const int served = empty.level > 0 ? empty.axis : -1;
  const auto elapse_erlang = [&](const Duration::Erlang& part, Storage& y) {
    for (int phase = 0; phase < part.phases; ++phase) {
      monitor_->check();
      kernels().elapse_exponential(grid_, empty, part.rate, mass(y));
      if (totals_) add_time(y, 1 / part.rate, served);
    }
  };
  if (duration.erlangs.size() == 1) return elapse_erlang(duration.erlangs[0], x);
  if (duration.erlangs.empty() && duration.ends.empty()) return;

  if (totals_ && duration.erlangs.empty()) {
    Storage time = uniformised_sum(duration.stays, x, empty);
    add_time(time, 1, served);
    release(time);
  }
  Storage result =
      duration.erlangs.empty() ? uniformised_sum(duration.ends, x, empty) : allocate_zeros();
  for (const Duration::Erlang& part : duration.erlangs) {
    Storage y = allocate_zeros();
    add(y, part.chance, x);
    elapse_erlang(part, y);
    add(result, 1, y);
    release(y);
  }
  std::swap(x, result);
  release(result);
}

void Chain::transfer(const Node& node, Storage& x) {
  Storage result = allocate_zeros();
  double *sum = mass(result), *from = mass(x), leaves = 1;
  for (const auto& [axis, share] : node.transfers) {
    const std::size_t level = grid_.axes[axis].level_stride();
    const std::size_t below = (grid_.axes[axis].levels - 1) * level;
    double lost = 0;
    for (std::size_t first = 0; first < grid_.size; first += below + level) {
      for (std::size_t s = first; s < first + below; ++s) sum[s + level] += share * from[s];
      for (std::size_t s = first + below; s < first + below + level; ++s) {
        sum[s] += share * from[s];
        lost += share * from[s];
      }
    }
    if (totals_) totals_->lost_transfers[axis] += lost;
    leaves -= share;
  }
  add(result, leaves, x);
  std::swap(x, result);
  release(result);
}

// Level 0 holds no mass, so the departure is one shift of the whole measure down the queue's axis.
void Chain::serve(const Node& node, Storage& x, int min_level) {
  if (totals_) totals_->services[node.axis] += total(x);
  elapse(durations_[node.duration], x, {node.axis, min_level});
  double *first = mass(x), *end = first + grid_.size;
  std::fill(std::copy(first + grid_.axes[node.axis].level_stride(), end, first), end, 0.0);
  if (!node.transfers.empty()) transfer(node, x);
}

// A state that has g customers behind the gate joins the measure in service for the last g
// services. As in Horner's rule, all states then share one sequence of services.
void Chain::visit_gated(const Node& node, Storage& x) {
  Storage in_service = allocate_zeros();
  int joined = grid_.axes[node.axis].levels;
  for (int g = static_cast<int>(std::min<std::int64_t>(node.limit, joined - 1)); g > 0; --g) {
    move_levels(in_service, x, node.axis, g, std::exchange(joined, g));
    serve(node, in_service, g);
  }
  add(x, 1, in_service);
  release(in_service);
}

// As in a gated visit, the mass that is to get g services joins the measure in service for the last
// g services. Here each state sends a part of its mass for each g.
void Chain::visit_binomial(const Node& node, Storage& x) {
  Storage in_service = allocate_zeros();
  for (int g = static_cast<int>(node.limit); g >= 0; --g) {
    add_by_level(in_service, &node.counts[g * grid_.axes[node.axis].levels], x, node.axis);
    if (g > 0) serve(node, in_service, g);
  }
  std::swap(x, in_service);
  release(in_service);
}

void Chain::visit(int index, Storage& x) {
  const Node& node = nodes_[index];
  if (node.gated) return node.counts.empty() ? visit_gated(node, x) : visit_binomial(node, x);
  // After every this many services, a long visit ends if the mass still in service is negligible.
  constexpr int kServicesPerCheck = 8;
  const double negligible = node.limit > kServicesPerCheck ? 1e-30 * total(x, true) : 0;
  Storage done = allocate_zeros();
  for (std::int64_t served = 1; served <= node.limit; ++served) {
    move_levels(done, x, node.axis, 0, 1);
    serve(node, x, 1);
    if (node.stops > 0) {
      add(done, node.stops, x);
      scale(x, 1 - node.stops);
    }
    if (served % kServicesPerCheck == 0 && total(x, true) <= negligible) break;
  }
  if (node.resumes) {
    move_levels(done, x, node.axis, 0, 1);
    deliver(index, x);
    x = std::move(done);
  } else {
    add(x, 1, done);
    release(done);
  }
}

void Chain::deliver(int to, Storage& x) {
  if (inboxes_[to].empty()) return std::swap(inboxes_[to], x);
  add(inboxes_[to], 1, x);
  release(x);
}

void Chain::distribute(const Node& node, Storage& x) {
  if (node.branches.size() == 1) return deliver(node.branches[0].to, x);
  std::vector<double*> sums;
  for (const auto& [to, share] : node.branches) {
    if (inboxes_[to].empty()) inboxes_[to] = allocate_zeros();
    if (node.choices.empty()) add(inboxes_[to], share, x);
    sums.push_back(mass(inboxes_[to]));
  }
  const double* from = mass(x);
  for (std::size_t s = 0; s < node.choices.size(); ++s) sums[node.choices[s]][s] += from[s];
  release(x);
}

void Chain::sweep(const double* before, double* after, SweepTotals* totals, CallMonitor& monitor) {
  totals_ = totals, monitor_ = &monitor;
  if (totals) {
    for (const Axis& axis : grid_.axes) totals->served.emplace_back(axis.states());
    totals->unserved = totals->served;
    totals->services = totals->visits = totals->lost_transfers = Storage(grid_.axes.size());
    totals->completions = Storage(nodes_.size());
  }
  const int count = static_cast<int>(nodes_.size());
  inboxes_.assign(count, {});
  for (int k = 0; k < count; ++k) {
    if (!nodes_[k].kept) continue;
    const auto& support = nodes_[k].support;
    double* x = mass(inboxes_[k] = support.empty() ? allocate() : allocate_zeros());
    for (const std::int64_t state : support) x[state] = *before++;
    if (support.empty()) std::copy_n(std::exchange(before, before + grid_.size), grid_.size, x);
  }
  for (int k = 0; k < count; ++k) {
    const Node& node = nodes_[k];
    Storage x = inboxes_[k].empty() ? allocate_zeros() : std::exchange(inboxes_[k], {});
    if (node.axis < 0) {
      elapse(durations_[node.duration], x, {});
    } else {
      visit(k, x);
      if (totals) totals->visits[node.axis] += total(x);
    }
    if (totals) totals->completions[k] = total(x);
    distribute(node, x);
  }
  for (int k = 0; k < count; ++k) {
    if (!nodes_[k].kept) continue;
    const double* x = mass(inboxes_[k]);
    for (const std::int64_t state : nodes_[k].support) *after++ = x[state];
    if (nodes_[k].support.empty()) after = std::copy_n(x, grid_.size, after);
    release(inboxes_[k]);
  }
}

}  // namespace pollsys
