// Follows one server through the calendar: whether it is on duty, and when that changes.
#pragma once

#include <cstddef>

#include "events/waiting_line.hpp"
#include "simulation/plan.hpp"

namespace pollsys::POLLSYS_ISA {

class Shifts {
 public:
  Shifts() = default;  // always on duty
  Shifts(const CalendarPlan& plan, int server)
      : plan_(&plan), server_(server), is_on_duty_(server < plan.on_duty[0]) {
    find_change();
  }

  bool is_on_duty() const { return is_on_duty_; }
  double next_change() const { return next_change_; }

  void catch_up(double now) {
    while (next_change_ <= now) {
      is_on_duty_ = !is_on_duty_;
      find_change();
    }
  }

  void shift(double delta) {
    period_start_ -= delta;
    next_change_ -= delta;
  }

 private:
  // Moves on to the next interval of the calendar in which the server's duty differs, if any.
  void find_change() {
    for (std::size_t k = 0; k < plan_->ends.size(); ++k) {
      next_change_ = period_start_ + plan_->ends[interval_];
      if (++interval_ == plan_->ends.size()) {
        interval_ = 0;
        period_start_ = next_change_;
      }
      if ((server_ < plan_->on_duty[interval_]) != is_on_duty_) return;
    }
    next_change_ = kNever;
  }

  const CalendarPlan* plan_ = nullptr;
  int server_ = 0;
  bool is_on_duty_ = true;
  std::size_t interval_ = 0;
  double period_start_ = 0, next_change_ = kNever;
};

}  // namespace pollsys::POLLSYS_ISA
