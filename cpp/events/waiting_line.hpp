// The customers who wait at one queue.
//
// The customers form a doubly linked list in order of arrival, so that any of them can leave in
// constant time. Their serial numbers rise with their arrival, and those up to the gate's number
// are eligible for service.
//
// The deadlines, and the orders of service other than FCFS, are kept in separate heaps or lists of
// entries. When a customer leaves, its entries become stale. A stale entry is dropped when it comes
// up, or when the stale entries are in the majority.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "random/sampler.hpp"
#include "simulation/plan.hpp"

namespace pollsys::POLLSYS_ISA {

constexpr double kNever = std::numeric_limits<double>::infinity();

// Where and when a customer came from outside.
struct Origin {
  double time;
  std::int64_t queue;
};

struct Customer {
  double arrival, service;
  Origin origin;
  std::int64_t serial;
  std::int32_t before, after;
};

class WaitingLine {
 public:
  using Slot = std::int32_t;  // a customer's index in storage; 0 marks both ends of the line

  WaitingLine(Order order, bool gated, std::uint64_t seed)
      : order_(order), gated_(gated), slots_(1) {
    if (order == Order::kRandom) {
      uniforms_ = std::make_unique<VariateBuffer<UniformSampler>>(UniformSampler(seed));
    }
  }

  std::int64_t size() const { return size_; }
  bool gated() const { return gated_; }
  std::int64_t eligible() const { return gated_ ? eligible_ : size_; }
  const Customer& operator[](Slot slot) const { return slots_[slot]; }
  Slot first() const { return slots_[0].after; }

  // `grow` must be called before `push` if there is no free slot.
  bool has_free_slot() const { return free_ != 0; }
  void grow() {
    free_ = static_cast<Slot>(slots_.size());
    slots_.emplace_back();
  }

  POLLSYS_INLINE Slot push(double arrival, double service, const Origin& origin) {
    Customer* slots = slots_.data();
    const Slot slot = free_, last = slots[0].before;
    free_ = slots[slot].after;
    slots[slot] = {arrival, service, origin, ++last_serial_, last, 0};
    slots[last].after = slots[0].before = slot;
    ++size_;
    return slot;
  }

  POLLSYS_INLINE void remove(Slot slot) {
    Customer *slots = slots_.data(), &gone = slots[slot];
    slots[gone.before].after = gone.after;
    slots[gone.after].before = gone.before;
    eligible_ -= gone.serial <= gate_;
    gone.serial = 0;
    gone.after = free_;
    free_ = slot;
    --size_;
  }

  // Makes all waiting customers eligible for service.
  POLLSYS_INLINE void open_gate() {
    if (order_ != Order::kFcfs && gate_ < last_serial_) extend_service_order();
    gate_ = last_serial_;
    eligible_ = size_;
  }

  // The customer who is to be served next. At least one must be eligible.
  POLLSYS_INLINE Slot next() { return order_ == Order::kFcfs ? first() : next_out_of_order(); }

  // The same as `next`, which then keeps to this random choice until the line changes. An empty
  // line gives slot 0, whose service time is 0.
  POLLSYS_INLINE Slot peek() {
    if (order_ == Order::kFcfs || size_ == 0) return first();
    const Slot slot = next_out_of_order();
    peeked_ = {slots_[slot].serial, last_serial_};
    return slot;
  }

  void set_deadline(Slot slot, double time) {
    if (drop_stale(deadlines_)) std::make_heap(deadlines_.begin(), deadlines_.end());
    deadlines_.push_back({time, slots_[slot].serial, slot});
    std::push_heap(deadlines_.begin(), deadlines_.end());
  }

  // The earliest deadline, which may be that of a customer who has already left.
  double next_deadline() const { return deadlines_.empty() ? kNever : deadlines_[0].key; }

  // Removes the earliest deadline and returns its customer, or 0 if that customer has left.
  Slot pop_deadline() {
    const Slot slot = is_stale(deadlines_[0]) ? 0 : deadlines_[0].slot;
    std::pop_heap(deadlines_.begin(), deadlines_.end());
    deadlines_.pop_back();
    return slot;
  }

  void shift(double delta) {
    for (Slot slot = first(); slot != 0; slot = slots_[slot].after) {
      slots_[slot].arrival -= delta;
      slots_[slot].origin.time -= delta;
    }
    for (Entry& entry : deadlines_) entry.key -= delta;
  }

 private:
  struct Entry {
    double key;
    std::int64_t serial;
    Slot slot;

    // The top of a heap has the smallest key, and of equal keys the earliest arrival.
    bool operator<(const Entry& other) const {
      return key > other.key || (key == other.key && serial > other.serial);
    }
  };

  bool is_stale(const Entry& entry) const { return slots_[entry.slot].serial != entry.serial; }

  bool drop_stale(std::vector<Entry>& entries) const {
    if (static_cast<std::int64_t>(entries.size()) <= 2 * size_ + 16) return false;
    const auto stale = [this](const Entry& entry) { return is_stale(entry); };
    entries.erase(std::remove_if(entries.begin(), entries.end(), stale), entries.end());
    return true;
  }

  void extend_service_order() {
    const bool heap = order_ == Order::kShortest;
    if (drop_stale(service_order_) && heap)
      std::make_heap(service_order_.begin(), service_order_.end());
    Slot slot = slots_[0].before;
    while (slot != 0 && slots_[slot].serial > gate_) slot = slots_[slot].before;
    while ((slot = slots_[slot].after) != 0) {
      service_order_.push_back({slots_[slot].service, slots_[slot].serial, slot});
      if (heap) std::push_heap(service_order_.begin(), service_order_.end());
    }
  }

  Slot next_out_of_order() {
    if (!gated_) open_gate();
    if (peeked_.second == last_serial_ && !service_order_.empty() &&
        service_order_.back().serial == peeked_.first && !is_stale(service_order_.back())) {
      return service_order_.back().slot;
    }
    for (;; service_order_.pop_back()) {
      if (order_ == Order::kShortest) {
        if (!is_stale(service_order_[0])) return service_order_[0].slot;
        std::pop_heap(service_order_.begin(), service_order_.end());
        continue;
      }
      if (order_ == Order::kRandom) {
        const double among = uniforms_->next() * static_cast<double>(service_order_.size());
        std::swap(service_order_[static_cast<std::size_t>(among)], service_order_.back());
      }
      if (!is_stale(service_order_.back())) return service_order_.back().slot;
    }
  }

  std::int64_t size_ = 0, eligible_ = 0, last_serial_ = 0, gate_ = 0;
  std::pair<std::int64_t, std::int64_t> peeked_{};  // the choice's serial number, and the last then
  Slot free_ = 0;
  Order order_;
  bool gated_;
  std::vector<Customer> slots_;
  std::vector<Entry> service_order_, deadlines_;
  std::unique_ptr<VariateBuffer<UniformSampler>> uniforms_;
};

}  // namespace pollsys::POLLSYS_ISA
