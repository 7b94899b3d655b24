"""The selftest's call of every public array function, for tests that must hold for them all."""

import dataclasses
import math

import numpy as np

import polyspec as ps
from polyspec.cli.selftest import calls, samples
from polyspec.cli.selftest.comparison import CpuReference

PER_PASS = math.inf
ON_THE_HOST = math.nan

# As docs/gpu.md says. Any other direct call has one.
_SYNCHRONISATIONS = {
    ps.polyroots: 2,
    ps.roots: 2,
    ps.find_roots: 3,
    ps.balance: PER_PASS,
    ps.track_roots: PER_PASS,
    ps.deflated_condition: 2,
    ps.pseudozeros: 2,
    ps.pseudospectrum: PER_PASS,
    ps.solve_initial_value: 3,
}


@dataclasses.dataclass(frozen=True)
class Call(calls.Call):
    synchronisations: float = ON_THE_HOST
    """How often it synchronises with a device that has kernels."""

    def run(self, move, *, copies=1, single=False):
        """Return the arrays of the result."""
        call = self.on(*(np.concatenate([array] * copies) for array in self.arrays))
        call = call.in_single_precision() if single else call
        return [value for value in call.fields(move).values() if _is_array(value)]


def _is_array(value):
    return hasattr(value, "dtype")


def _usual_samples():
    """Real coefficients and matrices, with complex nodes and poles."""
    complex_samples = samples.ordinary_samples(is_complex=True)
    real_samples = samples.ordinary_samples(is_complex=False)
    return real_samples._replace(nodes=real_samples.roots, poles=complex_samples.poles)


_SAMPLES = _usual_samples()
COEFFS = _SAMPLES.coeffs
CALLS = [
    Call(**vars(call), synchronisations=_SYNCHRONISATIONS.get(call.function, 1))
    for call in calls.direct_calls(_SAMPLES)
]
SEARCHES = [Call(**vars(call)) for call in calls.search_calls(_SAMPLES)]


def assert_like_numpy(call, found, *, single):
    """Compare the host copies of what `call.run` gave with what NumPy arrays give."""
    call = call.in_single_precision() if single else call
    # NumPy takes some steps in double precision, which a device may not have.
    reference = CpuReference(call, slack=100) if single else CpuReference(call)
    names = [name for name, value in reference.fields.items() if _is_array(value)]
    reference.compare(reference.fields | dict(zip(names, found, strict=True)))
