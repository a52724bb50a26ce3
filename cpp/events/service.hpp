// A service under way, and the services that one server or lane runs side by side.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <vector>

#include "events/waiting_line.hpp"

namespace pollsys::POLLSYS_ISA {

struct Service {
  struct Member {
    double arrival;
    Origin origin;
  };

  double time = 0, end = 0;
  std::int64_t customers = 0;

  // The rest is filled in only by QueueState::start_slowly.
  std::vector<Member> members;
  int server = 0;
  double start = 0;
  double interruptions = 0, interrupted_at = 0;  // their total length, and the start of the last

  void shift(double delta) {
    for (double* moment : {&end, &start, &interrupted_at}) *moment -= delta;
    for (Member& member : members) {
      member.arrival -= delta;
      member.origin.time -= delta;
    }
  }
};

// The running services form a heap, with the first to end on top. Services that have ended stay in
// storage behind the heap, so that their memory is used again.
class Channels {
 public:
  using Place = std::unique_ptr<Service>;

  Channels() { places_.push_back(std::make_unique<Service>()); }

  int size() const { return size_; }
  bool empty() const { return size_ == 0; }
  double next_end() const { return empty() ? kNever : places_[0]->end; }
  const Place* begin() const { return places_.data(); }
  const Place* end() const { return begin() + size_; }

  // The place for a new service, which runs from the next call of `push`.
  Service& spare() { return *places_[size_]; }

  void push() {
    if (++size_ > 1) std::push_heap(places_.begin(), places_.begin() + size_, EndsLater());
    if (size_ == static_cast<int>(places_.size())) places_.push_back(std::make_unique<Service>());
  }

  // Removes the service that ends first. It stays valid until the spare place is next used.
  Service& pop() {
    if (size_ > 1) std::pop_heap(places_.begin(), places_.begin() + size_, EndsLater());
    return *places_[--size_];
  }

 private:
  struct EndsLater {
    bool operator()(const Place& a, const Place& b) const { return a->end > b->end; }
  };

  int size_ = 0;
  std::vector<Place> places_;
};

}  // namespace pollsys::POLLSYS_ISA
