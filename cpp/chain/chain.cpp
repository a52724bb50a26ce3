#include "chain/chain.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/dispatch.hpp"

namespace pollsys {

Chain::Chain(const std::vector<AxisPlan>& axes, double pace, std::vector<Duration> durations,
             std::vector<Node> nodes)
    : grid_(axes, pace), durations_(std::move(durations)), nodes_(std::move(nodes)) {}

std::size_t Chain::unknowns() const {
  std::size_t count = 0;
  for (const Node& node : nodes_) {
    if (node.kept) count += node.support.empty() ? grid_.size : node.support.size();
  }
  return count;
}

Chain::Storage Chain::take() {
  if (spare_.empty()) return Storage(grid_.size + 2 * grid_.margin);
  Storage x = std::move(spare_.back());
  spare_.pop_back();
  return x;
}

Chain::Storage Chain::take_empty() {
  Storage x = take();
  std::fill(x.begin(), x.end(), 0.0);
  return x;
}

void Chain::give_back(Storage& x) { spare_.push_back(std::exchange(x, {})); }

void Chain::add(Storage& to, double factor, Storage& from) const {
  double *sum = mass(to), *x = mass(from);
  for (std::size_t s = 0; s < grid_.size; ++s) sum[s] += factor * x[s];
}

// The levels from `low` up to but not including `high`.
void Chain::move_levels(Storage& to, Storage& from, int axis, int low, int high) const {
  const std::size_t level = grid_.axes[axis].level_stride(), run = (high - low) * level;
  const std::size_t period = grid_.axes[axis].levels * level;
  double *sum = mass(to), *x = mass(from);
  for (std::size_t first = low * level; first < grid_.size; first += period) {
    for (std::size_t s = first; s < first + run; ++s) sum[s] += std::exchange(x[s], 0.0);
  }
}

double Chain::total(Storage& x, bool absolute) const {
  double sum = 0;
  for (const double *s = mass(x), *end = s + grid_.size; s < end; ++s) {
    sum += absolute ? std::abs(*s) : *s;
  }
  return sum;
}

void Chain::note_time(Storage& x, double factor, int served_axis) {
  std::vector<double*> sums;
  for (int a = 0; a < static_cast<int>(grid_.axes.size()); ++a) {
    sums.push_back((a == served_axis ? tally_->served : tally_->unserved)[a].data());
  }
  Storage time = take_empty();
  add(time, factor, x);
  grid_.add_marginals(mass(time), sums);
  give_back(time);
}

// The sum of weights[m] x P^m, by Horner's rule.
Chain::Storage Chain::series(const std::vector<double>& weights, Storage& x, Void empty) {
  Storage sum = take(), next = take();
  std::transform(x.begin(), x.end(), sum.begin(), [&](double s) { return weights.back() * s; });
  for (std::size_t m = weights.size() - 1; m-- > 0;) {
    monitor_->check();
    kernels().step_arrivals(grid_, empty, weights[m], mass(x), mass(sum), mass(next));
    std::swap(sum, next);
  }
  give_back(next);
  return sum;
}

// `busy` has a level above 0 if this is a service, and then its axis is that of the queue.
void Chain::pass(const Duration& duration, Storage& x, Void busy) {
  const int served = busy.level > 0 ? busy.axis : -1;
  const auto pass_erlang = [&](const Duration::Erlang& part, Storage& y) {
    for (int phase = 0; phase < part.phases; ++phase) {
      monitor_->check();
      kernels().pass_exponential(grid_, busy, part.rate, mass(y));
      if (tally_) note_time(y, 1 / part.rate, served);
    }
  };
  if (duration.erlangs.size() == 1) return pass_erlang(duration.erlangs[0], x);
  if (duration.erlangs.empty() && duration.ends.empty()) return;

  if (tally_ && duration.erlangs.empty()) {
    Storage time = series(duration.stays, x, busy);
    note_time(time, 1, served);
    give_back(time);
  }
  Storage result = duration.erlangs.empty() ? series(duration.ends, x, busy) : take_empty();
  for (const Duration::Erlang& part : duration.erlangs) {
    Storage y = take_empty();
    add(y, part.chance, x);
    pass_erlang(part, y);
    add(result, 1, y);
    give_back(y);
  }
  std::swap(x, result);
  give_back(result);
}

void Chain::transfer(const Node& node, Storage& x) {
  Storage result = take_empty();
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
    if (tally_) tally_->lost_transfers[axis] += lost;
    leaves -= share;
  }
  add(result, leaves, x);
  std::swap(x, result);
  give_back(result);
}

// All of x has at least `least` customers at the queue. As level 0 is empty, the step down its axis
// is one shift of the whole measure.
void Chain::serve(const Node& node, Storage& x, int least) {
  if (tally_) tally_->services[node.axis] += total(x);
  pass(durations_[node.duration], x, {node.axis, least});
  double *first = mass(x), *end = first + grid_.size;
  std::fill(std::copy(first + grid_.axes[node.axis].level_stride(), end, first), end, 0.0);
  if (!node.transfers.empty()) transfer(node, x);
}

// By Horner's rule: the states that found g customers join in for the last g services.
void Chain::visit_gated(const Node& node, Storage& x) {
  Storage going = take_empty();
  int joined = grid_.axes[node.axis].levels;
  for (int g = static_cast<int>(std::min<std::int64_t>(node.limit, joined - 1)); g > 0; --g) {
    move_levels(going, x, node.axis, g, std::exchange(joined, g));
    serve(node, going, g);
  }
  add(x, 1, going);
  give_back(going);
}

void Chain::visit(int index, Storage& x) {
  const Node& node = nodes_[index];
  if (node.gated) return visit_gated(node, x);
  constexpr int kBetweenLooks = 8;  // at what is left of a long visit
  const double negligible = node.limit > kBetweenLooks ? 1e-30 * total(x, true) : 0;
  Storage done = take_empty();
  for (std::int64_t served = 1; served <= node.limit; ++served) {
    move_levels(done, x, node.axis, 0, 1);
    serve(node, x, 1);
    if (served % kBetweenLooks == 0 && total(x, true) <= negligible) break;
  }
  if (node.resumes) {
    move_levels(done, x, node.axis, 0, 1);
    deliver(index, x);
    x = std::move(done);
  } else {
    add(x, 1, done);
    give_back(done);
  }
}

void Chain::deliver(int to, Storage& x) {
  if (inboxes_[to].empty()) return std::swap(inboxes_[to], x);
  add(inboxes_[to], 1, x);
  give_back(x);
}

void Chain::hand_on(const Node& node, Storage& x) {
  if (node.branches.size() == 1) return deliver(node.branches[0].to, x);
  std::vector<double*> sums;
  for (const auto& [to, share] : node.branches) {
    if (inboxes_[to].empty()) inboxes_[to] = take_empty();
    if (node.choices.empty()) add(inboxes_[to], share, x);
    sums.push_back(mass(inboxes_[to]));
  }
  const double* from = mass(x);
  for (std::size_t s = 0; s < node.choices.size(); ++s) sums[node.choices[s]][s] += from[s];
  give_back(x);
}

void Chain::sweep(const double* before, double* after, Tally* tally, CallMonitor& monitor) {
  tally_ = tally, monitor_ = &monitor;
  if (tally) {
    for (const Axis& axis : grid_.axes) tally->served.emplace_back(axis.places());
    tally->unserved = tally->served;
    tally->services = tally->visits = tally->lost_transfers = Storage(grid_.axes.size());
  }
  const int count = static_cast<int>(nodes_.size());
  inboxes_.assign(count, {});
  for (int k = 0; k < count; ++k) {
    if (!nodes_[k].kept) continue;
    const auto& support = nodes_[k].support;
    double* x = mass(inboxes_[k] = support.empty() ? take() : take_empty());
    for (const std::int64_t state : support) x[state] = *before++;
    if (support.empty()) std::copy_n(std::exchange(before, before + grid_.size), grid_.size, x);
  }
  for (int k = 0; k < count; ++k) {
    const Node& node = nodes_[k];
    Storage x = inboxes_[k].empty() ? take_empty() : std::exchange(inboxes_[k], {});
    if (node.axis < 0) {
      pass(durations_[node.duration], x, {});
    } else {
      visit(k, x);
      if (tally) tally->visits[node.axis] += total(x);
    }
    hand_on(node, x);
  }
  for (int k = 0; k < count; ++k) {
    if (!nodes_[k].kept) continue;
    const double* x = mass(inboxes_[k]);
    for (const std::int64_t state : nodes_[k].support) *after++ = x[state];
    if (nodes_[k].support.empty()) after = std::copy_n(x, grid_.size, after);
    give_back(inboxes_[k]);
  }
}

}  // namespace pollsys
