"""Exact rows that cannot be certified: past a limit, without python-flint, or interrupted."""

import itertools
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import numpy as np
import pytest

import polyspec as ps
from polyspec.rootfinding.exact import host, limits, secular, squarefree
from polyspec.rootfinding.exact import precision as precision_module
from tests.support.compare import assert_conjugate_symmetric
from tests.support.planted import assert_right, from_roots, relative_errors, wilkinson


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        (limits, "MAX_WORK", 3 * 10**6),
        (host, "MAX_HOST_DEGREE", 39),
        (squarefree, "MAX_HOST_BITS", 999),
    ],
)
def test_past_a_limit_a_row_keeps_its_best_roots(monkeypatch, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    coeffs = [wilkinson(40), [-1] + [0] * 39 + [1]]
    with pytest.warns(ps.PolyspecWarning, match="1 of 2 rows. INACCURATE.*work limit.*exact=False"):
        result = ps.find_roots(coeffs)
    assert result.status.tolist() == [ps.Status.INACCURATE, ps.Status.OK]
    assert_conjugate_symmetric(result.roots)
    assert result.roots[0, 0] == pytest.approx(1)
    distances = abs(result.roots[0] - np.arange(1, 41)[:, None])
    assert (distances <= result.radius[0]).any(axis=1).all()
    with pytest.raises(ps.PolyspecError, match="INACCURATE"):
        ps.polyroots(coeffs, on_failure="raise")


def test_a_multiple_root_at_any_degree_needs_no_high_precision(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", 0)
    signs = np.random.default_rng(0).choice([-1, 1], 301)
    roots = ps.polyroots(np.convolve(signs, from_roots([3, 3, 3])))
    assert roots[-3:].tolist() == [3, 3, 3]


def test_without_flint():
    program = """
        import sys, warnings
        sys.modules["flint"] = None
        import polyspec as ps
        warnings.simplefilter("error")
        assert ps.roots([1, -5, 6]).tolist() == [2, 3]
        assert abs(abs(ps.roots([1] + [0] * 9 + [-10**700])) / 1e70 - 1).max() < 1e-15
        for coeffs in ([-1, 3, -3, 1], [10**2000, 0, 1, 0, 10**2000]):
            with warnings.catch_warnings(record=True, action="always") as caught:
                result = ps.find_roots(coeffs)
            print(*(warning.message for warning in caught))
            print((abs(result.roots - 1) <= result.radius).all())
        try:
            ps.precise_roots([1, 1], 20)
        except ImportError as error:
            print(error)
    """
    command = [sys.executable, "-c", textwrap.dedent(program)]
    lines = subprocess.check_output(command, text=True).splitlines()
    starts = [line.split(":")[0] for line in lines[:4]]
    assert starts == ["INACCURATE", "True", "NO_CONVERGENCE", "False"]
    assert ["install python-flint" in line for line in lines[::2]] == [True] * 3


def test_rows_that_the_kernels_certify_do_not_load_flint():
    program = "import sys, polyspec; polyspec.roots([1, -5, 6]); sys.exit('flint' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_ctrl_c_stops_the_host_and_leaves_it_usable(monkeypatch):
    steps = secular._aberth_steps

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return steps(*arguments)

    precision = flint.ctx.prec
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(secular, "_aberth_steps", interrupted)
            with pytest.raises(KeyboardInterrupt):
                ps.polyroots(wilkinson(40))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert flint.ctx.prec == precision
    with ThreadPoolExecutor(3) as pool:
        for roots in pool.map(ps.polyroots, [wilkinson(40)] * 6):
            assert roots.tolist() == list(range(1, 41))


def test_another_thread_may_change_flints_precision(monkeypatch):
    class Contested:
        """Stands for the context, in which every third setting is overwritten at once."""

        turns = itertools.count()
        workprec = flint.ctx.workprec

        def __setattr__(self, name, bits):
            flint.ctx.prec = bits if next(self.turns) % 3 else 10

    monkeypatch.setattr(precision_module, "ctx", Contested())
    expected = [Fraction(k, 3) for k in range(1, 31)] + [1 + Fraction(1, 10**30)]
    assert_right(ps.polyroots(from_roots(expected)), expected)
    assert max(relative_errors(ps.precise_roots(from_roots(expected), 50).roots, expected)) < 1e-50
