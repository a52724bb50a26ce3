// Chooses among the compiled copies of the hot kernels at run time.
//
// CMakeLists.txt compiles each kernel once for every instruction set, in a namespace of that name.
// One binary therefore runs on any processor, and uses the widest vectors that it finds there. All
// copies give the same results to the last bit.
#pragma once

#include <string>
#include <vector>

#include "chain/grid.hpp"
#include "events/transient.hpp"
#include "exact/dsa.hpp"
#include "simulation/simulation.hpp"

namespace pollsys {

// The entry points of the kernels that were compiled for one instruction set.
struct Kernels {
  const char* name;
  SolveCycle* solve_cycle;
  SolveArray* solve_array;
  DrawTimes* draw_times;
  StartSimulation* start_simulation;
  RunTransient* run_transient;
  StepArrivals* step_arrivals;
  ElapseExponential* elapse_exponential;
};

// Returns the names of the instruction sets that this processor can run, narrowest first.
std::vector<std::string> instruction_sets();

// Selects the kernels of the named instruction set. Throws std::invalid_argument unless `name` is
// one of instruction_sets().
void use_instruction_set(const std::string& name);

// Returns the kernels in use, which are the widest ones until use_instruction_set selects others.
const Kernels& kernels();

}  // namespace pollsys
