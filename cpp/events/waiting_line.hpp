// The customers who wait at one queue.
//
// They are linked in order of arrival, so that any can leave at once. Each has a ticket, which
// rises with its arrival; those below the gate's are eligible for service. The orders other than
// FCFS, and the deadlines, are lists of claims. A claim stays behind when its customer leaves, and
// is dropped when it comes up, or when such stale ones are the majority.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <memory>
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
  std::int64_t ticket;
  std::int32_t before, after;
};

class WaitingLine {
 public:
  using Place = std::int32_t;  // 0 is the end of the line, both ways

  WaitingLine(Order order, bool gated, std::uint64_t seed)
      : order_(order), gated_(gated), places_(1) {
    if (order == Order::kRandom) {
      uniforms_ = std::make_unique<VariateBuffer<UniformSampler>>(UniformSampler(seed));
    }
  }

  std::int64_t size() const { return size_; }
  bool gated() const { return gated_; }
  std::int64_t eligible() const { return gated_ ? eligible_ : size_; }
  const Customer& operator[](Place place) const { return places_[place]; }
  Place first() const { return places_[0].after; }

  // `grow` must be called before `push` if there is no free place.
  bool has_free_place() const { return free_ != 0; }
  void grow() {
    free_ = static_cast<Place>(places_.size());
    places_.emplace_back();
  }

  POLLSYS_INLINE Place push(double arrival, double service, const Origin& origin) {
    Customer* places = places_.data();
    const Place place = free_, last = places[0].before;
    free_ = places[place].after;
    places[place] = {arrival, service, origin, ++tickets_, last, 0};
    places[last].after = places[0].before = place;
    ++size_;
    return place;
  }

  POLLSYS_INLINE void remove(Place place) {
    Customer *places = places_.data(), &gone = places[place];
    places[gone.before].after = gone.after;
    places[gone.after].before = gone.before;
    eligible_ -= gone.ticket <= gate_;
    gone.ticket = 0;
    gone.after = free_;
    free_ = place;
    --size_;
  }

  // Lets all who wait pass the gate.
  POLLSYS_INLINE void open_gate() {
    if (order_ != Order::kFcfs && gate_ < tickets_) add_claims();
    gate_ = tickets_;
    eligible_ = size_;
  }

  // Who is to be served next. Somebody must be eligible.
  POLLSYS_INLINE Place next() { return order_ == Order::kFcfs ? first() : next_claim(); }

  void set_deadline(Place place, double time) {
    if (drop_stale(deadlines_)) std::make_heap(deadlines_.begin(), deadlines_.end());
    deadlines_.push_back({time, places_[place].ticket, place});
    std::push_heap(deadlines_.begin(), deadlines_.end());
  }

  // No later than the next deadline.
  double next_deadline() const { return deadlines_.empty() ? kNever : deadlines_[0].key; }

  // Takes off that deadline, and gives its customer; or 0, if that one has gone.
  Place pop_deadline() {
    const Place place = is_stale(deadlines_[0]) ? 0 : deadlines_[0].place;
    std::pop_heap(deadlines_.begin(), deadlines_.end());
    deadlines_.pop_back();
    return place;
  }

  void shift(double delta) {
    for (Place place = first(); place != 0; place = places_[place].after) {
      places_[place].arrival -= delta;
      places_[place].origin.time -= delta;
    }
    for (Claim& claim : deadlines_) claim.key -= delta;
  }

 private:
  struct Claim {
    double key;
    std::int64_t ticket;
    Place place;

    // The top of a heap has the least key, and then the earliest ticket.
    bool operator<(const Claim& other) const {
      return key > other.key || (key == other.key && ticket > other.ticket);
    }
  };

  bool is_stale(const Claim& claim) const { return places_[claim.place].ticket != claim.ticket; }

  bool drop_stale(std::vector<Claim>& claims) const {
    if (static_cast<std::int64_t>(claims.size()) <= 2 * size_ + 16) return false;
    const auto stale = [this](const Claim& claim) { return is_stale(claim); };
    claims.erase(std::remove_if(claims.begin(), claims.end(), stale), claims.end());
    return true;
  }

  void add_claims() {
    const bool heap = order_ == Order::kShortest;
    if (drop_stale(claims_) && heap) std::make_heap(claims_.begin(), claims_.end());
    Place place = places_[0].before;
    while (place != 0 && places_[place].ticket > gate_) place = places_[place].before;
    while ((place = places_[place].after) != 0) {
      claims_.push_back({places_[place].service, places_[place].ticket, place});
      if (heap) std::push_heap(claims_.begin(), claims_.end());
    }
  }

  Place next_claim() {
    if (!gated_) open_gate();
    for (;; claims_.pop_back()) {
      if (order_ == Order::kShortest) {
        if (!is_stale(claims_[0])) return claims_[0].place;
        std::pop_heap(claims_.begin(), claims_.end());
        continue;
      }
      if (order_ == Order::kRandom) {
        const double among = uniforms_->next() * static_cast<double>(claims_.size());
        std::swap(claims_[static_cast<std::size_t>(among)], claims_.back());
      }
      if (!is_stale(claims_.back())) return claims_.back().place;
    }
  }

  std::int64_t size_ = 0, eligible_ = 0, tickets_ = 0, gate_ = 0;
  Place free_ = 0;
  Order order_;
  bool gated_;
  std::vector<Customer> places_;
  std::vector<Claim> claims_, deadlines_;
  std::unique_ptr<VariateBuffer<UniformSampler>> uniforms_;
};

}  // namespace pollsys::POLLSYS_ISA
