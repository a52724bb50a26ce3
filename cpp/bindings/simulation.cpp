#include <map>
#include <optional>
#include <tuple>

#include "bindings/common.hpp"
#include "simulation/summary.hpp"
#include "support/dispatch.hpp"

namespace pollsys::bindings {
namespace {

using LawPointer = std::shared_ptr<TimeLaw>;
using SourcePointer = std::shared_ptr<SourcePlan>;

// A vector of probabilities, or a matrix with one in each row.
AliasTable choices_of(const std::optional<Array>& weights) {
  if (!weights) return {};
  return {to_vector(*weights), static_cast<std::size_t>(weights->shape(weights->ndim() - 1))};
}

QueuePlan queue_of(const py::handle& queue) {
  static const std::map<std::string, Discipline> kDisciplines{
      {"exhaustive", Discipline::kExhaustive},
      {"gated", Discipline::kGated},
      {"globally-gated", Discipline::kGloballyGated},
      {"decrementing", Discipline::kDecrementing},
      {"time-limited", Discipline::kTimeLimited}};
  auto [arrivals, joint_sizes, service, service_mean, noise_variance, discipline, limit, timer,
        batch_size, probe, period_ends_with_switch] =
      queue.cast<std::tuple<SourcePointer, std::vector<double>, LawPointer, double, double,
                            std::string, std::int64_t, LawPointer, int, bool, bool>>();
  return {arrivals,
          std::move(joint_sizes),
          service,
          service_mean,
          noise_variance,
          kDisciplines.at(discipline),
          limit,
          timer,
          batch_size,
          probe,
          period_ends_with_switch};
}

// From the named tuple Plan of _simulation/plan.py.
std::shared_ptr<Plan> plan_of(const py::object& from) {
  auto plan = std::make_shared<Plan>();
  for (const py::handle queue : from.attr("queues")) plan->queues.push_back(queue_of(queue));
  for (const py::handle leg : from.attr("legs")) {
    const auto [queue, time, mean, variance] =
        leg.cast<std::tuple<int, LawPointer, double, double>>();
    plan->legs.push_back({queue, time, mean, variance});
  }
  const auto routing = from.attr("routing").cast<std::optional<Array>>();
  plan->markov = routing.has_value();
  plan->routing = choices_of(routing);
  plan->joint = from.attr("joint").cast<SourcePointer>();
  plan->load = from.attr("load").cast<double>();
  plan->finite = from.attr("finite").cast<bool>();
  plan->dense = from.attr("dense").cast<bool>();
  plan->histogram_floor = from.attr("histogram_floor").cast<double>();
  plan->idle_pass = from.attr("idle_pass").cast<double>();
  plan->margin = from.attr("margin").cast<double>();
  plan->resting = choices_of(from.attr("resting").cast<Array>());
  plan->horizon = from.attr("horizon").cast<double>();
  plan->grid = from.attr("grid").cast<double>();
  return plan;
}

struct Handle {
  std::unique_ptr<Simulation> simulation;
  int replications;
  int row_width;
};

py::dict summary_of(const Handle& self) {
  const Summary summary = summarise(self.simulation->totals());
  py::list histograms, sections;
  for (const auto& counts : summary.histograms) histograms.append(to_array(counts));
  for (const auto& counts : summary.sections) sections.append(to_array(counts));
  using namespace py::literals;
  return py::dict("queues"_a = to_array(summary.queues), "histograms"_a = histograms,
                  "sections"_a = sections, "period_passes"_a = summary.periods.passes,
                  "period_sums"_a = to_array(summary.periods.sums),
                  "period_products"_a = to_array(summary.periods.products),
                  "passes"_a = summary.passes, "skipped"_a = summary.skipped);
}

}  // namespace

void bind_simulation(py::module_& module) {
  py::class_<TimeLaw, LawPointer>(module, "TimeLaw")
      .def(py::init([](std::string kind, const Array& values, const std::optional<Array>& choices) {
        return TimeLaw{std::move(kind), to_vector(values), choices_of(choices)};
      }))
      .def("draw", [](const LawPointer& self, std::uint64_t seed, py::ssize_t count) {
        Array out(count);
        interruptible([&, to = out.mutable_data()](Watch& watch) {
          kernels().draw_times(self, seed, count, watch, to);
        });
        return out;
      });

  py::class_<SourcePlan, SourcePointer>(module, "SourcePlan")
      .def(py::init([](std::string kind, double rate, const LawPointer& gaps, const Array& values,
                       const std::optional<Array>& choices) {
        return SourcePlan{std::move(kind), rate, gaps, to_vector(values), choices_of(choices)};
      }));

  py::class_<Handle>(module, "Simulation")
      .def(py::init([](const py::object& from, std::uint64_t seed, int count, std::int64_t warmup) {
        const auto plan = plan_of(from);
        const int width = kBatchFields + kPerQueue * static_cast<int>(plan->queues.size());
        return Handle{kernels().start_simulation(plan, seed, count, warmup), count, width};
      }))
      .def("advance",
           [](Handle& self, int batches, double size, int workers, const py::object& poll) {
             Array rows({self.replications, batches, self.row_width});
             interruptible(
                 [&, to = rows.mutable_data()](Watch& watch) {
                   self.simulation->advance(batches, size, workers, watch, to);
                 },
                 poll);
             return rows;
           })
      .def("summary", summary_of)
      .def("record", [](const Handle& self, std::size_t cap) {
        const Record record =
            interruptible([&](Watch& watch) { return self.simulation->record(cap, watch); });
        return py::make_tuple(to_array(record.customers), to_array(record.visits));
      });
}

}  // namespace pollsys::bindings
