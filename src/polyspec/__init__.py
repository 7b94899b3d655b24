"""Roots of millions of polynomials, and how far to trust them."""
