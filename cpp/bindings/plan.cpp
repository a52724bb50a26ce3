// Reads the named tuples of _simulation/planning/plan.py, field by field.
#include "simulation/plan.hpp"

#include <algorithm>
#include <optional>

#include "bindings/common.hpp"
#include "support/dispatch.hpp"

namespace pollsys::bindings {
namespace {

// A vector of probabilities, or a matrix with one in each row.
AliasTable choices_of(const std::optional<Array>& weights) {
  if (!weights) return {};
  return {to_vector(*weights), static_cast<std::size_t>(weights->shape(weights->ndim() - 1))};
}

template <class T>
void read(py::handle from, T& to) {
  to = from.cast<T>();
}

template <class T>
void read(py::handle from, std::shared_ptr<const T>& to) {
  to = from.cast<std::shared_ptr<T>>();
}

void read(py::handle from, std::vector<double>& to) { to = to_vector(from.cast<Array>()); }
void read(py::handle from, AliasTable& to) { to = choices_of(from.cast<std::optional<Array>>()); }

void read(py::handle from, Order& to) {
  const std::vector<std::string> names{"fcfs", "lcfs", "random", "shortest"};
  const auto found = std::find(names.begin(), names.end(), from.cast<std::string>());
  if (found == names.end()) throw py::value_error("a plan has an unknown order of service");
  to = static_cast<Order>(found - names.begin());
}

void read(py::handle from, Policy& to) { to = policy_of(from); }
void read(py::handle from, Controller& to) { to = controller_of(from); }

template <class Part>
void read(py::handle from, std::vector<Part>& to);

#define FIELD(name) read(from.attr(#name), to.name)

void read(py::handle from, EventQueuePlan& to) {
  FIELD(capacity), FIELD(patience), FIELD(order), FIELD(min_batch), FIELD(max_servers);
  FIELD(service_variance), FIELD(receives_transfers);
  FIELD(threshold), FIELD(preference), FIELD(initial);
  FIELD(channels), FIELD(population), FIELD(think);
}

void read(py::handle from, PhasePlan& to) {
  FIELD(queues), FIELD(green), FIELD(max_green), FIELD(gap), FIELD(clearance);
}

void read(py::handle from, SignalPlan& to) {
  FIELD(phases), FIELD(pass_through), FIELD(must_fit), FIELD(skip), FIELD(passes_by_slot);
  FIELD(rest);
}

void read(py::handle from, SwitchOffPlan& to) { FIELD(linger), FIELD(close_down), FIELD(restart); }
void read(py::handle from, CalendarPlan& to) { FIELD(ends), FIELD(on_duty); }
void read(py::handle from, BreakdownPlan& to) { FIELD(between), FIELD(repair), FIELD(while_busy); }

void read(py::handle from, EventPlan& to) {
  FIELD(enabled), FIELD(servers), FIELD(routing), FIELD(policy), FIELD(ticks), FIELD(transfers);
  FIELD(period), FIELD(period_arrivals), FIELD(step), FIELD(max_waiting), FIELD(lengths);
  FIELD(staggers_members), FIELD(warmup_spread);
  FIELD(servers_start_together), FIELD(controller), FIELD(controller_state), FIELD(signal);
  FIELD(switch_off), FIELD(calendar), FIELD(breakdowns), FIELD(preempts), FIELD(joint_sojourns);
  to.has_transfers = !from.attr("transfers").is_none();
}

void read(py::handle from, QueuePlan& to) {
  if (!from.attr("events").is_none()) FIELD(events);
  FIELD(arrivals), FIELD(joint_sizes), FIELD(rate), FIELD(joint_rate), FIELD(stream_number);
  FIELD(service), FIELD(service_mean), FIELD(traced_services), FIELD(batch_size),
      FIELD(virtual_customers);
  FIELD(discipline), FIELD(parameters), FIELD(limit), FIELD(timer), FIELD(timer_mean);
  FIELD(minimum_visit), FIELD(period_ends_with_switch);
}

void read(py::handle from, SwitchoverPlan& to) {
  FIELD(queue), FIELD(time), FIELD(mean), FIELD(variance);
}

void read(py::handle from, IdlePlan& to) {
  FIELD(mean), FIELD(variance), FIELD(constant), FIELD(shapes), FIELD(scales);
  FIELD(integer_times), FIELD(margin), FIELD(min_passes), FIELD(passes_before_skip),
      FIELD(wake_entry);
}

void read(py::handle from, ControlPlan& to) {
  FIELD(enabled), FIELD(step), FIELD(workload_floor), FIELD(backlog_floors);
  FIELD(visit_shares), FIELD(visits_ahead);
}

template <class Part>
void read(py::handle from, std::vector<Part>& to) {
  for (const py::handle part : from) read(part, to.emplace_back());
}

Plan plan_of(py::handle from) {
  Plan to;
  FIELD(queues), FIELD(switchovers), FIELD(routing), FIELD(joint), FIELD(idle), FIELD(controls);
  FIELD(ends_with_traces), FIELD(dense), FIELD(skips_empty_queues), FIELD(passes_at_once);
  FIELD(atoms), FIELD(all_outputs);
  FIELD(histogram_floor), FIELD(horizon), FIELD(grid), FIELD(switchovers_are_setups), FIELD(events);
  to.markov = !from.attr("routing").is_none();
  return to;
}

}  // namespace

void bind_plan(py::module_& module) {
  using LawPointer = std::shared_ptr<TimeLaw>;
  py::class_<TimeLaw, LawPointer>(module, "TimeLaw")
      .def(py::init([](std::string kind, const Array& values, const std::optional<Array>& choices) {
        return TimeLaw{std::move(kind), to_vector(values), choices_of(choices)};
      }))
      .def("draw", [](const LawPointer& self, std::uint64_t seed, py::ssize_t count) {
        Array out(count);
        interruptible([&, to = out.mutable_data()](CallMonitor& monitor) {
          kernels().draw_times(self, seed, count, monitor, to);
        });
        return out;
      });

  py::class_<SourcePlan, std::shared_ptr<SourcePlan>>(module, "SourcePlan")
      .def(py::init([](std::string kind, double rate, const LawPointer& gaps, const Array& values,
                       const std::optional<Array>& choices) {
        return SourcePlan{std::move(kind), rate, gaps, to_vector(values), choices_of(choices)};
      }));

  py::class_<Plan, std::shared_ptr<Plan>>(module, "Plan").def(py::init(&plan_of));
}

}  // namespace pollsys::bindings
