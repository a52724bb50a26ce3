// What the binding files share. The Python package checks all input before it gets here.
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

template <class T>
T field(py::handle from, const char* name) {
  return from.attr(name).cast<T>();
}

template <class T>
std::vector<T> array_field(py::handle from, const char* name) {
  return to_vector(field<ArrayOf<T>>(from, name));
}

template <class T>
std::vector<T> each_of(py::handle items, T (*convert)(py::handle)) {
  std::vector<T> converted;
  for (const py::handle item : items) converted.push_back(convert(item));
  return converted;
}

// Without a copy.
inline Array moved_to_array(std::vector<double>&& values) {
  auto* kept = new std::vector<double>(std::move(values));
  const py::capsule owner(kept, [](void* p) { delete static_cast<std::vector<double>*>(p); });
  return Array(static_cast<py::ssize_t>(kept->size()), kept->data(), owner);
}

// The records of an array that has the very dtype which the module exports for them. That is much
// quicker to check than one with the same fields.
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

  static inline thread_local WithoutGil* innermost = nullptr;

  // Runs `action` with the GIL. It keeps to the C API, and returns false if Python raised, which is
  // then thrown.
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

  // Handles signals, and calls `poll` unless it is None.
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

// Runs work(watch) without the GIL. Ctrl-C ends it, and so does an exception from `poll`, which
// (unless None) is called now and then with the progress made.
template <class Work>
auto interruptible(Work work, py::handle poll = py::none()) {
  WithoutGil python;
  CallMonitor monitor([&](std::uint64_t progress) { python.call(poll, progress); });
  return work(monitor);
}

// From None, the address of a compiled function, or a Python one.
Policy policy_of(py::handle from);

void bind_chain(py::module_& module);
void bind_means(py::module_& module);
void bind_plan(py::module_& module);
void bind_policy(py::module_& module);
void bind_simulation(py::module_& module);
void bind_transform(py::module_& module);

}  // namespace pollsys::bindings
