// Calls to a user's policy, and the errors that the event-driven engine reports.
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

void bind_policy(py::module_& module) {
  static const py::handle kind = py::exception<RunError>(module, "RunError").release();
  py::register_local_exception_translator([](std::exception_ptr error) {
    using namespace py::literals;
    try {
      std::rethrow_exception(error);
    } catch (const RunError& run_error) {
      py::set_error(kind,
                    py::dict("kind"_a = run_error.kind, "queue"_a = run_error.queue,
                             "value"_a = run_error.value, "waiting"_a = to_array(run_error.waiting),
                             "oldest"_a = to_array(run_error.oldest)));
    }
  });
}

}  // namespace pollsys::bindings
