// C functions that forward their arguments to Python, to stand in CuPy's tables of C functions.
// A ctypes callback cannot do this job: it swallows exceptions, and dies before CuPy does.
#include <stddef.h>
#include <array>
#include <utility>

// The little that is needed of Python's stable interface, to do without its headers.
extern "C" {
struct PyObject;
PyObject* PyObject_CallFunction(PyObject*, const char*, ...);
PyObject* Py_BuildValue(const char*, ...);
long long PyLong_AsLongLong(PyObject*);
void Py_IncRef(PyObject*);
void Py_DecRef(PyObject*);
void PyErr_Fetch(PyObject**, PyObject**, PyObject**);
void PyErr_Restore(PyObject*, PyObject*, PyObject*);
}

namespace {

using Word = long long;

struct Target {
  PyObject* function;
  bool returns_object;
  Word on_error;  // the result that makes Cython look for an exception
};

constexpr size_t kCapacity = 96;
Target targets[kCapacity];
size_t used = 0;
bool python_is_ending = false;

// Every argument is an integer or a pointer, so one signature serves: the words past a function's
// last argument are harmless rubbish, from registers and the caller's stack.
template <size_t Index>
Word trampoline(Word a, Word b, Word c, Word d, Word e, Word f, Word g, Word h, Word i, Word j) {
  const Target& target = targets[Index];
  if (python_is_ending) return target.returns_object ? Word(Py_BuildValue("")) : 0;
  // CuPy also calls while an exception is on its way, which Python code must not see.
  PyObject *type, *value, *traceback;
  PyErr_Fetch(&type, &value, &traceback);
  PyObject* result =
      PyObject_CallFunction(target.function, "LLLLLLLLLL", a, b, c, d, e, f, g, h, i, j);
  if (!result) return target.on_error;
  PyErr_Restore(type, value, traceback);
  if (target.returns_object) return Word(result);
  const Word number = PyLong_AsLongLong(result);
  Py_DecRef(result);
  return number;
}

template <size_t... Index>
auto all_trampolines(std::index_sequence<Index...>) {
  return std::array{trampoline<Index>...};
}

}  // namespace

extern "C" {

void* make_trampoline(PyObject* function, bool returns_object, Word on_error) {
  Py_IncRef(function);
  const auto address = all_trampolines(std::make_index_sequence<kCapacity>{}).at(used);
  targets[used++] = {function, returns_object, on_error};
  return reinterpret_cast<void*>(address);
}

// From now on each call does nothing. CuPy frees its memory after our modules are gone.
void retire_trampolines() { python_is_ending = true; }
}
