// Chooses, at run time, among the copies of the hot kernels.
#pragma once

#include <string>
#include <vector>

#include "chain/grid.hpp"
#include "events/transient.hpp"
#include "exact/dsa.hpp"
#include "simulation/simulation.hpp"

namespace pollsys {

struct Kernels {
  const char* name;
  SolveCycle* solve_cycle;
  SolveArray* solve_array;
  DrawTimes* draw_times;
  StartSimulation* start_simulation;
  RunTransient* run_transient;
  StepArrivals* step_arrivals;
  PassExponential* pass_exponential;
};

// The instruction sets that this processor can run, narrowest first.
std::vector<std::string> instruction_sets();

// Throws std::invalid_argument unless `name` is one of instruction_sets().
void use_instruction_set(const std::string& name);

// The kernels in use: the widest, until use_instruction_set says otherwise.
const Kernels& kernels();

}  // namespace pollsys
