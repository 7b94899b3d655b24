"""The host route: one polynomial at a time, as accurately as its entries allow.

The polynomial is permuted to block triangular form, and each irreducible block is solved alone. No
step compares an entry with a norm: the scalings are by optimal assignment, and an eigenvalue is
accepted by its entrywise backward error as well as its normwise one.

- `solver`: the entry, which splits a polynomial into blocks.
- `irreducible`: the steps for one block, and the status that they lead to.
- `assignment`: block triangular form, optimal assignments, and the scaling that they give.
- `polynomial`: a polynomial's scaling at each modulus, and its tropical eigenvalues.
- `ends`, `elimination`: the numbers of zero and infinite eigenvalues, by the pattern and by ranks.
- `invertibility`: the test that decides whether ranks are needed.
- `pencils`: the companion pencil, its deflation, and QZ, for a first approximation.
- `resolvent`: a Schur form, for that and for all the vectors of a large polynomial.
- `pointwise`: the inverse of P(z), for the vectors of a small one and for the determinant.
- `measures`: backward errors and condition numbers.
- `newton`, `aberth`: refinement on the polynomial itself, from near and from far.
- `clusters`: the mean of the copies of a defective eigenvalue, where they cannot be refined.
- `extended`: a last step in extended precision, for an ill-conditioned eigenvalue.
- `probes`: the tests for a singular polynomial, and for a missing eigenvalue.
- `vectors`: the vectors that the caller gets.
"""
