"""The true eigenvalues of singular and non-square polynomials, one at a time on the host.

They are the z at which the rank of P(z) falls below its normal rank r, and so the common roots of
its minors of order r. A completion is a regular polynomial whose determinant is one such minor, or
a combination of them. It keeps the entries of P as they are, so it is solved as accurately as they
allow. Those of its eigenvalues at which the whole of P loses rank are kept.

- `rows`: the rows of a batch, their padding and their status.
- `blocks`: the parts into which the zero pattern splits a polynomial.
- `values`: the values of P, with their rows and columns balanced.
- `ranks`: how far those are from losing rank, entry by entry, and the normal rank.
- `completions`: regular submatrices, and random borders.
- `rank_drops`: the test of each eigenvalue of a completion, and the clusters of those that pass.
- `search`: which completions are solved, and the multiplicities that follow.
- `null_vectors`: eigenvectors, backward errors and condition numbers.
"""
