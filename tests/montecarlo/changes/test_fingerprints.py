"""A fingerprint changes with what a function computes from, and with nothing else."""

import numpy as np
import pytest

from polyspec.montecarlo.changes.differences import INCIDENTAL, differing_parts, without_volatile
from polyspec.montecarlo.changes.fingerprints import fingerprint_of

IMPORTS = """
import argparse, collections, dataclasses, enum, fractions, functools, logging, threading
import numpy as np
"""


def fingerprint(source, calls=0):
    names = {"__name__": "__main__"}
    exec(IMPORTS + source, names)
    for _ in range(calls):
        names["f"](np.ones(3))
    before = fingerprint_of(names["f"])
    names["f"](np.ones(2))
    return without_volatile(before, fingerprint_of(names["f"]))


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("f = lambda z: z * X", "its code"),
        ("R = X\nf = lambda z: z * R", "R"),
        ("R = X\nf = lambda z: [x * R for x in z]", "R"),
        ("def f(z, r=X): return r", "r"),
        ("def f(z, *, r=X): return r", "r"),
        ("f = (lambda r: lambda z: r)(X)", "r"),
        ("f = functools.partial(lambda z, r: r, r=X)", "r"),
        ("f = functools.partial(np.add, X)", "argument 0"),
        ("def g(): return X\nf = lambda z: g()", "the code of g"),
        ("R = X\ng = functools.cache(lambda: R)\nf = lambda z: g()", "R"),
        ("R = X\nf = np.vectorize(lambda z: R)", "R"),
        ("R = X\nf = np.errstate(all='ignore')(lambda z: R)", "R"),
        ("a = argparse.Namespace(r=X)\nf = lambda z: a.r", "a.r"),
        ("a = argparse.Namespace(r=X)\nf = lambda z: getattr(a, 'r')", "a.r"),
        ("d = {'r': X, 'n': 0}\ndef f(z): d['n'] += 1; return d['r']", "d['r']"),
        ("d = {'r': X}\nf = lambda z: sum(d.values())", "d['r']"),
        ("d = dict.fromkeys(range(999), 1.0) | {700: X}\nf = lambda z: d[1]", "d.values()"),
        ("w = np.ones(10**5); w[777] = X\nf = lambda z: w[0]", "w"),
        ("w = [1e-30 * X, 1e30]\nf = lambda z: w[0]", "w[0]"),
        ("t = np.float32 if X > 0.5 else np.float64\nf = lambda z: t(1)", "t"),
        ("q = fractions.Fraction(X)\nf = lambda z: q", "q"),
        ("p = np.polynomial.Polynomial([1, X])\nf = lambda z: p(z)", "p.coef"),
        ("t = collections.namedtuple('T', 'r')(X)\nf = lambda z: t.r", "t['r']"),
        ("class C: r = X\nf = lambda z: C.r", "C.r"),
        (
            "class C:\n r = X\n def g(s): return s.r\n def __call__(s, z): return s.g()\nf = C()",
            "r",
        ),
        ("class C:\n def __init__(s): s.r = X\n def g(s, z): return s.r\nf = C().g", "self.r"),
        ("class C:\n def __init__(s): s.r = X\nf = lambda z: C().r", "the code of C.__init__"),
        (
            "@dataclasses.dataclass(slots=True)\nclass C: r: float\nc = C(X)\nf = lambda z: c.r",
            "c.r",
        ),
        ("class C:\n r = property(lambda s: R)\nR = X; c = C()\nf = lambda z: c.r", "R"),
        (
            "class Jit:\n def __call__(s, z): return s.g(z)\nf = Jit(); f.g = lambda z: X",
            "the code of g",
        ),
        ("a = argparse.Namespace(r=X); n = 'r'\nf = lambda z: getattr(a, n)", "a.r"),
        ("a = argparse.Namespace(q=X)\nf = lambda z: sum(vars(a).values())", "a.q"),
        ("d = {'q': X, 'n': 0}\nf = lambda z: d['n'] + max(d.values())", "d['q']"),
        ("d = {'r2': X, 'n': 0}\nf = lambda z: d['n'] + d[f'r{len(z)}']", "d['r2']"),
        ("d = {'else': 0, 2: X}\nf = lambda z: d.get(len(z), d['else'])", "d.values()[0]"),
        ("d = {'r': X}\ndef f(z): d[z.shape] = d['r']", "d['r']"),
        ("R = X\nf = lambda z: globals()['R']", "R"),
        ("R = X\nf = lambda z: eval('2 * R')", "R"),
        ("R = X\ng = np.frompyfunc(lambda z: R, 1, 1)\nf = lambda z: g(z)", "R"),
        ("def f(z, r=X):\n r = float(r)\n return lambda: r", "r"),
        ("class C:\n def add(s, z): return s.r\nc = C(); c.r = X\nf = lambda z: c.add(z)", "c.r"),
        ("R = X\ndef f(z):\n if R > 1: raise OSError\n return R", "R"),
        ("R = X\ndef f(z):\n if R:\n  if z is None: raise OSError\n  return 1\n return 2", "R"),
        ("R = X\ndef f(z):\n if R > 1: raise OSError\n return z", "the flag R"),
        ("d = collections.ChainMap({'r': X})\nf = lambda z: d['r']", "d['r']"),
        ("d = {'r': X}\ndef f(z):\n own = {}\n own['r'] = d['r']", "the state of d['r']"),
        ("w = np.array([X, 0])\ndef f(z): w[1] = 0", "the state of w"),
        ("class C:\n __float__ = lambda s: R\nR = X; c = C()\nf = lambda z: float(c)", "R"),
        (
            "class B:\n def g(s): return X\nclass C(B):\n def g(s): return super().g()\n"
            "c = C()\nf = lambda z: c.g()",
            "the code of c.B.g",
        ),
        ("R = X; g = functools.singledispatch(abs); g.register(int, lambda z: R)\nf = g", "R"),
        ("w = np.array([1, -2, 1]) * X\nf = lambda z: w", "w"),
        ("R = X; W = None\ndef f(z):\n global W\n W = W or R", "R"),
    ],
)
def test_a_small_edit_is_named(source, named):
    old, same, new = (fingerprint(source.replace("X", x)) for x in ("0.5", "0.5", "0.5001"))
    assert differing_parts(old, same, same_python=True) == []
    assert differing_parts(old, new, same_python=True) == [named]
    assert differing_parts(old, new, same_python=False) == ([] if "code" in named else [named])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("def f(z): return 2 * z", '\n\ndef f(z):\n  "Twice."\n  # so\n  return (2 *\n z)'),
        (
            "def f(z):\n a = 1; b = a\n for x in z: b += a if x and b or a else x\n return a + b",
            "def f(z):\n a = 1\n b = a\n for x in z:\n  b += (a\n if x\n and b\n or a\n else x)\n"
            " return (a\n + b)",
        ),
        ("def f(z):\n def g(): 'A'\n class C: 'A'", "def f(z):\n\n def g(): 'B'\n class C: 'B'"),
        ("f = lambda z: np.abs(z)", "exec('f = lambda z: np.abs(z)')"),
        ("s = {'a', 'b', 1}\nf = lambda z: s", "s = {1, 'b', 'a'}\nf = lambda z: s"),
        ("def f(z):\n a = z + 1\n return a", "def f(z):\n b = z + 1\n return b"),
        ("n = 1\nf = lambda z: z", "n = 2\nf = lambda z: z"),
        (
            "a = argparse.Namespace(r=1, shard=0)\nf = lambda z: a.r",
            "a = argparse.Namespace(r=1, shard=1)\nf = lambda z: a.r",
        ),
        ("d = dict(r=1, n=10)\nf = lambda z: d['r']", "d = dict(r=1, n=20)\nf = lambda z: d['r']"),
    ],
)
def test_an_edit_that_computes_the_same_is_not(old, new):
    assert differing_parts(fingerprint(old), fingerprint(new), same_python=True) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [("0.1 + 0.2", "np.float64(0.3)"), ("np.eye(3) / 3", "np.nextafter(np.eye(3).T / 3, 0)")],
)
def test_another_machines_rounding_is_incidental(old, new):
    old, new = (fingerprint(f"w = {value}\nf = lambda z: w") for value in (old, new))
    assert differing_parts(old, new, same_python=True) == ["the fine detail of w"]


@pytest.mark.parametrize(
    "source",
    [
        "n = 0\ndef f(z):\n global n\n n += len(z) == 3",
        "def make(n):\n def f(z):\n  nonlocal n\n  n += len(z) == 3\n return f\nf = make(0)",
        "n = [0]\ndef f(z): n[0] += len(z) == 3",
        "n = collections.Counter()\ndef f(z): n['odd'] += len(z) == 3",
        "seen = []\ndef f(z):\n if len(z) == 3: seen.append(z)",
        "seen = []\ndef f(z):\n alias = seen\n alias += [1]",
        "cache = {}\ndef f(z): cache[len(z)] = z",
        "def f(z, cache={}): return cache.setdefault(len(z), z)",
        "def f(z): f.calls += len(z) == 3\nf.calls = 0",
        "class C:\n n = 0\n def __call__(s, z): s.n += len(z) == 3\nf = C()",
        "class C:\n def __call__(s, z): s.d[len(z)] = 1\nf = C(); f.d = {}",
        "class C:\n w = functools.cached_property(lambda s: 1)\nc = C()\nf = lambda z: c.w",
        "g = functools.cache(lambda n: n)\nf = lambda z: g(len(z))",
        "rng = np.random.default_rng()\nf = lambda z: rng.random()",
        "lock = threading.Lock(); log = logging.getLogger()\nf = lambda z: log.debug(lock)",
        "x = []; x.append(x); o = object()\nf = lambda z: (x, o, f)",
        "class C:\n def __getattribute__(s, name): raise OSError\nc = C()\nf = lambda z: c",
    ],
)
def test_running_state_is_no_edit(source):
    parts = differing_parts(fingerprint(source), fingerprint(source, 3), same_python=True)
    assert [part for part in parts if not part.startswith(INCIDENTAL)] == []


def test_a_count_of_calls_is_left_out():
    source = "n = 0\ndef f(z):\n global n\n n += 1"
    assert differing_parts(fingerprint(source), fingerprint(source, 3), same_python=True) == []
