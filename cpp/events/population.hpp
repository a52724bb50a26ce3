// The members of a finite source who are away from their queue, with the times of their returns.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <vector>

#include "events/waiting_line.hpp"
#include "random/sampler.hpp"

namespace pollsys::POLLSYS_ISA {

class Population {
 public:
  // All `away` members start to think at time 0.
  Population(const Sampler& think, std::int64_t away) : think_(think) {
    for (std::int64_t k = 0; k < away; ++k) start_thinking(0);
  }

  // Gives each member a residual think time instead, as in the steady state. Members with regular
  // think times would otherwise arrive in a crowd for thousands of rounds. A residual is the time
  // from a random moment to the next point of a long renewal process.
  void stagger(std::uint64_t seed) {
    std::vector<double> points(kRenewals);
    double time = 0;
    for (double& point : points) point = time += think_.next();
    VariateBuffer<UniformSampler> uniforms{UniformSampler(seed)};
    for (double& residual : returns_) {
      const double moment = uniforms.next() * time;
      residual = *std::lower_bound(points.begin(), points.end(), moment) - moment;
    }
    std::make_heap(returns_.begin(), returns_.end(), std::greater<>());
  }

  double next_return() const { return returns_.empty() ? kNever : returns_[0]; }

  void start_thinking(double now) {
    returns_.push_back(now + think_.next());
    std::push_heap(returns_.begin(), returns_.end(), std::greater<>());
  }

  // Removes the member who returns next.
  void pop() {
    std::pop_heap(returns_.begin(), returns_.end(), std::greater<>());
    returns_.pop_back();
  }

  void shift(double delta) {
    for (double& time : returns_) time -= delta;
  }

 private:
  static constexpr int kRenewals = 4096;

  VariateBuffer<Sampler> think_;
  std::vector<double> returns_;  // a heap
};

}  // namespace pollsys::POLLSYS_ISA
