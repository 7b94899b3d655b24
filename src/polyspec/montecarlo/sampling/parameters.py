"""The parameters of the built-in ensembles, and the window that suits each one's roots."""

import math
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

from polyspec._core.checks import (
    MAX_ORDER,
    check_choice,
    check_flag,
    check_integer,
    check_nonnegative,
)
from polyspec._core.host import to_host
from polyspec._core.inputs import as_coefficients
from polyspec._core.namespaces import ArrayLike
from polyspec.montecarlo.sampling.ensembles import BUILT_IN, RootRegion

# These keep wide_range's coefficients within the format's range, of about 308 or 38 decades.
_MAX_DECADES = 280
_MAX_SINGLE_DECADES = 30

# The default window is part of a store's configuration, so a change here would stop stores from
# being extended. The half-widths are chosen to hold most of the roots.
_USUAL_HALF_WIDTH = 2.0
_WIDER_HALF_WIDTH = 4.0
_WEYL_MARGIN = 3.0
"""Beyond the disc of radius sqrt(degree) that Weyl polynomials fill with their roots."""

_MAX_HALF_WIDTH_EXPONENT = 1000
"""Keeps a default window within the limits that `Configuration` sets."""


def checked_parameters(name: str, given: Mapping[str, Any], is_single: bool) -> dict[str, Any]:
    """Return all of an ensemble's parameters, as values that JSON can hold."""
    defaults = BUILT_IN[name].defaults
    for key in given:
        if key not in defaults:
            known = ", ".join(defaults) or "none"
            raise ValueError(f"{name} has no parameter {key!r}; it takes {known}")
    values = {**defaults, **given}
    if name == "littlewood":
        check_flag("exhaustive", values["exhaustive"])
        # The default is left out, so that stores from before this parameter can be extended.
        values = {"exhaustive": True} if values["exhaustive"] else {}
    elif name == "wide_range":
        limit = _MAX_SINGLE_DECADES if is_single else _MAX_DECADES
        values["decades"] = check_nonnegative("decades", values["decades"], below=limit)
    elif name == "random_roots":
        check_choice("region", values["region"], typing.get_args(RootRegion))
    elif name == "matrix":
        values["size"] = check_integer("size", values["size"], 1, MAX_ORDER)
    elif name == "noisy":
        values["noise"] = check_nonnegative("noise", values["noise"])
        values["coeffs"] = _as_pairs(values["coeffs"])
    return values


def _as_pairs(coeffs: ArrayLike | None) -> list[list[float]]:
    """Return one polynomial's coefficients as [real, imag] pairs."""
    if coeffs is None:
        raise ValueError("noisy needs the parameter coeffs: the ascending coefficients to copy")
    batch = as_coefficients(coeffs)
    rows = to_host(batch.rows)
    if batch.shape or rows.size < 2 or not np.isfinite(rows).all():
        raise ValueError("the parameter coeffs must be one finite polynomial of degree at least 1")
    return [[float(coefficient.real), float(coefficient.imag)] for coefficient in rows[0]]


def parameters_as_given(name: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """Turn the result of `checked_parameters` back into the form that `sample` takes."""
    if name != "noisy":
        return parameters
    coeffs = [complex(real, imag) if imag else real for real, imag in parameters["coeffs"]]
    return parameters | {"coeffs": coeffs}


def default_half_width(name: str, degree: int, parameters: Mapping[str, Any]) -> float:
    """Return the half-width of a square around 0 that holds most of an ensemble's roots."""
    if name == "weyl":
        return math.isqrt(degree) + _WEYL_MARGIN
    if name == "noisy":
        return _root_radius(parameters["coeffs"])
    if name in ("kostlan", "matrix"):
        return _WIDER_HALF_WIDTH
    return _USUAL_HALF_WIDTH


def _root_radius(coeffs: list[list[float]]) -> float:
    """Return a power of two near the root bound 2 max |a_k / a_n| ** (1 / (n - k)).

    Only the coefficients' exponents are used, because computed roots could differ between machines.
    """
    exponents = {}
    for k, (real, imag) in enumerate(coeffs):
        if real or imag:
            _, exponents[k] = math.frexp(max(abs(real), abs(imag)))
    n = max(exponents, default=0)
    slopes = [(exponents[k] - exponents[n]) / (n - k) for k in exponents if k < n]
    exponent = math.ceil(max(slopes, default=0)) + 1
    return 2.0 ** min(max(exponent, -_MAX_HALF_WIDTH_EXPONENT), _MAX_HALF_WIDTH_EXPONENT)
