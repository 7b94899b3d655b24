"""The numerical Jordan form and the staircase form of a general matrix.

The method is from Z. Zeng and T.-Y. Li, "A Numerical Method for Computing the Jordan Canonical
Form". It looks for the most degenerate matrix within a tolerance of A. Stage I sets aside the
eigenvalues that are safely simple, and proposes Jordan blocks for the others. Stage II verifies a
proposal: it solves ``A U = U M`` in the least-squares sense, for orthonormal U and M of staircase
shape. The residual is the distance from A to a matrix that has those blocks.

The public functions
    forms.py                 `jordan_form` and `staircase_form`
    refine_eigentriplet.py   Stage II alone, for one eigenvalue whose blocks are known
    partitions.py            Segre and Weyr characteristics, and the codimension of a bundle
    scaled_matrix.py         checks and scales the caller's matrix, and delivers the results

With no tolerance given, the entries come first
    diagonal_blocks.py       the block triangular form
    entrywise/               what the entries determine, and where the search has the last word
    exact/                   exact ranks and factors, and their staircase form

The search, from the outside in
    controls.py              its options and tolerances
    balanced_search.py       decides whether to search the matrix as it is, or balanced
    search.py                repeats attempts until one gives an unambiguous structure
    group_search.py          alternates the two stages on one group of eigenvalues

Stage I
    deflation.py             groups the eigenvalues that may merge
    minimal_polynomials.py   proposes the Jordan blocks of a group

Stage II
    pattern.py               the shape of a staircase matrix
    initial_eigentriplet.py  a first staircase eigentriplet, by QR updating
    gauss_newton.py          the iteration that refines it
    jacobian.py              its Jacobian, as a linear map
    linearisation.py         chooses how to invert the Jacobian
    elimination.py           inverts it by eliminating a Sylvester equation
    least_squares.py         dense and iterative pseudo-inverses
    condition.py             the condition numbers of an eigentriplet

The results
    assembly.py              joins the eigentriplets into one decomposition ``U T U^H``
    staircase.py             that decomposition, and whether its structure is ambiguous
    chains.py                its Jordan chains
    jordan_basis.py          scales and orders the chains into X and J
"""
