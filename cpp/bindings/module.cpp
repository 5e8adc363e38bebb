// The extension module, built once for each instruction set under the name HAPLOFIELD_MODULE.
#include <pybind11/pybind11.h>

#include "haplofield/simd.hpp"

namespace haplofield::bindings {

void bind_hmc(pybind11::module_& module);
void bind_neighbors(pybind11::module_& module);
void bind_model(pybind11::module_& module);
void bind_predict(pybind11::module_& module);
void bind_published(pybind11::module_& module);

PYBIND11_MODULE(HAPLOFIELD_MODULE, module) {
  module.attr("instruction_set") = kInstructionSet;
  bind_model(module);
  bind_hmc(module);
  bind_neighbors(module);
  bind_predict(module);
  bind_published(module);
}

}  // namespace haplofield::bindings
