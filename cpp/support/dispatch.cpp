// Detects the processor's instruction sets, and holds a table of kernels for each of them.
#include "support/dispatch.hpp"

#include <atomic>
#include <stdexcept>

#ifdef POLLSYS_X86
#include <cpuid.h>
#endif

// Declares the kernels of one instruction set, and defines their table.
#define POLLSYS_KERNELS(isa)                                                \
  namespace isa {                                                           \
  SolveCycle solve_cycle;                                                   \
  SolveArray solve_array;                                                   \
  DrawTimes draw_times;                                                     \
  StartSimulation start_simulation;                                         \
  RunTransient run_transient;                                               \
  StepArrivals step_arrivals;                                               \
  ElapseExponential elapse_exponential;                                     \
  constexpr Kernels kTable{#isa,          solve_cycle,       solve_array,   \
                           draw_times,    start_simulation,  run_transient, \
                           step_arrivals, elapse_exponential};              \
  }

namespace pollsys {

POLLSYS_KERNELS(baseline)
#ifdef POLLSYS_X86
POLLSYS_KERNELS(avx2)
POLLSYS_KERNELS(avx512)
#endif

namespace {

#ifdef POLLSYS_X86
// Returns whether the processor has all `features` (bits of CPUID leaf 7), and the operating system
// saves all `registers` (bits of XCR0). __builtin_cpu_supports is avoided because it needs a
// runtime library that clang-cl does not link.
bool supports(unsigned features, unsigned registers) {
  unsigned a, b, c, d;
  if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_AVX)) return false;
  unsigned saved;
  __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
  return (saved & registers) == registers && __get_cpuid_count(7, 0, &a, &b, &c, &d) &&
         (b & features) == features;
}
#endif

std::vector<const Kernels*> runnable_kernels() {
  std::vector<const Kernels*> found{&baseline::kTable};
#ifdef POLLSYS_X86
  constexpr unsigned kAvx2 = bit_AVX2 | bit_BMI | bit_BMI2, kYmm = 0x06, kZmm = 0xe6;
  constexpr unsigned kAvx512 = bit_AVX512F | bit_AVX512DQ | bit_AVX512VL | bit_AVX512BW;
  if (supports(kAvx2, kYmm)) found.push_back(&avx2::kTable);
  if (supports(kAvx2 | kAvx512, kZmm)) found.push_back(&avx512::kTable);
#endif
  return found;
}

std::atomic<const Kernels*> in_use{runnable_kernels().back()};

}  // namespace

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Kernels* table : runnable_kernels()) names.emplace_back(table->name);
  return names;
}

void use_instruction_set(const std::string& name) {
  for (const Kernels* table : runnable_kernels()) {
    if (name == table->name) return in_use.store(table);
  }
  throw std::invalid_argument("this processor cannot run the instruction set " + name);
}

const Kernels& kernels() { return *in_use.load(); }

}  // namespace pollsys
