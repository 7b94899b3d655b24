"""Matrix polynomials: their eigenvalues, and their reduction to simpler forms.

- `eigenproblem`: `polyeig`, for eigenvalues, eigenvectors, backward errors and condition numbers.
- `reduction`: `reduce_polynomial`, for triangular, diagonal and Hessenberg forms.
- `evaluation`: `matrix_polyval`, for the values of a polynomial and of its derivatives.
- `pairs`: standard pairs, block Krylov matrices and the controller form.
- `scaling`: scaling of the variable and the coefficients, which both folders use.
"""

from polyspec.matpoly.eigenproblem.eigensystem import Eigensystem
from polyspec.matpoly.eigenproblem.solver import polyeig
from polyspec.matpoly.evaluation import matrix_polyval
from polyspec.matpoly.pairs import (
    StandardPair,
    controller_permutation,
    polynomial_from_pair,
    standard_pair,
)
from polyspec.matpoly.reduction.reduce import Reduction, reduce_polynomial

__all__ = [
    "Eigensystem",
    "Reduction",
    "StandardPair",
    "controller_permutation",
    "matrix_polyval",
    "polyeig",
    "polynomial_from_pair",
    "reduce_polynomial",
    "standard_pair",
]
