// The replications of a transient simulation.
#include "events/transient.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "events/event_simulator.hpp"

namespace pollsys::POLLSYS_ISA {
namespace {

// The replications are summed in this many parts, so that the order of the additions, and thus the
// result, does not depend on the number of threads.
constexpr std::int64_t kPartialSums = 16;
constexpr double kRounding = 1 + 1e-12;

// The served customers who arrived at one queue between two of the times.
struct Cohort {
  double customers = 0, wait = 0;
};

void replicate(const Plan& plan, std::uint64_t seed, const std::vector<double>& times,
               InterruptPoller& poller, std::vector<TransientSums>& sums) {
  const std::size_t n = plan.queues.size();
  const auto cell = [&](int queue, double arrival) {
    return (std::lower_bound(times.begin(), times.end(), arrival) - times.begin()) * n + queue;
  };
  std::vector<Cohort> cohorts(sums.size() + n);  // The last n take arrivals after the last time.
  SharedState start(plan);
  start.on_wait = [&](int queue, double arrival, double wait) {
    Cohort& cohort = cohorts[cell(queue, arrival)];
    ++cohort.customers;
    cohort.wait += wait;
  };
  const auto made = EventSimulator::make(plan, seed, poller, std::move(start));
  EventSimulator& simulator = *made;
  std::vector<QueueState>& queues = simulator.queues();
  TransientSums* own = sums.data();
  for (const double time : times) {
    simulator.run(std::numeric_limits<std::int64_t>::max(), time);
    for (QueueState& state : queues) {
      state.catch_up(simulator.now());
      const auto waiting = static_cast<double>(state.waiting() + state.interrupted());
      own->waiting += waiting;
      own->squared_waiting += waiting * waiting;
      own->served += state.served();
      own->lost += state.flow().lost;
      own++->abandoned += state.flow().abandoned;
    }
    poller.tick(n);
  }

  // The customers who still wait are followed until their service, unless that takes too long.
  simulator.catch_up();
  const SharedState& shared = simulator.shared();
  const std::int64_t most = 100 * shared.changes + 10'000;
  for (int queue = 0; queue < static_cast<int>(n); ++queue) {
    const WaitingLine& line = queues[queue].line();
    const auto counts = [&](WaitingLine::Slot slot) {
      return slot != 0 && shared.origin + line[slot].arrival <= times.back();
    };
    while (counts(line.first()) && simulator.may_be_served(queue) && shared.changes < most &&
           simulator.step()) {
      queues[queue].catch_up<false>(simulator.now());
    }
  }
  const auto count_unfinished = [&](int queue, double arrival) {
    const std::size_t at = cell(queue, shared.origin + arrival);
    if (at < sums.size()) ++sums[at].unfinished;
  };
  if (plan.events.interrupts_services()) {  // A wait is then known only when its service ends.
    const auto counts = [&](int, const Service& service) {
      return std::any_of(service.members.begin(), service.members.end(), [&](const auto& member) {
        return shared.origin + member.arrival <= times.back();
      });
    };
    while (simulator.has_service(counts) && shared.changes < most && simulator.step()) {
    }
    simulator.has_service([&](int queue, const Service& service) {
      for (const Service::Member& member : service.members) count_unfinished(queue, member.arrival);
      return false;
    });
  }
  for (int queue = 0; queue < static_cast<int>(n); ++queue) {
    const WaitingLine& line = queues[queue].line();
    for (WaitingLine::Slot slot = line.first(); slot != 0; slot = line[slot].after)
      count_unfinished(queue, line[slot].arrival);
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
  std::vector<std::vector<TransientSums>> parts(std::min(kPartialSums, replications));
  parallel_for(parts.size(), workers, monitor, [&](std::size_t part) {
    InterruptPoller poller(monitor);
    parts[part].resize(times.size() * plan.queues.size());
    for (std::int64_t k = part; k < replications; k += kPartialSums) {
      replicate(plan, derive_seed(seed, k), ends, poller, parts[part]);
      monitor.add_progress(1);
    }
  });
  for (std::size_t part = 1; part < parts.size(); ++part) {
    for (std::size_t k = 0; k < parts[0].size(); ++k) add_fields(parts[0][k], parts[part][k]);
  }
  return std::move(parts[0]);
}

}  // namespace pollsys::POLLSYS_ISA
