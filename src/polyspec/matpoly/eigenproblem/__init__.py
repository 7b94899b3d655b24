"""Polynomial eigenproblems: the z at which a matrix polynomial P(z) is singular.

Small rows are solved together on their device, where every eigenvalue is refined and measured on P
itself. Large ones, and those that miss a bound there, go to the host one at a time.

The public function
    solver.py          `polyeig`
    arguments.py       its coefficients, in one array or one by one
    eigensystem.py     its result
    bounds.py          the backward errors that it promises
    regular.py         sends each square row to the device or to the host

The batched route
    batched_route.py   its attempts
    balanced.py        scales the variable, the rows and the columns
    infinite.py        counts the eigenvalues at 0 and at infinity
    starts.py          approximates the others, by shift and invert
    newton.py          refines and measures them
    completeness.py    checks that none is missing

The other routes
    host/              one polynomial, however large or badly scaled
    singular/          singular and non-square polynomials

For all of them
    eigenvectors.py    normwise vectors, backward errors and condition numbers
    normalised.py      the values of P and its derivative, free of overflow
"""
