// haplofield._cpu: which core this processor can run. It is a module of its own, built for the
// baseline instruction set, because nothing built for AVX2 may load before the answer is known.
#include <Python.h>

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace {

bool has_avx2() {
#ifdef __x86_64__
  unsigned a, b, c, d;
  const unsigned needed = bit_FMA | bit_OSXSAVE | bit_AVX;
  if (!__get_cpuid(1, &a, &b, &c, &d) || (c & needed) != needed) return false;
  __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
  if ((a & 6) != 6) return false;  // the operating system does not save the wide registers
  return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bit_AVX2);
#else
  return false;
#endif
}

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() {
  PyObject* module = PyModule_Create(&definition);
  if (module && PyModule_AddObjectRef(module, "has_avx2", has_avx2() ? Py_True : Py_False) < 0) {
    Py_CLEAR(module);
  }
  return module;
}
