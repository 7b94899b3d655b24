// Eigenvalues by Francis's double-shift QR algorithm, one real or complex matrix a lane.
//
// Each lane works on its own lowest unreduced block. Outside that block its reflectors are exactly
// the identity, so the lanes need no masks and cannot disturb each other.
#pragma once

#include "matrix.hpp"
#include "two_by_two.hpp"

namespace polyspec::PS_TARGET {

// The sweeps without a deflation after which a lane tries exceptional shifts, accepts a deflation
// that is small only beside the whole matrix, and gives up. Empirical.
constexpr int kQrExceptionalPeriod = 10;
constexpr int kQrNormwiseDeflationAfter = 45;
constexpr int kQrGiveUpAfter = 300;

template <class Team, bool IsComplex, class Storage>
struct FrancisIteration {
  using T = typename Team::T;
  using V = typename Team::V;
  using I = Index<V>;
  using Number = typename Matrix<Team, IsComplex>::Number;

  // Exceptional shifts break the cycles of test_matrices_that_stall_the_usual_shifts. With s the
  // size of the last two subdiagonal entries, they are centred at the last diagonal entry plus
  // 0.75 s, and bc is -0.4375 s^2. The centre drifts with each stalled sweep, so no two are alike.
  static constexpr T kExceptionalOffset = 0.75;
  static constexpr T kExceptionalProduct = -0.4375;
  static constexpr T kExceptionalDrift = 0x1p-8;

  // The last rows of a block. The shifts are the eigenvalues of [[a, b], [c, d]].
  struct Corner {
    Number a;
    Number d;
    Number bc;
    V subdiagonal_size;
  };

  Matrix<Team, IsComplex, Storage> h;

  // The block's first and last row; both 0 once only 1x1 and 2x2 blocks are left.
  I low{};
  I high;

  // Counts of sweeps: since the block last got shorter, and to the next exceptional shifts.
  I stalled{};
  I until_exceptional{};

  // Where lanes are not free, they note this while they look for their blocks.
  Corner corner{};

  PS_FN explicit FrancisIteration(Matrix<Team, IsComplex, Storage> matrix)
      : h(matrix), high(splat<I>(matrix.n)) {}

  // Ahues and Tisseur's test of entry (k, k - 1), which spares the small eigenvalues of a graded
  // matrix. After a long stall, being small beside the whole matrix is enough.
  PS_FN Mask<V> negligible(int k) const {
    constexpr T eps = Lanes<T>::eps;
    const V below = taxicab(h(k, k - 1));
    const V diagonal = taxicab(h(k, k));
    const Mask<V> small = below <= (taxicab(h(k - 1, k - 1)) + diagonal) * eps;
    const auto keeps_eigenvalue = [&] {
      return below * taxicab(h(k - 1, k)) <= diagonal * taxicab(h(k - 1, k - 1) - h(k, k)) * eps;
    };
    const V normwise_floor = splat<V>(power_of_two(working_exponent<T>()) * eps);
    const V underflow_floor = splat<V>(power_of_two(-working_exponent<T>()));
    const V floor = stalled > kQrNormwiseDeflationAfter ? normwise_floor : underflow_floor;
    return (small && keeps_eigenvalue()) || below <= floor;
  }

  PS_FN Corner corner_at(int k) const {
    const Number below = h(k, k - 1);
    const V size = taxicab(below) + taxicab(h(k - 1, k - 2));
    return {h(k - 1, k - 1), h(k, k), h(k - 1, k) * below, size};
  }

  // Finds each lane's lowest block of three rows or more. None goes past row `last`.
  PS_FN void find_block(int last) {
    const auto is_split = [&](int k) { return largest_part(h(k, k - 1)) == 0; };
    if constexpr (kLanesAreFree<Team>) {
      const auto ends_three_rows = [&](int k) { return !is_split(k) && !is_split(k - 1); };
      high = last_where(h.team, 2, last + 1, ends_three_rows);
      low = last_where(h.team, 1, high, is_split);
    } else {
      I block_start{};
      high = I{};
      low = I{};
      PS_UNROLL
      for (int k = 1; k <= last; ++k) {
        block_start = is_split(k) ? splat<I>(k) : block_start;
        if (k < 2) continue;
        const Mask<V> has_three_rows = block_start <= Real<I>(k - 2);
        const Corner here = corner_at(k);
        low = has_three_rows ? block_start : low;
        high = has_three_rows ? splat<I>(k) : high;
        corner.a = select(has_three_rows, here.a, corner.a);
        corner.d = select(has_three_rows, here.d, corner.d);
        corner.bc = select(has_three_rows, here.bc, corner.bc);
        corner.subdiagonal_size = has_three_rows ? here.subdiagonal_size : corner.subdiagonal_size;
      }
    }
  }

  // Deflates, finds the blocks, and counts the sweeps.
  PS_FN void choose_block(int last) {
    const I previous_high = high;
    h.team.each_item(1, last + 1, [&](int k) PS_INLINE {
      const Mask<V> splits =
          previous_high >= Real<I>(k) && (negligible(k) || stalled > kQrGiveUpAfter);
      h.set(k, k - 1, select(splits, Number{}, h(k, k - 1)));
    });
    find_block(last);
    const Mask<V> same_block = high == previous_high && high > 0;
    stalled = same_block ? stalled + 1 : I{};
    until_exceptional = same_block && until_exceptional > 0 ? until_exceptional - 1
                                                            : splat<I>(kQrExceptionalPeriod);
  }

  PS_FN Number from_real(V x) const { return h.as_number(as_complex(x)); }

  // The corner, changed so that its eigenvalues make good shifts.
  PS_FN Corner shifts() const {
    Corner found = corner;
    if constexpr (kLanesAreFree<Team>) found = corner_at(high);
    auto [a, d, bc, subdiagonal_size] = found;
    const Mask<V> exceptional = until_exceptional == 0;
    const V offset = subdiagonal_size * (kExceptionalOffset - stalled * kExceptionalDrift);
    const Number exceptional_centre = d + from_real(offset);
    if constexpr (!IsComplex) {
      // Of two real shifts, use the one nearer to d twice: the pair can cycle.
      const V half_gap = (a - d) * T(0.5);
      const V discriminant = fused(half_gap, half_gap, bc);
      const Mask<V> real = discriminant > 0;
      const V root = phase(half_gap) * square_root(magnitude(discriminant));
      const V nearer = d - bc / (half_gap + root);
      a = real ? nearer : a;
      d = real ? nearer : d;
      bc = real ? V{} : bc;
    }
    a = select(exceptional, exceptional_centre, a);
    d = select(exceptional, exceptional_centre, d);
    const V product = subdiagonal_size * subdiagonal_size * kExceptionalProduct;
    bc = select(exceptional, from_real(product), bc);
    return {a, d, bc, subdiagonal_size};
  }

  // The reflector that starts a bulge in row k, or moves it on from there.
  PS_FN Reflector<V, Number> reflector_at(int k, int first, const Corner& shift) const {
    Mask<V> starts_here = low == Real<I>(k) && high > 0;
    if constexpr (kLanesAreFree<Team>) starts_here = k <= first;
    Number x{};
    Number y{};
    Number z{};
    if (k > first) {
      x = h(k, k - 1);
      y = h(k + 1, k - 1);
      z = h(k + 2, k - 1);
    }
    if (any(starts_here)) {
      // The first column of (H - a)(H - d) - bc, within the block.
      const Number top = h(k, k) - shift.a;
      const Number below = h(k + 1, k);
      const Number coupling = fused(h(k, k + 1), below, -shift.bc);
      x = select(starts_here, fused(top, h(k, k) - shift.d, coupling), x);
      y = select(starts_here, below * (top + (h(k + 1, k + 1) - shift.d)), y);
      z = select(starts_here, below * h(k + 2, k + 1), z);
    }
    Reflector<V, Number> r = reflector(h.team, x, y, z);
    r.image = select(starts_here, Number{}, r.image);
    return r;
  }

  // One sweep over rows `first` to `last`, which cover every lane's block.
  PS_FN void chase_bulge(int first, int last) const {
    const Corner shift = once(h.team, [&]() PS_INLINE { return shifts(); });
    PS_UNROLL
    for (int k = first; k < last; ++k) {
      const auto r = once(h.team, [&]() PS_INLINE { return reflector_at(k, first, shift); });
      if (k > first) h.set_image(k, k - 1, r.image);
      h.reflect_rows(r, k, k, last);
      h.reflect_columns(r, k, first, smaller(k + 3, last));
    }
  }

  // Leaves diagonal blocks of order 1 and 2, and returns the lanes that failed to get there.
  PS_FN Mask<V> run() {
    Mask<V> failed = V{} != 0;
    int last = h.n - 1;
    while (true) {
      choose_block(last);
      failed = failed || stalled > kQrGiveUpAfter;
      if (!any(high > 0)) return failed;
      int first = 0;
      // Where the order is fixed, loops of fixed length let the matrix stay in registers.
      if constexpr (!Team::kFixedOrder) {
        // The least `low` among the lanes that still have a block.
        first = -int(largest_lane(high > 0 ? -low : splat<I>(-last)));
        last = int(largest_lane(high));
      }
      chase_bulge(first, last);
    }
  }
};

}  // namespace polyspec::PS_TARGET
