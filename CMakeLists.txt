# Builds the extension module pollsys._core. The hot kernels are compiled once for each instruction
# set, and cpp/support/dispatch.cpp chooses among the copies at run time.
cmake_minimum_required(VERSION 3.18...3.30)
project(pollsys LANGUAGES CXX)

option(POLLSYS_WERROR "Treat compiler warnings as errors" OFF)
option(POLLSYS_PYTHON "Build the Python module; if off, build a plain library to check a platform" ON)
set(POLLSYS_SANITIZE "" CACHE STRING "Sanitizers to build with, as for -fsanitize=")

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "pollsys needs GCC or Clang, as its kernels use their vector extensions. "
                      "With Visual Studio, install clang-cl and set CMAKE_ARGS=-TClangCL.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Threads REQUIRED)

include_directories(cpp)
# Fused multiply-adds round differently, and a seed must give one result on every processor.
if(MSVC)
  add_compile_options(/W3 /EHsc /bigobj /clang:-ffp-contract=off /clang:-fno-math-errno)
else()
  add_compile_options(-Wall -Wextra -ffp-contract=off -fno-math-errno)
endif()
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")  # The kernels use & on purpose, to spare a branch.
  add_compile_options(-Wno-unknown-warning-option -Wno-bitwise-instead-of-logical)
endif()
if(POLLSYS_WERROR)
  add_compile_options(-Werror)
endif()
if(POLLSYS_SANITIZE)
  add_compile_options(-fsanitize=${POLLSYS_SANITIZE} -fno-sanitize-recover=all -O1 -g1)
  add_link_options(-fsanitize=${POLLSYS_SANITIZE})
endif()

# These files are compiled only once, for the baseline instruction set.
set(sources
  cpp/chain/chain.cpp
  cpp/chain/grid.cpp
  cpp/exact/descendants.cpp
  cpp/exact/mva.cpp
  cpp/exact/piecewise_transform.cpp
  cpp/exact/table.cpp
  cpp/exact/time_transform.cpp
  cpp/exact/wait_transform.cpp
  cpp/random/alias_table.cpp
  cpp/simulation/atom_table.cpp
  cpp/simulation/histogram.cpp
  cpp/simulation/summary.cpp
  cpp/support/dispatch.cpp
  cpp/support/parallel.cpp)

if(POLLSYS_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  # NO_EXTRAS leaves out link-time optimisation, which could mix instruction sets.
  pybind11_add_module(_core NO_EXTRAS ${sources})
  # The bindings only convert data, once a call. Compiled separately and fully optimised, they would
  # double the build time.
  add_library(bindings OBJECT
    cpp/bindings/chain.cpp
    cpp/bindings/means.cpp
    cpp/bindings/module.cpp
    cpp/bindings/plan.cpp
    cpp/bindings/policy.cpp
    cpp/bindings/simulation.cpp
    cpp/bindings/transform.cpp)
  set_target_properties(bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(bindings PRIVATE $<IF:$<BOOL:${MSVC}>,/O1,-O1>)
  target_link_libraries(bindings PRIVATE pybind11::module)
  target_link_libraries(_core PRIVATE bindings)
else()
  add_library(_core SHARED ${sources})
endif()
target_link_libraries(_core PRIVATE Threads::Threads)

# These headers are precompiled, as parsing them for each file would take a third of the build.
set(headers <algorithm> <array> <atomic> <chrono> <cmath> <complex> <deque> <functional> <map>
  <memory> <mutex> <numeric> <optional> <string> <thread> <variant> <vector>)
target_precompile_headers(_core PRIVATE ${headers})

# Compiles the hot kernels for one instruction set, in a namespace of that name.
# Call it from the narrowest set to the widest: the linker keeps the first copy of a shared inline
# function (from the standard library, say), and that copy must run wherever its callers do.
function(add_kernels name width)
  add_library(${name} OBJECT
    cpp/chain/arrivals.cpp
    cpp/events/controlled_simulator.cpp
    cpp/events/dispatcher.cpp
    cpp/events/event_simulator.cpp
    cpp/events/interruptible_simulator.cpp
    cpp/events/polling_simulator.cpp
    cpp/events/queue_state.cpp
    cpp/events/replication.cpp
    cpp/events/signal_simulator.cpp
    cpp/events/transient.cpp
    cpp/exact/dsa.cpp
    cpp/random/sampler.cpp
    cpp/simulation/arrival_processes.cpp
    cpp/simulation/arrivals.cpp
    cpp/simulation/block_queue.cpp
    cpp/simulation/control_variates.cpp
    cpp/simulation/idle.cpp
    cpp/simulation/replication.cpp
    cpp/simulation/simulation.cpp
    cpp/simulation/visit_log.cpp
    cpp/simulation/wait_statistics.cpp)
  target_compile_definitions(${name} PRIVATE POLLSYS_ISA=${name} POLLSYS_WIDTH=${width})
  target_compile_options(${name} PRIVATE ${ARGN})
  target_precompile_headers(${name} PRIVATE ${headers} cpp/support/simd.hpp)
  target_link_libraries(_core PRIVATE ${name})
endfunction()

add_kernels(baseline 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm")
  target_compile_definitions(_core PRIVATE POLLSYS_X86)
  add_kernels(avx2 4 -mavx2 -mbmi -mbmi2)
  add_kernels(avx512 8 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mbmi -mbmi2)
endif()

install(TARGETS _core DESTINATION pollsys)
