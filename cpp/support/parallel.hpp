// Threads that can be interrupted. They last for one call, so a forked child inherits no pool.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <thread>

namespace pollsys {

// Lets the thread that started a long call stop it: `poll` runs on that thread about twenty times
// a second, and whatever it throws ends the call.
class CallMonitor {
 public:
  explicit CallMonitor(std::function<void(std::uint64_t progress)> poll);

  // Called now and then by every thread at work. Throws once the call is to stop.
  void check();
  void stop() { stopped_.store(true, std::memory_order_relaxed); }
  void add_progress(std::uint64_t amount) { progress_.fetch_add(amount); }

 private:
  std::function<void(std::uint64_t)> poll_;
  std::thread::id owner_;
  std::chrono::steady_clock::time_point next_poll_;
  std::atomic<bool> stopped_{false};
  std::atomic<std::uint64_t> progress_{0};
};

// One thread's tally of elementary steps, which keeps CallMonitor::check out of the hot loops.
class InterruptPoller {
 public:
  explicit InterruptPoller(CallMonitor& monitor) : monitor_(&monitor) {}

  void report_to(CallMonitor& monitor) { monitor_ = &monitor; }

  void tick(std::size_t steps) {
    steps_ += steps;
    if (steps_ < kStepsPerCheck) return;
    steps_ = 0;
    monitor_->check();
  }

 private:
  static constexpr std::size_t kStepsPerCheck = 1 << 15;
  CallMonitor* monitor_;
  std::size_t steps_ = 0;
};

// Runs task(0) ... task(count - 1) on up to `workers` threads, the caller's among them.
// The first exception stops the other tasks and is rethrown.
void parallel_for(std::size_t count, int workers, CallMonitor& monitor,
                  const std::function<void(std::size_t)>& task);

}  // namespace pollsys
