"""From the arguments that `sample` and `scan` share to the source of samples that they name."""

import json
import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from polyspec._core.checks import MAX_DEGREE, check_choice, check_degree, check_integer, check_order
from polyspec.montecarlo import user_code
from polyspec.montecarlo.sampling.ensembles import BUILT_IN, ENSEMBLES
from polyspec.montecarlo.sampling.parameters import checked_parameters
from polyspec.montecarlo.sampling.sources import (
    COMPLEX_DTYPES,
    DTYPES,
    MAX_SAMPLES,
    SINGLE_DTYPES,
    ArraySource,
    BuiltInSource,
    FunctionSource,
    SampleSource,
    as_host_floats,
    built_in_length,
    open_samples,
)
from polyspec.montecarlo.user_code import UserFunction

EnsembleLike: TypeAlias = str | os.PathLike[str] | Callable[..., Any] | NDArray[Any]

_MAX_SEED = 2**64 - 1
"""The seed is one word of the generator's key."""


class _SourceOptions(NamedTuple):
    """A caller's arguments, checked as far as they can be without knowing the ensemble."""

    degree: int | None
    seed: int
    dtype: str
    """One of `DTYPES`, or "" if the caller chose none."""
    parameters: Mapping[str, Any]


def checked_source(
    ensemble: EnsembleLike,
    degree: int | None,
    *,
    seed: int,
    dtype: DTypeLike | None,
    parameters: Mapping[str, Any] | None,
    swept: Mapping[str, Any] | None = None,
) -> SampleSource:
    """Build a source from a caller's arguments, and the parameters at one point of a sweep."""
    if not isinstance(parameters, Mapping | None):
        raise TypeError(f"parameters must be a dict, not {parameters!r}")
    options = _SourceOptions(
        degree=degree,
        seed=check_integer("seed", seed, 0, _MAX_SEED),
        dtype=_checked_dtype_name(dtype),
        parameters={**(parameters or {}), **(swept or {})},
    )
    source = _source_named_by(ensemble, options)
    check_degree("ensemble", source.degree, np.empty(0, source.dtype))
    check_order("ensemble", source.degree * source.size)
    return source


def _source_named_by(ensemble: EnsembleLike, options: _SourceOptions) -> SampleSource:
    """Tell which kind of ensemble the caller means, and build its source."""
    if isinstance(ensemble, np.ndarray):
        return _array_source(ensemble, "array", options)
    if isinstance(ensemble, os.PathLike):
        return _file_source(str(os.fspath(ensemble)), options)
    if isinstance(ensemble, str):
        text = str(ensemble)  # a store holds no subclass, such as NumPy's string
        if text in BUILT_IN:
            return _built_in_source(text, options)
        if text.lower().endswith(".npy"):
            return _file_source(text, options)
        if ":" in text:
            return _function_source(text, options)
    elif callable(ensemble):
        return _function_source(ensemble, options)
    raise ValueError(
        f"ensemble must be one of {', '.join(ENSEMBLES)}, a .npy file, or a function such as "
        f"module:function, not {ensemble!r}"
    )


def _built_in_source(name: str, options: _SourceOptions) -> BuiltInSource:
    is_single = options.dtype in SINGLE_DTYPES
    parameters = checked_parameters(name, options.parameters, is_single)
    degree = options.degree
    dtype = options.dtype or "float64"
    if name == "noisy":
        degree = _checked_fixed_degree(name, degree, len(parameters["coeffs"]) - 1)
        if any(imag for _, imag in parameters["coeffs"]):
            dtype = options.dtype or "complex128"
            check_choice("dtype for complex coeffs", dtype, COMPLEX_DTYPES)
    if is_single:
        label = f"{name} in single precision"
        degree = _checked_free_degree(label, degree, BUILT_IN[name].max_single_degree)
    else:
        degree = _checked_free_degree(name, degree, BUILT_IN[name].max_degree)
    length = built_in_length(name, degree, dtype, parameters)
    if parameters.get("exhaustive") and length == MAX_SAMPLES:
        raise ValueError(
            f"{name} of degree {degree} has 2**63 sign patterns or more, too many to number; lower "
            "the degree, or leave out exhaustive"
        )
    return BuiltInSource(
        name=name,
        degree=degree,
        seed=options.seed,
        parameters=parameters,
        dtype=dtype,
        size=parameters.get("size", 0),
        length=length,
    )


def _file_source(path: str, options: _SourceOptions) -> ArraySource:
    name = user_code.printable(os.path.basename(path)) or "array"
    return _array_source(os.path.abspath(path), name, options)


def _array_source(
    array_or_path: NDArray[Any] | str, name: str, options: _SourceOptions
) -> ArraySource:
    if isinstance(array_or_path, np.ndarray) and not _bytes_give_values(array_or_path):
        array_or_path = as_host_floats(name, array_or_path)
    array = open_samples(array_or_path, name)
    if options.parameters:
        raise ValueError(f"{name} takes no parameters")
    source = ArraySource(
        array_or_path=array_or_path,
        name=name,
        degree=_checked_fixed_degree(name, options.degree, array.shape[1] - 1),
        seed=options.seed,
        parameters={},
        dtype=options.dtype,
        length=len(array),
    )
    return source.with_layout_of(as_host_floats(name, array[:1]))


def _bytes_give_values(array: NDArray[Any]) -> bool:
    """Tell whether an array's bytes, which a store hashes, say what its values are."""
    return not (np.ma.is_masked(array) or array.dtype.hasobject)


def _function_source(function: UserFunction, options: _SourceOptions) -> FunctionSource:
    name = user_code.name_of(function)
    source = FunctionSource(
        function=function,
        name=name,
        degree=_checked_free_degree(name, options.degree, MAX_DEGREE),
        seed=options.seed,
        parameters=_as_json_values(options.parameters),
        dtype=options.dtype,
    )
    return source.with_layout_of(source.page(0))


def _checked_free_degree(name: str, degree: int | None, highest: int) -> int:
    """Return the degree for an ensemble that needs to be given one."""
    if degree is None:
        raise ValueError(f"{name} needs a degree")
    return check_integer(f"degree for {name}", degree, 1, highest)


def _checked_fixed_degree(name: str, given: int | None, actual: int) -> int:
    """Return the degree of an ensemble that has its own, unless the caller gave another."""
    if given is not None and check_integer("degree", given, 1) != actual:
        raise ValueError(f"{name} has degree {actual}, not {given}; leave the degree out")
    return actual


def _checked_dtype_name(dtype: DTypeLike | None) -> str:
    """Return one of `DTYPES`, or "" for None."""
    if dtype is None:
        return ""
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = str(dtype)
    check_choice("dtype", name, DTYPES)
    return name


def _as_json_values(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters of a user's function as a store would read them back."""
    try:
        text = json.dumps(dict(parameters), allow_nan=False, default=lambda array: array.tolist())
    except (AttributeError, TypeError, ValueError) as error:
        raise ValueError(
            "parameters must be finite real numbers, text, or lists of those, so that a store can "
            "record them"
        ) from error
    return dict(json.loads(text))
