// Counting the eigenvalues that the entries of a matrix polynomial put at infinity.
// polyspec/matpoly/eigenproblem/infinite.py is the definition, and gives the reasons.
#pragma once

#include "entries.hpp"

namespace polyspec::PS_TARGET {

// Gauss and Jordan's elimination on [A, I]. It leaves left null vectors of A in the right half of
// the rows without a pivot, and right null vectors in the left half of the others.
template <class Team, bool IsComplex>
struct Elimination {
  using V = typename Team::V;
  using Number = typename Entries<Team, IsComplex>::Number;

  Entries<Team, IsComplex> entries, pivot_row;
  Entries<Team, false> terms, row_terms;  // for the left half
  Entries<Team, false> pivot_columns;     // of each row, or -1
  int n;

  PS_FN explicit Elimination(Team& team)
      : entries(team, 2 * team.n),
        pivot_row(team, 2),
        terms(team, team.n),
        row_terms(team, 1),
        pivot_columns(team, 1),
        n(team.n) {}

  // The entry, in a row of an array, whose column differs from lane to lane.
  template <class Array>
  PS_FN auto in_column(Array array, int first, V column) const {
    auto chosen = array[first];
    for (int j = 1; j < n; ++j) chosen = select(column == splat<V>(j), array[first + j], chosen);
    return chosen;
  }

  // One step with complete pivoting, among the rows that have no pivot yet.
  PS_FN void step(double tolerance) const {
    const int width = 2 * n;
    V largest{}, column{};
    V row = splat<V>(-1);
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < n; ++j) {
        const V size = pivot_columns[i] < 0 ? modulus(entries[i * width + j]) : V{};
        const Mask<V> is_best = size > largest && size > terms[i * n + j] * tolerance;
        largest = is_best ? size : largest;
        row = is_best ? splat<V>(i) : row;
        column = is_best ? splat<V>(j) : column;
      }
    }
    for (int i = 0; i < n; ++i) {
      const Mask<V> is_pivot = row == splat<V>(i);
      pivot_columns.set(i, is_pivot ? column : pivot_columns[i]);
      if (i > 0 && !any(is_pivot)) continue;
      for (int j = 0; j < width; ++j)
        pivot_row.set(j, select(is_pivot, entries[i * width + j], i ? pivot_row[j] : Number{}));
      for (int j = 0; j < n; ++j)
        row_terms.set(j, select(is_pivot, terms[i * n + j], i ? row_terms[j] : V{}));
    }
    const Number inverse = quotient(Number{splat<V>(1)}, in_column(pivot_row, 0, column));
    const V pivot_terms = in_column(row_terms, 0, column);
    for (int i = 0; i < n; ++i) {
      const Mask<V> changes = row >= 0 && row != splat<V>(i);
      const Number entry = in_column(entries, i * width, column);
      const V entry_terms = in_column(terms, i * n, column);
      const Mask<V> is_nonzero = modulus(entry) > entry_terms * tolerance;
      const Number multiplier = select(changes && is_nonzero, entry * inverse, Number{});
      const V size = modulus(multiplier);
      const V multiplier_terms = changes ? larger(entry_terms, size * pivot_terms) / largest : V{};
      for (int j = 0; j < width; ++j)
        entries.set(i * width + j, fused(-multiplier, pivot_row[j], entries[i * width + j]));
      for (int j = 0; j < n; ++j) {
        const V new_terms = larger(size * row_terms[j], multiplier_terms * modulus(pivot_row[j]));
        terms.set(i * n + j, larger(new_terms, terms[i * n + j]));
      }
    }
  }

  // Adds to each column's terms those of the pivots' columns, times its right null vector.
  PS_FN void spread_terms(Entries<Team, false> own, Entries<Team, false> sums) const {
    for (int m = 0; m < n; ++m) {
      const V column = pivot_columns[m];
      const V pivot = modulus(in_column(entries, 2 * m * n, column));
      const V pivot_terms = in_column(own, 0, column);
      for (int j = 0; j < n; ++j) {
        const V weight = modulus(entries[2 * m * n + j]) / pivot - kRootEps;
        sums.set(j, column >= 0 && weight > 0 ? fused(weight, pivot_terms, sums[j]) : sums[j]);
      }
    }
  }

  PS_FN Number null_vector(int i, int m) const { return entries[(2 * i + 1) * n + m]; }
};

// The search for a polynomial matrix Y(z) such that Y(z) P(z) has no higher degree than P(z).
template <class Team, bool IsComplex>
struct RowReduction {
  using V = typename Team::V;
  using Number = typename Entries<Team, IsComplex>::Number;
  using Numbers = Entries<Team, IsComplex>;

  Elimination<Team, IsComplex> elimination;
  Numbers coeffs;     // the first few of P, from the leading one down
  Numbers weights;    // row i has those of Y side by side, from the constant one up
  Numbers candidate;  // a new row of Y
  Numbers sums;       // a row of a coefficient of the product
  Entries<Team, false> terms, all_terms;
  int n, rounds, blocks, width;

  PS_FN RowReduction(Team& team, int degree)
      : elimination(team),
        coeffs(team, kLongestChain * team.n),
        weights(team, kLongestChain * team.n),
        candidate(team, kLongestChain),
        sums(team, 1),
        terms(team, 1),
        all_terms(team, 1),
        n(team.n),
        rounds(smaller(kLongestChain, degree * n)),
        blocks(smaller(rounds, degree + 1)),
        width(rounds * n) {}

  // Multiplies `count` weights, from `first` on, by the rows of the descending coefficients.
  PS_FN void multiply(Numbers row, int first, int count) const {
    for (int j = 0; j < n; ++j) {
      sums.set(j, Number{});
      terms.set(j, V{});
    }
    for (int m = 0; m < smaller(count, blocks * n); ++m) {
      const Number weight = row[first + m];
      const V size = modulus(weight);
      if (!any(size != 0)) continue;
      for (int j = 0; j < n; ++j) {
        sums.set(j, fused(weight, coeffs[m * n + j], sums[j]));
        terms.set(j, fused(size, modulus(coeffs[m * n + j]), terms[j]));
      }
    }
  }

  // Whether the candidate, of `used` weights, takes P to a polynomial of lower degree.
  PS_FN Mask<V> lowers_degree(int used, double tolerance) const {
    Mask<V> lowers = V{} == V{};
    for (int first = 0; first < used; first += n) {
      multiply(candidate, first, used - first);
      for (int j = 0; j < n; ++j) all_terms.set(j, terms[j]);
      if (first == 0) elimination.spread_terms(terms, all_terms);
      const double allowed = first == 0 ? tolerance : square_root(tolerance);
      for (int j = 0; j < n; ++j) lowers = lowers && modulus(sums[j]) <= all_terms[j] * allowed;
    }
    return lowers;
  }

  // Replaces rows of Y by z times such candidates, and counts them.
  PS_FN V deflate(int used, double tolerance) const {
    for (int i = 0; i < n; ++i) {
      multiply(weights, i * width, used);
      elimination.pivot_columns.set(i, splat<V>(-1));
      for (int j = 0; j < n; ++j) {
        elimination.entries.set(2 * i * n + j, sums[j]);
        elimination.entries.set((2 * i + 1) * n + j, Number{splat<V>(i == j)});
        elimination.terms.set(i * n + j, terms[j]);
      }
    }
    for (int step = 0; step < n; ++step) elimination.step(tolerance);

    V count{};
    for (int i = 0; i < n; ++i) {
      const Mask<V> lacks_pivot = elimination.pivot_columns[i] < 0;
      if (!any(lacks_pivot)) continue;
      for (int k = 0; k < used; ++k) {
        Number sum{};
        for (int m = 0; m < n; ++m)
          sum = fused(elimination.null_vector(i, m), weights[m * width + k], sum);
        candidate.set(k, sum);
      }
      const Mask<V> is_found = lacks_pivot && lowers_degree(used, tolerance);
      count = is_found ? count + 1 : count;
      for (int k = 0; k < smaller(used + n, width); ++k) {
        const Number times_z = k < n ? Number{} : candidate[k - n];
        weights.set(i * width + k, select(is_found, times_z, weights[i * width + k]));
      }
    }
    return count;
  }

  // Counts the infinite eigenvalues of p, or of its reversal.
  template <class Polynomial>
  PS_FN V count_infinite(const Polynomial& p, bool reversed, double eps) const {
    for (int i = 0; i < n; ++i)
      for (int k = 0; k < width; ++k) weights.set(i * width + k, Number{splat<V>(i == k)});
    V count{};
    Mask<V> searching = count == 0;
    for (int round = 0; round < rounds && any(searching); ++round) {
      for (int i = 0; i < n && round < blocks; ++i)
        for (int j = 0; j < n; ++j)
          coeffs.set((round * n + i) * n + j, p(reversed ? round : p.degree - round, i, j));
      const V found = deflate((round + 1) * n, kCancellation * n * eps);
      count = searching ? count + found : count;
      searching = searching && found > 0;
    }
    return count;
  }
};

}  // namespace polyspec::PS_TARGET
