#include "support/dispatch.hpp"

#include <atomic>
#include <stdexcept>

#define POLLSYS_KERNELS(isa)                                               \
  namespace isa {                                                          \
  SolveCycle solve_cycle;                                                  \
  SolveArray solve_array;                                                  \
  DrawTimes draw_times;                                                    \
  StartSimulation start_simulation;                                        \
  RunTransient run_transient;                                              \
  StepArrivals step_arrivals;                                              \
  PassExponential pass_exponential;                                        \
  constexpr Kernels kTable{#isa,          solve_cycle,      solve_array,   \
                           draw_times,    start_simulation, run_transient, \
                           step_arrivals, pass_exponential};               \
  }

namespace pollsys {

POLLSYS_KERNELS(baseline)
#ifdef POLLSYS_X86
POLLSYS_KERNELS(avx2)
POLLSYS_KERNELS(avx512)
#endif

namespace {

std::vector<const Kernels*> runnable() {
  std::vector<const Kernels*> found{&baseline::kTable};
#ifdef POLLSYS_X86
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
      __builtin_cpu_supports("bmi2")) {
    found.push_back(&avx2::kTable);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")) {
      found.push_back(&avx512::kTable);
    }
  }
#endif
  return found;
}

std::atomic<const Kernels*> in_use{runnable().back()};

}  // namespace

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Kernels* table : runnable()) names.emplace_back(table->name);
  return names;
}

void use_instruction_set(const std::string& name) {
  for (const Kernels* table : runnable()) {
    if (name == table->name) return in_use.store(table);
  }
  throw std::invalid_argument("this processor cannot run the instruction set " + name);
}

const Kernels& kernels() { return *in_use.load(); }

}  // namespace pollsys
