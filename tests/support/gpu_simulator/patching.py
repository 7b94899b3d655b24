"""Replacing the functions of CuPy's compiled modules, for Python and for Cython alike.

A Cython module finds another's C functions in the table `__pyx_capi__`, once, as it is imported.
So the tables of the runtime and the driver must change before the rest of CuPy loads.
"""

import atexit
import ctypes
import functools

from .building import FOLDER, build_library

_name_of_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)

_DECODERS = {
    "PyObject *": lambda word: ctypes.cast(word, ctypes.py_object).value,
    "int": lambda word: ctypes.c_int(word).value,
    "unsigned int": lambda word: word % 2**32,
    "intptr_t": int,
    "size_t": lambda word: word % 2**64,
}
_ERROR_RESULTS = {"int": -1, "intptr_t": 0}
"""How CuPy's functions with these result types signal an exception. The others return objects."""


@functools.cache
def _trampolines():
    library = ctypes.PyDLL(build_library((FOLDER / "trampolines.cpp").read_text(), ("-O1",)))
    library.make_trampoline.argtypes = (ctypes.py_object, ctypes.c_bool, ctypes.c_longlong)
    library.make_trampoline.restype = ctypes.c_void_p
    atexit.register(library.retire_trampolines)
    return library


def _replace(module, name, function):
    setattr(module, name, function)
    # A capsule's name is its function's C signature. It is static, so the new one can share it.
    signature = _name_of_capsule(module.__pyx_capi__[name])
    result, _, parameters = ctypes.string_at(signature).decode().removesuffix(")").partition("(")
    kinds = [kind for kind in parameters.split(", ") if "__pyx_" not in kind and kind != "void"]
    decoders = [_DECODERS[kind] for kind in kinds]

    def forward(*words):
        return function(*[decode(word) for decode, word in zip(decoders, words, strict=False)])

    result = result.strip()
    returns_object = result not in _ERROR_RESULTS
    address = _trampolines().make_trampoline(forward, returns_object, _ERROR_RESULTS.get(result, 0))
    module.__pyx_capi__[name] = _new_capsule(address, signature, None)


def replace_functions(module, mock):
    """Replace each function of a module by the method of that name, where the mock has one."""
    for name in module.__pyx_capi__:
        if hasattr(mock, name):
            _replace(module, name, getattr(mock, name))
