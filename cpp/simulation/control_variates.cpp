// Takes the sums of the control variates over a block of steps. control_variates.hpp defines the
// levels x and V and their noises u and e.
#include "simulation/control_variates.hpp"

#include <algorithm>

namespace pollsys::POLLSYS_ISA {
namespace {

// Returns the sum of the vectors value(k) that cover [0, n).
template <class Value>
POLLSYS_INLINE double sum_of(int n, Value value) {
  LaneSum sum;
  for_lanes(n, [&](int k, int part) POLLSYS_LAMBDA { sum.add(part, value(k)); });
  return sum.total();
}

// Adds the sums of one level and its noise over n steps. `noise` must be padded with zeros to a
// multiple of kLanes. The bands of the level start at `floor`; a floor of 0 leaves them out.
POLLSYS_INLINE void add_level(const double* level, const double* noise, int n, double floor,
                              LevelSums& sums) {
  constexpr int kBandShift = 52 - 2;
  const Vec low = splat(floor), high = from_bits(to_bits(low) + ((kBands - 1ULL) << kBandShift));
  Bits bands[kBlock / kWidth];
  LaneSum plain, by_level, by_square, squared;
  for_lanes(n, [&](int k, int part) POLLSYS_LAMBDA {
    const Vec x = load(level + k), u = load(noise + k);
    plain.add(part, u);
    by_level.add(part, x * u);
    by_square.add(part, x * (x * u));
    squared.add(part, u * u);
    const Vec within = -larger(-larger(x, low), -high);
    bands[k / kWidth] = (to_bits(within) - to_bits(low)) >> kBandShift;
  });
  sums.noise += plain.total();
  sums.times_level += by_level.total();
  sums.times_square += by_square.total();
  sums.squared += squared.total();
  if (floor == 0) return;
  const auto* band = reinterpret_cast<const std::uint64_t*>(bands);
#pragma GCC unroll 4
  for (int k = 0; k < n; ++k) sums.by_band[band[k]] += noise[k];
}

void add_change(double level, double sign, LevelSums& sums) {
  sums.change += sign * level;
  sums.square_change += sign * level * level;
  sums.cube_change += sign * level * level * level;
}

}  // namespace

ControlVariates::ControlVariates(const Plan& plan, const std::shared_ptr<BatchStream>& joint)
    : plan_(plan), queues_(plan.queues.size()) {
  if (joint) observed_batches_ = std::make_unique<ObservedBatches>(plan, joint);
  for (std::size_t queue = 0; queue < queues_.size(); ++queue) {
    const QueuePlan& own = plan.queues[queue];
    rates_.push_back(own.rate);
    service_means_.push_back(own.service_mean);
    if (own.discipline == "time-limited" || own.discipline == "decrementing") {
      visit_noises_.push_back({{}, queue});
    }
    if (!plan.controls.visit_shares.empty()) route_noises_.push_back({{}, queue});
  }
}

void ControlVariates::shift(double delta) {
  if (observed_batches_) observed_batches_->shift(delta);
}

void ControlVariates::store_route_noise(int step, const RouteState& route_state) {
  for (ExtraNoise& extra : route_noises_) {
    const double expected = plan_.controls.visit_shares[extra.queue] * route_state.all_visits;
    const double ahead =
        plan_.controls.visits_ahead[route_state.position * queues_.size() + extra.queue];
    extra.noise.at[step] = (route_state.visits[extra.queue] - expected) + ahead;
  }
}

void ControlVariates::add_joint_arrivals(int step, double seen) {
  observed_batches_->advance_past(seen);
  for (std::size_t queue = 0; queue < queues_.size(); ++queue) {
    const double excess_arrivals = observed_batches_->excess_arrivals(queue);
    queues_[queue].excess_arrivals.at[step] += excess_arrivals;
    queues_[queue].backlog.at[step] += excess_arrivals;
  }
}

template <class Action>
void ControlVariates::for_each_quantity(Action action) {
  action(time_noise_);
  for (QueueValues& values : queues_) {
    action(values.excess_arrivals);
    action(values.backlog);
  }
  for (ExtraNoise& extra : visit_noises_) action(extra.noise);
  for (ExtraNoise& extra : route_noises_) action(extra.noise);
}

void ControlVariates::add_steps() {
  const int n = steps_;
  if (n < kStepsPerBlock) {  // Steps in which nothing moves fill the last group of lanes.
    for_each_quantity(
        [n](StepValues& values) { std::fill_n(values.at + n + 1, kLanes - 1, values.at[n]); });
  }
  StepValues workload{}, e{}, u;
  const auto noise_of = [this](std::size_t queue, int k) POLLSYS_LAMBDA {
    return rates_[queue] * time_noise_.rise(k) + queues_[queue].excess_arrivals.rise(k);
  };
  for (std::size_t queue = 0; queue < queues_.size(); ++queue) {
    const double mean = service_means_[queue], *backlog = queues_[queue].backlog.at;
    for_lanes(n, [&](int k, int) POLLSYS_LAMBDA {
      store(workload.at + k, load(workload.at + k) + mean * load(backlog + k));
      store(e.at + k, load(e.at + k) + mean * noise_of(queue, k));
    });
  }
  add_level(workload.at, e.at, n, plan_.controls.workload_floor, batch_->system.workload);

  for (std::size_t queue = 0; queue < queues_.size(); ++queue) {
    const double* backlog = queues_[queue].backlog.at;
    LaneSum backlog_times_e, workload_times_u, u_times_e;
    for_lanes(n, [&](int k, int part) POLLSYS_LAMBDA {
      const Vec own = noise_of(queue, k), shared = load(e.at + k);
      store(u.at + k, own);
      backlog_times_e.add(part, load(backlog + k) * shared);
      workload_times_u.add(part, load(workload.at + k) * own);
      u_times_e.add(part, own * shared);
    });
    QueueBatch& sums = batch_->queues[queue];
    sums.backlog_times_e += backlog_times_e.total();
    sums.workload_times_u += workload_times_u.total();
    sums.u_times_e += u_times_e.total();
    add_level(backlog, u.at, n, plan_.controls.backlog_floors[queue], sums.backlog);
  }

  const auto add_extra = [&](const ExtraNoise& extra, double& sum, double& by_backlog) {
    const double* backlog = queues_[extra.queue].backlog.at;
    sum += extra.noise.at[n] - extra.noise.at[0];
    by_backlog += sum_of(n, [&](int k) { return load(backlog + k) * extra.noise.rise(k); });
  };
  for (const ExtraNoise& extra : visit_noises_) {
    QueueBatch& sums = batch_->queues[extra.queue];
    add_extra(extra, sums.visit_noise, sums.backlog_times_visit_noise);
  }
  for (const ExtraNoise& extra : route_noises_) {
    QueueBatch& sums = batch_->queues[extra.queue];
    add_extra(extra, sums.route_noise, sums.backlog_times_route_noise);
  }
  for_each_quantity([n](StepValues& values) { values.at[0] = values.at[n]; });
  steps_ = 0;
}

void ControlVariates::add_changes(double sign) {
  double workload = 0;
  for (std::size_t queue = 0; queue < queues_.size(); ++queue) {
    workload += service_means_[queue] * queues_[queue].backlog.at[0];
  }
  add_change(workload, sign, batch_->system.workload);
  for (std::size_t queue = 0; queue < queues_.size(); ++queue) {
    const double backlog = queues_[queue].backlog.at[0];
    add_change(backlog, sign, batch_->queues[queue].backlog);
    batch_->queues[queue].product_change += sign * backlog * workload;
  }
}

}  // namespace pollsys::POLLSYS_ISA
