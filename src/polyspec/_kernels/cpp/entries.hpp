// Small dense vectors and matrices in the scratch of a team that gives each lane a row of the job.
#pragma once

#include "teams.hpp"

namespace polyspec::PS_TARGET {

// Entries of a computed null vector that are below this, beside its largest, may be noise.
constexpr double kRootEps = 0x1p-26;

// A vector, or a matrix row by row, of real or of complex numbers.
template <class Team, bool IsComplex>
struct Entries {
  using V = typename Team::V;
  using Number = decltype(read_number<IsComplex>(*(Team*)nullptr, nullptr, 0, 0));
  static constexpr int kParts = IsComplex ? 2 : 1;

  typename Team::Column parts;

  // Takes room for so many vectors of length n.
  PS_FN Entries(Team& team, int vectors) : parts(team.column(kParts * vectors)) {}
  PS_FN Number operator[](int k) const {
    if constexpr (IsComplex)
      return Complex<V>{parts.get(2 * k), parts.get(2 * k + 1)};
    else
      return parts.get(k);
  }
  PS_FN void set(int k, V x) const { parts.set(k, x); }
  PS_FN void set(int k, Complex<V> z) const {
    parts.set(2 * k, z.re);
    parts.set(2 * k + 1, z.im);
  }

  // The row, from k on, with the largest entry in column k. It differs from lane to lane.
  PS_FN V pivot_row(int rows, int width, int k) const {
    V largest = squared((*this)[k * width + k]);
    V row = splat<V>(k);
    for (int i = k + 1; i < rows; ++i) {
      const V size = squared((*this)[i * width + k]);
      row = size > largest ? splat<V>(i) : row;
      largest = larger(size, largest);
    }
    return row;
  }

  // Exchanges row k with such a row.
  PS_FN void exchange_rows(int rows, int width, int k, V other) const {
    for (int i = k + 1; i < rows; ++i) {
      const Mask<V> is_other = other == splat<V>(i);
      if (!any(is_other)) continue;
      for (int j = 0; j < width; ++j) {
        const auto upper = (*this)[k * width + j];
        const auto lower = (*this)[i * width + j];
        set(k * width + j, select(is_other, lower, upper));
        set(i * width + j, select(is_other, upper, lower));
      }
    }
  }
};

// Writes entry k of each row of `width` real or complex doubles. Adding zero removes -0.
template <class Team>
PS_FN void write_number(const Team& team, void* array, int64 width, int64 k, typename Team::V x) {
  team.write(static_cast<double*>(array), width, k, x + 0, every_row(team));
}

template <class Team>
PS_FN void write_number(const Team& team, void* array, int64 width, int64 k,
                        Complex<typename Team::V> z) {
  write_number(team, array, 2 * width, 2 * k, z.re);
  write_number(team, array, 2 * width, 2 * k + 1, z.im);
}

}  // namespace polyspec::PS_TARGET
