#include "events/transient.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "events/event_simulator.hpp"

namespace pollsys::POLLSYS_ISA {
namespace {

constexpr std::int64_t kShares = 16;  // of the replications, so that the sums have a fixed order
constexpr double kRounding = 1 + 1e-12;

struct Cohort {
  double customers = 0, wait = 0;
};

void replicate(const Plan& plan, std::uint64_t seed, const std::vector<double>& times,
               InterruptPoller& poller, std::vector<TransientSums>& sums) {
  const std::size_t n = plan.queues.size();
  const auto cell = [&](int queue, double arrival) {
    return (std::lower_bound(times.begin(), times.end(), arrival) - times.begin()) * n + queue;
  };
  std::vector<Cohort> cohorts(sums.size() + n);  // The last are of those who came too late.
  SharedState start(plan);
  start.on_start = [&](int queue, double arrival, double wait) {
    Cohort& cohort = cohorts[cell(queue, arrival)];
    ++cohort.customers;
    cohort.wait += wait;
  };
  EventSimulator floor(plan, seed, poller, std::move(start));
  std::vector<QueueState>& rooms = floor.rooms();
  TransientSums* own = sums.data();
  for (const double time : times) {
    floor.run(std::numeric_limits<std::int64_t>::max(), time);
    for (QueueState& room : rooms) {
      room.catch_up(floor.now());
      const auto waiting = static_cast<double>(room.waiting());
      own->waiting += waiting;
      own->squared_waiting += waiting * waiting;
      own->served += room.started() - static_cast<double>(room.in_service());
      own->lost += room.flow().lost;
      own++->abandoned += room.flow().abandoned;
    }
    poller.tick(n);
  }

  // Those who still wait are followed to their service, unless that takes for ever.
  floor.catch_up();
  const SharedState& shared = floor.shared();
  const std::int64_t most = 100 * shared.changes + 10'000;
  for (int queue = 0; queue < static_cast<int>(n); ++queue) {
    const WaitingLine& line = rooms[queue].line();
    const auto counts = [&](WaitingLine::Place place) {
      return place != 0 && shared.origin + line[place].arrival <= times.back();
    };
    while (counts(line.first()) && floor.may_move(queue) && shared.changes < most && floor.step()) {
      rooms[queue].catch_up<false>(floor.now());
    }
  }
  for (int queue = 0; queue < static_cast<int>(n); ++queue) {
    const WaitingLine& line = rooms[queue].line();
    for (WaitingLine::Place place = line.first(); place != 0; place = line[place].after) {
      const std::size_t at = cell(queue, shared.origin + line[place].arrival);
      if (at < sums.size()) ++sums[at].unfinished;
    }
  }
  for (std::size_t k = 0; k < sums.size(); ++k) {
    const auto [customers, wait] = cohorts[k];
    sums[k].customers += customers;
    sums[k].wait += wait;
    sums[k].squared_customers += customers * customers;
    sums[k].squared_wait += wait * wait;
    sums[k].product += customers * wait;
  }
}

}  // namespace

std::vector<TransientSums> run_transient(const Plan& plan, std::uint64_t seed,
                                         std::int64_t replications,
                                         const std::vector<double>& times, int workers,
                                         CallMonitor& monitor) {
  std::vector<double> ends = times;  // An event at one of the times has happened by then.
  for (double& end : ends) end *= kRounding;
  std::vector<std::vector<TransientSums>> parts(std::min(kShares, replications));
  parallel_for(parts.size(), workers, monitor, [&](std::size_t part) {
    InterruptPoller poller(monitor);
    parts[part].resize(times.size() * plan.queues.size());
    for (std::int64_t k = part; k < replications; k += kShares) {
      replicate(plan, derive_seed(seed, k), ends, poller, parts[part]);
      monitor.add_progress(1);
    }
  });
  using T = TransientSums;
  for (std::size_t part = 1; part < parts.size(); ++part) {
    for (auto field :
         {&T::waiting, &T::squared_waiting, &T::served, &T::lost, &T::abandoned, &T::customers,
          &T::wait, &T::squared_customers, &T::squared_wait, &T::product, &T::unfinished}) {
      for (std::size_t k = 0; k < parts[0].size(); ++k) parts[0][k].*field += parts[part][k].*field;
    }
  }
  return std::move(parts[0]);
}

}  // namespace pollsys::POLLSYS_ISA
