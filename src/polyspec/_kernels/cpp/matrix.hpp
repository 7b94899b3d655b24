// One square matrix for each row of a team, and the similarity transformations that the QR
// algorithm applies.
#pragma once

#include "balancing.hpp"
#include "reflector.hpp"

namespace polyspec::PS_TARGET {

// The two ways to store a matrix. Each gives its size in columns of n + 1 entries.

struct FullStorage {
  // An odd row length keeps a column's entries out of each other's cache sets.
  PS_FN static constexpr int columns(int n) { return (n + 1) | 1; }
  PS_FN static int position(int n, int i, int j) { return i * columns(n) + j; }
};

// A Hessenberg matrix and its bulge: rows 0 to j + 3 of each column j. The columns start at
// triangular numbers, so no more than two of a row's neighbouring entries share a memory bank.
struct PackedStorage {
  PS_FN static constexpr int columns(int n) { return (n + 9) / 2; }
  PS_FN static int position(int, int i, int j) { return (j * (j + 7) >> 1) + i; }
};

// A row and a column of zeros border the matrix, so that every reflector can have three entries.
template <class Team, bool IsComplex, class Storage = FullStorage>
struct Matrix {
  using V = typename Team::V;
  using T = typename Team::T;
  using Number = decltype(read_number<IsComplex>(*(Team*)nullptr, nullptr, 0, 0));
  static constexpr int kParts = IsComplex ? 2 : 1;

  PS_FN static constexpr int columns(int n) { return kParts * Storage::columns(n); }

  PS_FN static Number as_number(Complex<V> z) {
    if constexpr (IsComplex)
      return z;
    else
      return z.re;
  }

  decltype(Team::n) n;
  typename Team::Column entries;
  Team team;

  PS_FN explicit Matrix(Team& owner) : n(owner.n), entries(owner.column(columns(n))), team(owner) {
    team.each_item(0, (n + 1) * columns(n), [&](int k) { entries.set(k, V{}); });
  }

  PS_FN Number operator()(int i, int j) const {
    const int k = kParts * Storage::position(n, i, j);
    if constexpr (IsComplex)
      return {entries.get(k), entries.get(k + 1)};
    else
      return entries.get(k);
  }

  PS_FN void set(int i, int j, Number value) const {
    const int k = kParts * Storage::position(n, i, j);
    if constexpr (IsComplex) {
      entries.set(k, value.re);
      entries.set(k + 1, value.im);
    } else {
      entries.set(k, value);
    }
  }

  template <class F>
  PS_FN void each_entry(F body) const {
    PS_UNROLL
    for (int i = 0; i < n; ++i) team.each_item(0, n, [&](int j) { body(i, j); });
  }

  // Stores what a reflector makes of the entries from (k, j) down that it was built on.
  PS_FN void set_image(int k, int j, Number image) const {
    store_once(team, [&] {
      set(k, j, image);
      set(k + 1, j, Number{});
      set(k + 2, j, Number{});
    });
  }

  // Reflects rows k to k + 2, in columns first to last.
  PS_FN void reflect_rows(const Reflector<V, Number>& r, int k, int first, int last) const {
    const Number second = -r.weighted_second;
    const Number third = -r.weighted_third;
    team.each_item(first, last + 1, [&](int j) PS_INLINE {
      const Number x = (*this)(k, j);
      const Number y = (*this)(k + 1, j);
      const Number z = (*this)(k + 2, j);
      const Number sum = fused(z, conjugate(r.third), fused(y, conjugate(r.second), x));
      set(k, j, fused(sum, -r.weight, x));
      set(k + 1, j, fused(sum, second, y));
      set(k + 2, j, fused(sum, third, z));
    });
  }

  // Reflects columns k to k + 2, in rows first to last.
  PS_FN void reflect_columns(const Reflector<V, Number>& r, int k, int first, int last) const {
    const Number second = -conjugate(r.weighted_second);
    const Number third = -conjugate(r.weighted_third);
    team.each_item(first, last + 1, [&](int i) PS_INLINE {
      const Number x = (*this)(i, k);
      const Number y = (*this)(i, k + 1);
      const Number z = (*this)(i, k + 2);
      const Number sum = fused(z, r.third, fused(y, r.second, x));
      set(i, k, fused(sum, -r.weight, x));
      set(i, k + 1, fused(sum, second, y));
      set(i, k + 2, fused(sum, third, z));
    });
  }

  // Parlett and Reinsch's balancing. Where a row or a column is zero but for its diagonal entry,
  // that entry is an eigenvalue, and this clears the other one too: so triangular matrices are
  // solved exactly.
  PS_FN void balance(bool is_companion) const {
    bool changed = true;
    for (int pass = 0; changed && pass < most_balancing_passes(n); ++pass) {
      changed = false;
      PS_UNROLL
      for (int i = 0; i < n; ++i) {
        const bool has_three_entries = is_companion && i + 1 < n;
        changed |= has_three_entries ? balance_companion_row(i) : balance_row(i, !is_companion);
      }
    }
  }

  // One step, on row and column i. It tells whether they changed in any lane.
  PS_FN bool balance_row(int i, bool with_diagonal) const {
    V column_norm{};
    V row_norm{};
    team.each_item(0, n, [&](int j) {
      if (j == i) return;
      column_norm = column_norm + taxicab((*this)(j, i));
      row_norm = row_norm + taxicab((*this)(i, j));
    });
    const V diagonal = with_diagonal ? taxicab((*this)(i, i)) : V{};
    const Factors factors = factors_for(team.total(column_norm), team.total(row_norm), diagonal);
    if (!factors.change()) return false;
    team.each_item(0, n, [&](int j) {
      if (j == i) return;
      set(j, i, (*this)(j, i) * factors.column);
      set(i, j, (*this)(i, j) * factors.row);
    });
    return true;
  }

  // The same for any row of a companion matrix but the last, without visiting its zeros.
  PS_FN bool balance_companion_row(int i) const {
    const Number below = (*this)(i + 1, i);
    const Number left = i > 0 ? (*this)(i, i - 1) : Number{};
    const Number last = (*this)(i, n - 1);
    const Factors factors = factors_for(taxicab(below), taxicab(left) + taxicab(last), V{});
    if (!factors.change()) return false;
    store_once(team, [&] {
      set(i + 1, i, below * factors.column);
      if (i > 0) set(i, i - 1, left * factors.row);
      set(i, n - 1, last * factors.row);
    });
    return true;
  }

  struct Factors {
    V column;
    V row;
    PS_FN bool change() const { return any(column != 1); }
  };

  PS_FN Factors factors_for(V column_norm, V row_norm, V diagonal) const {
    // Most norms are within a factor of two already, and then no step gains.
    if (all(column_norm < row_norm * 2 && row_norm < column_norm * 2))
      return {splat<V>(1), splat<V>(1)};
    return once(team, [&]() PS_INLINE {
      const Mask<V> isolated = (column_norm == 0) != (row_norm == 0);
      const BalancingStep<V> step(column_norm + diagonal, row_norm + diagonal);
      return Factors{isolated ? V{} : step.column_factor, isolated ? V{} : step.row_factor};
    });
  }

  // Scales the largest entry to about 2^exponent, and returns the exponent of the factor.
  PS_FN V scale_to(T exponent) const {
    V size{};
    each_entry([&](int i, int j) { size = larger(largest_part((*this)(i, j)), size); });
    const V shift = exponent - exponent_field(team.largest(size));
    each_entry([&](int i, int j) { set(i, j, times_power_of_two((*this)(i, j), shift)); });
    return shift;
  }

  // Clears each column from the bottom, two entries at a time. Where their number is odd, the first
  // reflector takes in the border.
  PS_FN void reduce_to_hessenberg() const {
    PS_UNROLL
    for (int j = 0; j + 2 < n; ++j) {
      const int lowest = n - 2 - (n - 3 - j) % 2;
      PS_UNROLL
      for (int k = lowest; k > j; k -= 2) {
        const auto r = once(team, [&]() PS_INLINE {
          return reflector(team, (*this)(k, j), (*this)(k + 1, j), (*this)(k + 2, j));
        });
        set_image(k, j, r.image);
        reflect_rows(r, k, j + 1, n - 1);
        reflect_columns(r, k, 0, n - 1);
      }
    }
  }
};

}  // namespace polyspec::PS_TARGET
