// A team is the set of lanes that works on a problem, with its scratch memory. Kernels are written
// against this interface, and so run with their lanes across a batch or along one polynomial.
//
//   T                          float or double
//   S                          a quantity that each row has one of
//   V                          a quantity that each coefficient or root has one of
//   column()                   takes scratch for n + 1 numbers; a copy of the team only borrows it
//   each_vector(begin, end, f) calls f(j) to cover the indices with Column::load and store
//   each_item(begin, end, f)   calls f(j) to cover them one by one, with Column::get and set
//   largest(V), total(V)       reduce what each_vector accumulated to an S
//   spread(S)                  the V that holds it for every index
//   within(j, end)             masks the lanes that each_vector carried past the end
//
//   kOneRow                    whether the lanes share one row
//   kIndicesPerVector          how many consecutive indices a V holds
//   kFixedOrder                whether n is known at compile time
//   kUpdatesInPlace            whether a sweep may overwrite roots that its later steps read
//   kPacksMovingRoots          whether gathering the moving roots saves work
//   kGpuThreads                whether it has the further members that cuda_team.hpp lists
//
// A team may be many GPU threads, each running the whole kernel. So scratch is written only inside
// the each_ loops, and one index of such a loop must not touch what another one writes.
#pragma once

#include "complex.hpp"

namespace polyspec::PS_TARGET {

// An integer known at compile time, for where a team also takes one known at run time.
template <int Value>
struct Fixed {
  PS_FN constexpr operator int() const { return Value; }
};

template <class Integer>
constexpr bool kIsFixed = false;
template <int Value>
constexpr bool kIsFixed<Fixed<Value>> = true;

// One row a lane: a SIMD vector of rows on the CPU, one row a thread on a GPU.
template <class Lane, class Order = int, class Stride = Fixed<1>>
struct AcrossRows {
  using T = Real<Lane>;
  using V = Lane;
  using S = Lane;
  static constexpr int kIndicesPerVector = 1;
  static constexpr bool kOneRow = false;
  static constexpr bool kUpdatesInPlace = true;
  static constexpr bool kPacksMovingRoots = false;
  static constexpr bool kGpuThreads = false;
  static constexpr bool kFixedOrder = kIsFixed<Order>;

  Order n;
  int64 row;   // in lane 0
  int64 rows;  // in the job
  V* scratch;
  Stride stride;

  struct Column {
    V* data;
    Stride stride;
    PS_FN V load(int j) const { return data[j * int64(stride)]; }
    PS_FN void store(int j, V value) const { data[j * int64(stride)] = value; }
    PS_FN S get(int j) const { return load(j); }
    PS_FN void set(int j, S value) const { store(j, value); }
  };

  // Scratch for n + 1 numbers, `count` times over.
  PS_FN Column column(int count = 1) {
    const Column taken{scratch, stride};
    scratch += count * (n + 1) * int64(stride);
    return taken;
  }

  template <class F>
  PS_FN void each_vector(int begin, int end, F body) const {
    PS_UNROLL
    for (int j = begin; j < end; ++j) body(j);
  }

  template <class F>
  PS_FN void each_item(int begin, int end, F body) const {
    each_vector(begin, end, body);
  }

  // Calls store(j, compute(j)) so that compute(j) still finds the old entries below j.
  template <class Compute, class Store>
  PS_FN void each_vector_downward(int begin, int end, Compute compute, Store store) const {
    PS_UNROLL
    for (int j = end - 1; j >= begin; --j) store(j, compute(j));
  }

  PS_FN V indices(int j) const { return splat<V>(j); }
  PS_FN Mask<V> within(int, int) const { return V{} == V{}; }
  PS_FN V spread(S value) const { return value; }
  PS_FN S largest(V value) const { return value; }
  PS_FN S total(V value) const { return value; }

  // In each column, exchanges entry j with an entry that differs from row to row.
  template <int Count>
  PS_FN void exchange(const Column (&columns)[Count], int j, S other) const {
    for (const Column& column : columns) {
      const V mine = column.load(j);
      const auto exchange_in_lane = [&](int i) {
        V* entry = column.data + int(lane(other, i)) * int64(stride);
        T& theirs = reinterpret_cast<T*>(entry)[i];
        const T taken = theirs;
        theirs = lane(mine, i);
        return taken;
      };
      column.store(j, from_lanes<V>(exchange_in_lane));
    }
  }

  // Entry k of each row of `width` numbers. Lanes past the last row repeat it.
  PS_FN S read(const void* array, int64 width, int64 k) const {
    return read_as<T>(array, width, k, [](T x) { return x; });
  }

  // The same for an array of any type, with a function that makes a T of each entry.
  template <class Element, class F>
  PS_FN S read_as(const void* array, int64 width, int64 k, F convert) const {
    const Element* first = static_cast<const Element*>(array) + (row * width + k);
    if (row + Lanes<S>::width <= rows)
      return from_lanes<S>([&](int i) { return convert(first[i * width]); });
    return from_lanes<S>(
        [&](int i) { return convert(first[smaller<int64>(i, rows - 1 - row) * width]); });
  }

  template <class Element>
  PS_FN void write(Element* array, int64 width, int64 k, S value, Mask<S> wanted) const {
    if (row + Lanes<S>::width <= rows && all(wanted)) {
      each_lane<S>([&](int i) { array[(row + i) * width + k] = Element(lane(value, i)); });
      return;
    }
    const S flags = wanted ? splat<S>(1) : S{};
    for (int i = 0; i < Lanes<S>::width && row + i < rows; ++i)
      if (lane(flags, i) != 0) array[(row + i) * width + k] = Element(lane(value, i));
  }
};

template <class Column>
PS_FN void swap_entries(Column column, int i, int j) {
  const auto first = column.get(i);
  column.set(i, column.get(j));
  column.set(j, first);
}

// What the teams that share one row have in common.
template <class Number>
struct OneRow {
  using T = Number;
  using S = Number;
  static constexpr bool kOneRow = true;
  static constexpr bool kFixedOrder = false;

  int n;
  int64 row;

  PS_FN S read(const void* array, int64 width, int64 k) const {
    return static_cast<const T*>(array)[row * width + k];
  }

  template <class Element, class F>
  PS_FN S read_as(const void* array, int64 width, int64 k, F convert) const {
    return convert(static_cast<const Element*>(array)[row * width + k]);
  }

  template <class Element>
  PS_FN void write(Element* array, int64 width, int64 k, S value, bool wanted) const {
    if (wanted) array[row * width + k] = Element(value);
  }
};

template <class Team>
struct ComplexColumn {
  using V = typename Team::V;
  using S = typename Team::S;
  static constexpr int kColumns = 2;

  typename Team::Column re;
  typename Team::Column im;

  PS_FN explicit ComplexColumn(Team& team) : re(team.column()), im(team.column()) {}
  PS_FN Complex<V> load(int j) const { return {re.load(j), im.load(j)}; }
  PS_FN void store(int j, Complex<V> z) const {
    re.store(j, z.re);
    im.store(j, z.im);
  }
  PS_FN Complex<S> get(int j) const { return {re.get(j), im.get(j)}; }
  PS_FN void set(int j, Complex<S> z) const {
    re.set(j, z.re);
    im.set(j, z.im);
  }
};

template <class Team, class S>
PS_FN Complex<typename Team::V> spread(const Team& team, Complex<S> z) {
  return {team.spread(z.re), team.spread(z.im)};
}

template <class Team>
PS_FN Mask<typename Team::V> spread_mask(const Team& team, Mask<typename Team::S> mask) {
  using S = typename Team::S;
  return team.spread(mask ? splat<S>(1) : S{}) != 0;
}

template <class Team>
PS_FN Mask<typename Team::S> every_row(const Team&) {
  return typename Team::S{} == 0;
}

template <class Team>
PS_FN Mask<typename Team::S> no_row(const Team& team) {
  return !every_row(team);
}

// The largest of value(j) over a range of indices, and `floor` if none is larger.
template <class Team, class F>
PS_FN typename Team::S largest_over(const Team& team, int begin, int end, double floor, F value) {
  using V = typename Team::V;
  V largest = splat<V>(floor);
  team.each_vector(begin, end, [&](int j) {
    largest = team.within(j, end) ? larger(value(j), largest) : largest;
  });
  return team.largest(largest);
}

// How many of the n indices pass a test.
template <class Team, class F>
PS_FN typename Team::S count_where(const Team& team, F passes) {
  typename Team::V count{};
  team.each_vector(0, team.n,
                   [&](int j) { count = team.within(j, team.n) && passes(j) ? count + 1 : count; });
  return team.total(count);
}

// Entry k of each row of `width` real or complex numbers.
template <bool IsComplex, class Team>
PS_FN auto read_number(const Team& team, const void* array, int64 width, int64 k) {
  if constexpr (IsComplex) {
    return Complex<typename Team::S>{team.read(array, 2 * width, 2 * k),
                                     team.read(array, 2 * width, 2 * k + 1)};
  } else {
    return team.read(array, width, k);
  }
}

template <class Team>
PS_FN void read_points(const Team& team, const void* array, const ComplexColumn<Team>& points) {
  team.each_item(0, team.n,
                 [&](int j) { points.set(j, read_number<true>(team, array, team.n, j)); });
}

// Fills an array of n complex numbers a row, for the wanted rows. Adding zero removes -0, whose
// sign may depend on the rows in other lanes.
template <class Team, class F>
PS_FN void write_values(const Team& team, void* array, Mask<typename Team::S> wanted, F value) {
  auto* values = static_cast<typename Team::T*>(array);
  team.each_item(0, team.n, [&](int j) {
    const Complex<typename Team::S> z = value(j);
    team.write(values, 2 * team.n, 2 * j, z.re + 0, wanted);
    team.write(values, 2 * team.n, 2 * j + 1, z.im + 0, wanted);
  });
}

// Fills an array with one number a row.
template <class Team, class Element>
PS_FN void write_per_row(const Team& team, Element* array, typename Team::S value,
                         Mask<typename Team::S> wanted) {
  team.each_item(0, 1, [&](int) { team.write(array, 1, 0, value, wanted); });
}

}  // namespace polyspec::PS_TARGET
