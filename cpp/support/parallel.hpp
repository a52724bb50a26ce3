// Parallel loops that can be interrupted, and that report their progress.
//
// The threads last for only one call, so a forked child process never inherits a thread pool.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <thread>

namespace pollsys {

// Lets the thread that started a long call follow its progress and stop it. `poll` runs on that
// thread about twenty times a second, and any exception that it throws ends the call.
class CallMonitor {
 public:
  explicit CallMonitor(std::function<void(std::uint64_t progress)> poll);

  // Throws if the call is to stop, and runs `poll` if it is due. Every working thread must call
  // this now and then.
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

// Counts one thread's elementary steps, and calls CallMonitor::check after every kStepsPerCheck of
// them. This keeps the cost of the check out of the hot loops.
class InterruptPoller {
 public:
  explicit InterruptPoller(CallMonitor& monitor) : monitor_(&monitor) {}

  // Switches to the monitor of a new call, for objects that outlive the call that made them.
  void report_to(CallMonitor& monitor) { monitor_ = &monitor; }

  // Counts `steps` more steps. Throws if a check is due and the call is to stop.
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
