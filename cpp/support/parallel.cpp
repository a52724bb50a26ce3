// The threads of parallel_for. They take tasks from a shared counter, and the calling thread keeps
// polling for interrupts while it waits for the others to finish.
#include "support/parallel.hpp"

#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <utility>
#include <vector>

namespace pollsys {
namespace {

constexpr std::chrono::milliseconds kPollInterval{50};

// Thrown to unwind a thread after another thread has failed.
struct Stopped {};

}  // namespace

CallMonitor::CallMonitor(std::function<void(std::uint64_t)> poll)
    : poll_(std::move(poll)),
      owner_(std::this_thread::get_id()),
      next_poll_(std::chrono::steady_clock::now() + kPollInterval) {}

void CallMonitor::check() {
  if (stopped_.load(std::memory_order_relaxed)) throw Stopped{};
  if (std::this_thread::get_id() != owner_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now < next_poll_) return;
  next_poll_ = now + kPollInterval;
  poll_(progress_.load());
}

void parallel_for(std::size_t count, int workers, CallMonitor& monitor,
                  const std::function<void(std::size_t)>& task) {
  std::atomic<std::size_t> next{0};
  std::mutex mutex;
  std::condition_variable finished;
  std::size_t helpers_done = 0;
  std::exception_ptr failure;

  const auto catch_failure = [&](const auto& action) {
    try {
      action();
    } catch (const Stopped&) {  // Another thread holds the reason.
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!failure) failure = std::current_exception();
      monitor.stop();
    }
  };
  const auto work = [&] {
    for (std::size_t index = next++; index < count; index = next++) {
      monitor.check();
      task(index);
    }
  };

  std::vector<std::thread> helpers;
  try {
    while (helpers.size() + 1 < count && static_cast<int>(helpers.size()) + 1 < workers) {
      helpers.emplace_back([&] {
        catch_failure(work);
        const std::lock_guard lock(mutex);
        ++helpers_done;
        finished.notify_one();
      });
    }
  } catch (const std::system_error&) {  // The system has no more threads: carry on with fewer.
  }

  catch_failure(work);
  for (;;) {
    std::unique_lock lock(mutex);
    if (finished.wait_for(lock, kPollInterval, [&] { return helpers_done == helpers.size(); })) {
      break;
    }
    lock.unlock();
    catch_failure([&] { monitor.check(); });
  }
  for (std::thread& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace pollsys
