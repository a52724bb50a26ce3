// What the binding files share. The Python package checks all input before it gets here.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <vector>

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

// A NumPy array's rows, read as structs of doubles.
template <class Row>
const Row* rows_of(const Array& table) {
  if (table.ndim() != 2 || table.shape(1) * sizeof(double) != sizeof(Row)) {
    throw py::value_error("a table has the wrong number of columns");
  }
  return reinterpret_cast<const Row*>(table.data());
}

// Runs work(watch) without the GIL. Ctrl-C ends it, and so does an exception from `poll`, which
// (unless None) is called now and then with the progress made.
template <class Work>
auto interruptible(Work work, py::handle poll = py::none()) {
  Watch watch([poll](std::uint64_t progress) {
    const py::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!poll.is_none()) poll(progress);
  });
  const py::gil_scoped_release release;
  return work(watch);
}

void bind_means(py::module_& module);
void bind_plan(py::module_& module);
void bind_simulation(py::module_& module);
void bind_transform(py::module_& module);

}  // namespace pollsys::bindings
