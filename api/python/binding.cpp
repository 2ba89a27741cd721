// nnlod._core: the installed header, one sample a call. Shapes, batches and defaults are in study.py.
// Arrays cross as plain buffers, so the module serves any version of NumPy.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstring>
#include <exception>
#include <nnlod/nnlod.hpp>
#include <span>

namespace py = pybind11;

namespace nnlod::api {
namespace {

/// Holds a contiguous buffer of doubles for the time of a call.
class Numbers {
 public:
  explicit Numbers(const py::handle& array) {
    if (PyObject_GetBuffer(array.ptr(), &buffer_, PyBUF_C_CONTIGUOUS) != 0) throw py::error_already_set();
  }
  Numbers(const Numbers&) = delete;
  Numbers& operator=(const Numbers&) = delete;
  ~Numbers() { PyBuffer_Release(&buffer_); }

  ArrayView view() const {
    return std::span(static_cast<const double*>(buffer_.buf), buffer_.len / sizeof(double));
  }

 private:
  Py_buffer buffer_{};
};

template <class T>
py::bytearray bytes_of(const std::vector<T>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)};
}

/// A message may quote a file in any encoding.
py::object text_of(const char* message) {
  return py::reinterpret_steal<py::object>(
      PyUnicode_DecodeUTF8(message, static_cast<Py_ssize_t>(std::strlen(message)), "replace"));
}

void translate(std::exception_ptr thrown) {
  try {
    std::rethrow_exception(std::move(thrown));
  } catch (const Error& error) {
    const char* type = dynamic_cast<const InputError*>(&error) != nullptr ? "InputError" : "Error";
    PyErr_SetObject(py::module_::import("nnlod.errors").attr(type).ptr(), text_of(error.what()).ptr());
  }
}

/// A path may be in any encoding.
py::dict keys_of(const Study::Keys& keys) {
  py::dict texts;
  for (const auto& [key, value] : keys) texts[py::str(key)] = py::bytes(value);
  return texts;
}

py::list list_of(const std::vector<Solution>& solutions) {
  py::list all;
  for (const Solution& one : solutions) {
    all.append(py::make_tuple(bytes_of(one.u()), bytes_of(one.fine()), bytes_of(one.cell_values()),
                              one.quantities(), one.budget(), one.doubtful()));
  }
  return all;
}

py::list solve_loads(Study& study, py::handle field,
                     const std::vector<std::pair<Study::Keys, py::object>>& given, int method) {
  std::vector<Load> loads;
  for (const auto& [keys, array] : given) {
    const Numbers source(array);
    loads.push_back({keys, {source.view().data, source.view().data + source.view().size}});
  }
  py::list all;
  for (const auto& solutions : study.solve_loads(Numbers(field).view(), loads, static_cast<Method>(method)))
    all.append(list_of(solutions));
  return all;
}

void bind(py::module_& module) {
  py::register_local_exception_translator(translate);
  py::class_<Study>(module, "Study")
      .def_static("version", version)
      .def_static("is_key", is_key)
      .def_static("takes_file", takes_file)
      .def_static("model_file", [](const std::string& name) { return py::bytes(model_file(name)); })
      .def_static("from_keys", Study::from_keys)
      .def_static("from_deck", Study::from_deck)
      .def("for_case", &Study::for_case)
      .def("keys", [](const Study& study) { return keys_of(study.keys()); })
      .def("resolved_keys", [](const Study& study) { return keys_of(study.resolved_keys()); })
      .def("field_shape", &Study::field_shape)
      .def("cell_shape", &Study::cell_shape)
      .def("node_shape", &Study::node_shape)
      .def("local_matrix_shape", &Study::local_matrix_shape)
      .def("cell_centres", &Study::cell_centres)
      .def("cell_points", [](const Study& study) { return bytes_of(study.cell_points()); })
      .def("geometry", &Study::geometry)
      .def("neumann_faces", &Study::neumann_faces)
      .def("times", &Study::times)
      .def("default_method", [](const Study& study) { return static_cast<int>(study.default_method()); })
      .def("active", [](Study& study) { return bytes_of(study.active()); })
      .def("quantity_names", &Study::quantity_names)
      .def("noise_size", &Study::noise_size)
      .def("draw_field", [](Study& study, std::int64_t sample) { return bytes_of(study.draw_field(sample)); })
      .def("field_from_noise",
           [](Study& study, py::handle noise) {
             return bytes_of(study.field_from_noise(Numbers(noise).view()));
           })
      .def("noise_gradient",
           [](Study& study, py::handle gradient) {
             return bytes_of(study.noise_gradient(Numbers(gradient).view()));
           })
      .def("covariance_product",
           [](Study& study, py::handle arrays) {
             return bytes_of(study.covariance_product(Numbers(arrays).view()));
           })
      .def("gradient",
           [](Study& study, py::handle field, py::handle weights, int method) {
             return bytes_of(study.history_gradient(Numbers(field).view(), Numbers(weights).view(),
                                                    static_cast<Method>(method)));
           })
      .def("local_matrices",
           [](Study& study, py::handle field, int method) {
             return bytes_of(study.local_matrices(Numbers(field).view(), static_cast<Method>(method)));
           })
      .def("coarse_matrix",
           [](Study& study, py::handle field, int method) {
             const SparseMatrix matrix =
                 study.coarse_matrix(Numbers(field).view(), static_cast<Method>(method));
             return py::make_tuple(bytes_of(matrix.data), bytes_of(matrix.indices), bytes_of(matrix.indptr));
           })
      .def("solve",
           [](Study& study, py::handle field, int method) {
             return list_of(study.solve_history(Numbers(field).view(), static_cast<Method>(method)));
           })
      .def("solve_loads", solve_loads)
      .def("quantities",
           [](Study& study, py::handle field, int method) {
             return bytes_of(study.quantities(Numbers(field).view(), static_cast<Method>(method)));
           })
      .def("take_warnings", [](Study& study) {
        py::list warnings;
        for (const std::string& warning : study.take_warnings()) warnings.append(text_of(warning.c_str()));
        return warnings;
      });
}

}  // namespace
}  // namespace nnlod::api

PYBIND11_MODULE(_core, module) { nnlod::api::bind(module); }
