// Calls to a user's policy or controller, and the errors that the event-driven engine reports.
#include <algorithm>

#include "bindings/common.hpp"
#include "events/run_error.hpp"

namespace pollsys::bindings {

Policy policy_of(py::handle from) {
  using Compiled = std::int64_t(std::int64_t*, double*, std::int64_t, std::int64_t);
  if (from.is_none()) return nullptr;
  if (py::isinstance<py::int_>(from))
    return reinterpret_cast<Compiled*>(from.cast<std::uintptr_t>());
  // A Python function gets copies of the arrays as bytes. It must be called on the thread that
  // started the run.
  return [function = py::reinterpret_borrow<py::object>(from)](
             std::int64_t* waiting, double* oldest, std::int64_t n, std::int64_t here) {
    long long answer = 0;
    WithoutGil::innermost->with_gil([&] {
      const auto bytes = [n](void* data) {
        return PyByteArray_FromStringAndSize(static_cast<char*>(data), 8 * n);
      };
      PyObject* result =
          PyObject_CallFunction(function.ptr(), "NNL", bytes(waiting), bytes(oldest), 0LL + here);
      if (result) answer = PyLong_AsLongLong(result);
      Py_XDECREF(result);
      return !PyErr_Occurred();
    });
    return std::int64_t{answer};
  };
}

Controller controller_of(py::handle from) {
  using Compiled = std::int64_t(std::int64_t*, double*, std::int64_t, double*, std::int64_t);
  if (from.is_none()) return nullptr;
  if (py::isinstance<py::int_>(from))
    return reinterpret_cast<Compiled*>(from.cast<std::uintptr_t>());
  // A Python function gets copies, because it may keep them for longer than the run lasts. The
  // copy of the state is copied back. The function returns an action and its argument.
  return [function = py::reinterpret_borrow<py::object>(from)](std::int64_t* counts, double* times,
                                                               std::int64_t n, double* state,
                                                               std::int64_t size) {
    long long action = 0;
    WithoutGil::innermost->with_gil([&] {
      PyObject* memory = PyByteArray_FromStringAndSize(reinterpret_cast<char*>(state), 8 * size);
      const auto bytes = [](void* data, std::int64_t count) {
        return PyBytes_FromStringAndSize(static_cast<char*>(data), 8 * count);
      };
      PyObject* result =
          PyObject_CallFunction(function.ptr(), "NNO", bytes(counts, kViewCounts + n),
                                bytes(times, kViewTimes + 3 * n), memory);
      if (result && PyArg_ParseTuple(result, "Ld", &action, times + kViewArgument))
        std::copy_n(PyByteArray_AsString(memory), 8 * size, reinterpret_cast<char*>(state));
      Py_XDECREF(result);
      Py_XDECREF(memory);
      return !PyErr_Occurred();
    });
    return std::int64_t{action};
  };
}

void bind_policy(py::module_& module) {
  static const py::handle kind = py::exception<RunError>(module, "RunError").release();
  py::register_local_exception_translator([](std::exception_ptr error) {
    using namespace py::literals;
    try {
      std::rethrow_exception(error);
    } catch (const RunError& run_error) {
      py::set_error(
          kind,
          py::dict("kind"_a = run_error.kind, "queue"_a = run_error.queue,
                   "value"_a = run_error.value, "counts"_a = to_array(run_error.counts),
                   "times"_a = to_array(run_error.times), "state"_a = to_array(run_error.state)));
    }
  });
}

}  // namespace pollsys::bindings
