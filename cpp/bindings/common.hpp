// What the binding files share: conversions between Python objects and C++ vectors, and running a
// kernel without the GIL. The Python package checks all input before it gets here.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <exception>
#include <thread>
#include <utility>
#include <vector>

#include "simulation/plan.hpp"
#include "support/parallel.hpp"

namespace pollsys::bindings {

namespace py = pybind11;

template <class T>
using ArrayOf = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Array = ArrayOf<double>;

template <class T>
std::vector<T> to_vector(const ArrayOf<T>& array) {
  return std::vector<T>(array.data(), array.data() + array.size());
}

template <class T>
py::array_t<T> to_array(const std::vector<T>& values) {
  return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

// Returns the named attribute of a Python object, converted to T.
template <class T>
T field(py::handle from, const char* name) {
  return from.attr(name).cast<T>();
}

template <class T>
std::vector<T> array_field(py::handle from, const char* name) {
  return to_vector(field<ArrayOf<T>>(from, name));
}

// Converts each item of a Python iterable.
template <class T>
std::vector<T> each_of(py::handle items, T (*convert)(py::handle)) {
  std::vector<T> converted;
  for (const py::handle item : items) converted.push_back(convert(item));
  return converted;
}

// Returns a NumPy array that takes over the vector's memory, without a copy.
inline Array moved_to_array(std::vector<double>&& values) {
  auto* kept = new std::vector<double>(std::move(values));
  const py::capsule owner(kept, [](void* p) { delete static_cast<std::vector<double>*>(p); });
  return Array(static_cast<py::ssize_t>(kept->size()), kept->data(), owner);
}

// Returns the records of a NumPy array, which must have the very dtype object that the module
// exports for them. Identity is much quicker to check than equality of the fields.
template <class Record>
const Record* records_of(const py::array& array) {
  if (!array.dtype().is(py::dtype::of<Record>()) || !(array.flags() & py::array::c_style)) {
    throw py::type_error("an array has the wrong fields");
  }
  return static_cast<const Record*>(array.data());
}

// Releases the GIL for its lifetime.
//
// When Python shuts down, a daemon thread that asks for the GIL is ended by unwinding its stack.
// That would abort the process from a destructor, so such a thread sleeps until the exit instead.
class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()), outer_(std::exchange(innermost, this)) {}
  WithoutGil(const WithoutGil&) = delete;
  ~WithoutGil() {
    innermost = outer_;
    or_sleep([this] { PyEval_RestoreThread(state_); });
  }

  // The object with which this thread last released the GIL, for callbacks that need the GIL again.
  static inline thread_local WithoutGil* innermost = nullptr;

  // Runs `action` with the GIL. The action must keep to Python's C API, and return false if Python
  // raised an exception. That exception is then thrown.
  template <class Action>
  void with_gil(Action action) {
    bool fine = false;
    or_sleep([&] {
      PyEval_RestoreThread(state_);
      fine = action();
    });
    const auto error = fine ? nullptr : std::make_exception_ptr(py::error_already_set());
    state_ = PyEval_SaveThread();
    if (error) std::rethrow_exception(error);
  }

  // Lets Python handle signals such as Ctrl-C, and then calls poll(progress) unless `poll` is None.
  void call(py::handle poll, std::uint64_t progress) {
    with_gil([&] {
      if (PyErr_CheckSignals() != 0) return false;
      if (poll.is_none()) return true;
      PyObject* result = PyObject_CallFunction(poll.ptr(), "K", 0ULL + progress);
      Py_XDECREF(result);
      return result != nullptr;
    });
  }

 private:
  // Runs `action`, and sleeps for ever if Python's shutdown tries to unwind this thread.
  template <class Action>
  static void or_sleep(Action action) {
    try {
      action();
    } catch (...) {
      for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  }

  PyThreadState* state_;
  WithoutGil* outer_;
};

// Runs work(monitor) without the GIL, and returns its result. Unless `poll` is None, it is called
// now and then with the progress so far. Ctrl-C or an exception from `poll` ends the work.
template <class Work>
auto interruptible(Work work, py::handle poll = py::none()) {
  WithoutGil python;
  CallMonitor monitor([&](std::uint64_t progress) { python.call(poll, progress); });
  return work(monitor);
}

// Returns a user's routing policy, given None, the address of a compiled function, or a Python
// function.
Policy policy_of(py::handle from);
// The same for a user's controller.
Controller controller_of(py::handle from);

// Each of these adds one binding file's classes and functions to the module.
void bind_chain(py::module_& module);
void bind_means(py::module_& module);
void bind_plan(py::module_& module);
void bind_policy(py::module_& module);
void bind_simulation(py::module_& module);
void bind_transform(py::module_& module);

}  // namespace pollsys::bindings
