// One Source for each kind of arrival process. SourcePlan in plan.hpp lists the kinds and their
// parameters.
#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "random/vector_math.hpp"
#include "simulation/arrivals.hpp"

namespace pollsys::POLLSYS_ISA {
namespace {

// Single arrivals with independent interarrival times.
class RenewalSource final : public Source {
 public:
  RenewalSource(const SourcePlan& plan, std::uint64_t seed, InterruptPoller& poller)
      : gaps_(*plan.gaps, seed, poller), rate_(plan.rate) {}

  void fill(double* time, double* excess_arrivals) override {
    const double start = clock_, excess = excess_arrivals_, rate = rate_;
    gaps_.fill(time);
    gaps_.accumulate(time, start);
    for (int k = 0; k < kBlock; k += kWidth) {
      store(excess_arrivals + k, (excess + (iota() + (k + 1.0))) - rate * (load(time + k) - start));
    }
    clock_ = time[kBlock - 1];
    excess_arrivals_ = excess_arrivals[kBlock - 1];
  }

  void shift(double delta) override { clock_ -= delta; }

 private:
  Sampler gaps_;
  double rate_, clock_ = 0, excess_arrivals_ = 0;
};

// Batch arrivals, handed out customer by customer. Without WithExcess, the excess arrivals are
// zero.
template <bool WithExcess>
class CompoundSource final : public Source {
 public:
  // `sizes` holds the number of customers that each kind of batch brings.
  CompoundSource(std::shared_ptr<BatchStream> stream, const double* sizes)
      : stream_(std::move(stream)), sizes_(sizes) {}

  void fill(double* time, double* excess_arrivals) override {
    if (!WithExcess) std::fill_n(excess_arrivals, kBlock, 0.0);
    std::int64_t count = 0, at = at_;
    for (std::int64_t end = left_;; end = count + size_[at]) {
      // At least kLanes copies are written whatever the batch size, which spares a branch. Later
      // batches overwrite the extra copies.
      const Vec when = splat(time_[at]), excess = splat(excess_arrivals_[at]);
      do {
        for (int part = 0; part < kLanes; part += kWidth) {
          store(time + count + part, when);
          if (WithExcess) store(excess_arrivals + count + part, excess);
        }
        count += kLanes;
      } while (__builtin_expect(count < end, 0) && count < kBlock);
      if (end >= kBlock) {
        left_ = end - kBlock;
        at_ = at;
        return;
      }
      count = end;
      if (++at == kBlock) {
        next_batches();
        at = 0;
      }
    }
  }

  void shift(double delta) override {
    for (double& time : time_) time -= delta;
  }

 private:
  // Reads the times, sizes and excess arrivals of the next block of batches.
  void next_batches() {
    const BatchStream::Block& block = stream_->block(blocks_++);
    const double clock = time_[kBlock - 1], excess = excess_arrivals_[kBlock - 1];
    for (int k = 0; k < kBlock; ++k) time_[k] = clock + block.time[k];
    for (int k = 0; k < kBlock; ++k) {
      size_[k] = static_cast<std::int64_t>(sizes_[block.kind[k]]);
    }
    if (!WithExcess) return;
    for (int k = 0; k < kBlock; ++k) excess_arrivals_[k] = sizes_[block.kind[k]];
    running_sum(excess_arrivals_, kBlock, excess);
    const double rate = stream_->plan().rate;
    for (int k = 0; k < kBlock; ++k) excess_arrivals_[k] -= rate * block.time[k];
  }

  alignas(64) double time_[kBlock] = {};
  alignas(64) double excess_arrivals_[kBlock] = {};
  std::int64_t size_[kBlock] = {};
  std::shared_ptr<BatchStream> stream_;
  const double* sizes_;
  std::uint64_t blocks_ = 0;
  // The current batch is number `at_` of its block, and `left_` of its customers are not yet handed
  // out.
  std::int64_t at_ = kBlock - 1, left_ = 0;
};

// A Markovian arrival process, simulated one transition at a time.
class MarkovSource final : public Source {
 public:
  MarkovSource(const SourcePlan& plan, std::uint64_t seed, InterruptPoller& poller)
      : generator_(seed), plan_(plan), poller_(poller), phases_(plan.values.size() / 2) {
    generator_.fill_uniform(moves_);
    phase_ = plan.choices.pick(moves_[0], phases_) >> 1;
  }

  void fill(double* time, double* excess_arrivals) override {
    const double* mean_holding_time = plan_.values.data();
    const double start = clock_;
    double clock = start;
    std::int64_t phase = phase_, at = at_;
    // Every transition is written down, but the count moves on only if it brought a customer. That
    // spares a branch.
    for (std::int64_t count = 0; count < kBlock; ++at) {
      if (at == kBlock) {
        poller_.tick(kBlock);
        fill_exponential(generator_, 1, holding_times_);
        generator_.fill_uniform(moves_);
        at = 0;
      }
      clock += holding_times_[at] * mean_holding_time[phase];
      const std::int64_t move = plan_.choices.pick(moves_[at], phase);
      phase = move >> 1;
      time[count] = clock;
      excess_arrivals[count] = mean_holding_time[phases_ + phase];
      count += move & 1;
    }
    const double excess = excess_, rate = plan_.rate;
    for (int k = 0; k < kBlock; ++k)
      excess_arrivals[k] += excess + (k + 1) - rate * (time[k] - start);
    excess_ += kBlock - rate * (clock - start);
    clock_ = clock;
    phase_ = phase;
    at_ = at;
  }

  void shift(double delta) override { clock_ -= delta; }

 private:
  alignas(64) double holding_times_[kBlock] = {};
  alignas(64) double moves_[kBlock] = {};
  Generator generator_;
  const SourcePlan& plan_;
  InterruptPoller& poller_;
  std::int64_t phases_, phase_, at_ = kBlock;
  double clock_ = 0, excess_ = 0;
};

// A Poisson process with a piecewise constant rate. Between arrivals, the integral of the rate
// grows by an exponential amount of mean 1.
class VaryingSource final : public Source {
 public:
  VaryingSource(const SourcePlan& plan, std::uint64_t seed, InterruptPoller& poller)
      : generator_(seed),
        poller_(poller),
        count_(plan.values.size() / 2),
        ends_(plan.values.data()),
        rates_(ends_ + count_),
        period_(ends_[count_ - 1]),
        per_period_(plan.rate * period_) {}

  void fill(double* time, double* excess_arrivals) override {
    fill_exponential(generator_, 1, time);
    for (int k = 0; k < kBlock; ++k) {
      excess_arrivals[k] = excess_arrivals_ += 1 - time[k];
      time[k] = advance_by(time[k]);
    }
  }

  void shift(double delta) override {
    start_ -= delta;
    clock_ -= delta;
  }

 private:
  // Moves the clock on until the integral of the rate has grown by `amount`, and returns the time.
  double advance_by(double amount) {
    if (amount > 2 * per_period_) {
      const double periods = std::floor(amount / per_period_) - 1;
      shift(-periods * period_);
      amount -= periods * per_period_;
    }
    for (;; poller_.tick(1)) {
      const double end = start_ + ends_[interval_], rate = rates_[interval_];
      if (rate > 0 && clock_ + amount / rate < end) return clock_ += amount / rate;
      if (std::isinf(end)) return end;
      amount = std::max(amount - rate * (end - clock_), 0.0);
      clock_ = end;
      if (++interval_ < count_) continue;
      interval_ = 0;
      start_ = end;
    }
  }

  Generator generator_;
  InterruptPoller& poller_;
  // The number of intervals of constant rate, and the interval that the clock is in.
  std::size_t count_, interval_ = 0;
  const double *ends_, *rates_;
  // The length of a period and its expected arrivals. They are infinite or NaN if the rates do not
  // repeat.
  double period_, per_period_;
  double start_ = 0, clock_ = 0, excess_arrivals_ = 0;
};

// Replays given arrival times. After the last one, all times are infinite.
class TraceSource final : public Source {
 public:
  explicit TraceSource(const SourcePlan& plan) : times_(plan.values) {}

  void fill(double* time, double* excess_arrivals) override {
    for (int k = 0; k < kBlock; ++k, ++at_) {
      time[k] =
          at_ < times_.size() ? times_[at_] - origin_ : std::numeric_limits<double>::infinity();
      excess_arrivals[k] = 0;
    }
  }

  void shift(double delta) override { origin_ += delta; }

 private:
  const std::vector<double>& times_;
  std::size_t at_ = 0;
  double origin_ = 0;
};

}  // namespace

std::unique_ptr<Source> process_source(const SourcePlan& plan, std::uint64_t seed,
                                       InterruptPoller& poller) {
  if (plan.kind == "renewal") return std::make_unique<RenewalSource>(plan, seed, poller);
  if (plan.kind == "markov") return std::make_unique<MarkovSource>(plan, seed, poller);
  if (plan.kind == "varying") return std::make_unique<VaryingSource>(plan, seed, poller);
  if (plan.kind == "trace") return std::make_unique<TraceSource>(plan);
  return std::make_unique<CompoundSource<true>>(
      std::make_shared<BatchStream>(plan, 0, 1, seed, poller), plan.values.data());
}

std::unique_ptr<Source> joint_source(std::shared_ptr<BatchStream> joint, const double* sizes) {
  return std::make_unique<CompoundSource<false>>(std::move(joint), sizes);
}

}  // namespace pollsys::POLLSYS_ISA
