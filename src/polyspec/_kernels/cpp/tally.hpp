// The tally of a scan's samples, on a GPU. polyspec/montecarlo/counting/reduction.py is its
// definition, and kernel_tally.py beside it lays out the job and reads the result.
//
// A block of threads takes a tile of rows at a time, with a thread for each row. Counts and sums
// are integers that are added atomically, and each tile lists its own extremes, so no result
// depends on the schedule. Only the density needs floating-point arithmetic.
#pragma once

#include "tally_block.hpp"

namespace polyspec::PS_TARGET {

constexpr int kFractionBits = Lanes<double>::fraction_bits;
constexpr int64 kImplicitBit = int64(1) << kFractionBits;

PS_FN int64 clamp_index(int64 index, int64 lowest, int64 highest) {
  return index < lowest ? lowest : index > highest ? highest : index;
}

// ---- Roots ----

// The cell of a coordinate, from 0; or -1 outside the window.
PS_FN int cell_of(double coordinate, double low, double cells_per_unit, int cells) {
  const Key scaled = key_of((coordinate - low) * cells_per_unit + 1);
  const int64 exponent = (scaled >> kFractionBits) - Lanes<double>::max_exponent;
  if (exponent < 0 || exponent > kFractionBits) return -1;
  const int64 mantissa = (scaled & (kImplicitBit - 1)) | kImplicitBit;
  const int64 whole_part = mantissa >> (kFractionBits - exponent);
  return whole_part <= cells ? int(whole_part) - 1 : -1;
}

// Counts the roots of a solved row in their cells, and returns how many are finite and real.
template <class T>
PS_FN int count_roots(const TallyJob& job, int64 row, BlockCounters& density) {
  const T* parts = static_cast<const T*>(job.roots) + 2 * job.n * row;
  const int columns = int(job.grid_columns);
  int real_roots = 0;
  for (int k = 0; k < job.n; ++k) {
    const double re = parts[2 * k];
    const double im = parts[2 * k + 1];
    real_roots += key_of(im) == 0 && is_finite(key_of(re));
    if (columns == 0) continue;
    const int x = cell_of(re, job.left, job.cells_per_width, columns);
    const int y = cell_of(im, job.bottom, job.cells_per_height, int(job.grid_rows));
    if (x >= 0 && y >= 0) density.add(job.density_counters + y * columns + x);
  }
  return real_roots;
}

// ---- Measures ----

PS_FN Key entry_of(const TallyMeasure& measure, int64 row, int64 k) {
  const int64 index = row * measure.width + k;
  if (measure.is_single) return key_of(static_cast<const float*>(measure.values)[index]);
  return key_of(static_cast<const double*>(measure.values)[index]);
}

// A row's largest entry; or kNotANumber if the row is left out of this measure.
PS_FN Key value_of(const TallyJob& job, const TallyMeasure& measure, int64 row) {
  if (job.status[row] != kOk) return kNotANumber;
  Key largest = -kInfinity;
  for (int64 k = 0; k < measure.width; ++k) {
    const Key entry = entry_of(measure, row, k);
    if (is_nan(entry)) return kNotANumber;
    if (entry > largest) largest = entry;
  }
  const bool is_summed = measure.positive_digits >= 0;
  return is_summed && !is_finite(largest) ? kNotANumber : largest;
}

// The first bin whose upper edge is at least the value. The keys of the positive edges are evenly
// spaced. The edges are their negatives, zero, themselves, and infinity.
PS_FN int64 bin_of(const TallyJob& job, Key value) {
  const int64 zero_bin = job.positive_edges;
  const int64 past_first_edge = magnitude(value) - key_of(job.first_edge);
  if (value > 0) {
    const int64 edges_below = ((past_first_edge - 1) >> job.edge_spacing_bits) + 1;
    return zero_bin + 1 + clamp_index(edges_below, 0, job.positive_edges);
  }
  const int64 edges_reached = (past_first_edge >> job.edge_spacing_bits) + 1;
  return zero_bin - clamp_index(edges_reached, 0, job.positive_edges);
}

// How many of the ascending edges are at most the value; none for NaN.
PS_FN int count_edges_reached(const double* edges, int64 edge_count, Key value) {
  int low = 0;
  int high = is_nan(value) ? 0 : int(edge_count);
  while (low < high) {
    const int middle = (low + high) / 2;
    if (key_of(edges[middle]) <= value) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

PS_FN void count_decades(const TallyJob& job, const TallyMeasure& measure, int64 row,
                         BlockCounters& counters) {
  for (int64 k = 0; k < measure.width; ++k) {
    const Key entry = entry_of(measure, row, k);
    const int decade = count_edges_reached(job.decade_edges, job.decade_edge_count, entry);
    counters.add(measure.decades + k * (job.decade_edge_count + 1) + decade);
  }
}

PS_FN void count_predicted_and_observed(const TallyJob& job, int64 row, BlockCounters& counters) {
  for (int64 index = row * job.n; index < (row + 1) * job.n; ++index) {
    const Key predicted = key_of(job.predicted[index]);
    if (predicted <= 0 || is_nan(predicted)) continue;
    const Key observed = key_of(job.observed[index]);
    const int x = count_edges_reached(job.joint_edges, job.joint_edge_count, predicted);
    const int y = count_edges_reached(job.joint_edges, job.joint_edge_count, observed);
    counters.add(job.joint_counters + y * (job.joint_edge_count + 1) + x);
  }
}

// ---- Exact sums ----

// Adds integer * 2^shift to a long number that has a counter for each digit, and so no carries.
PS_FN void add_digits(const TallyJob& job, int64 first_digit, uint64 integer, int shift,
                      BlockCounters& counters) {
  const int digit_bits = int(job.digit_bits);
  const uint32 digit_mask = (1u << digit_bits) - 1;
  int64 digit = first_digit + shift / digit_bits;
  int offset = shift % digit_bits;
  while (integer != 0) {
    counters.add(digit, uint32(integer << offset) & digit_mask);
    integer >>= digit_bits - offset;
    offset = 0;
    ++digit;
  }
}

// Adds a finite value, in units of the smallest double, and its square, in that unit's square.
PS_FN void add_to_sums(const TallyJob& job, const TallyMeasure& measure, Key value,
                       BlockCounters& counters) {
  const int biased_exponent = int(magnitude(value) >> kFractionBits);
  const bool is_normal = biased_exponent > 0;
  const uint64 fraction = magnitude(value) & (kImplicitBit - 1);
  const uint64 mantissa = is_normal ? fraction | kImplicitBit : fraction;
  const int shift = is_normal ? biased_exponent - 1 : 0;
  const int64 sum_digits = value < 0 ? measure.negative_digits : measure.positive_digits;
  add_digits(job, sum_digits, mantissa, shift, counters);

  constexpr int kHalfBits = 32;
  const uint64 high = mantissa >> kHalfBits;
  const uint64 low = uint32(mantissa);
  add_digits(job, measure.square_digits, low * low, 2 * shift, counters);
  add_digits(job, measure.square_digits, 2 * high * low, 2 * shift + kHalfBits, counters);
  add_digits(job, measure.square_digits, high * high, 2 * shift + 2 * kHalfBits, counters);
}

// ---- Tiles ----

struct TallyTask {
  using TaskJob = TallyJob;
  PS_FN static constexpr int columns(int) { return 0; }

  PS_FN static void run(const TallyJob& job) {
    __shared__ CounterCache counter_cache;
    __shared__ CounterCache density_cache;  // apart, or its many cells would crowd out the others
    counter_cache.clear();
    density_cache.clear();
    __syncthreads();
    for (int64 index = blockIdx.x; index < job.tile_count; index += gridDim.x) {
      const TallyTile tile = job.tiles[index];
      if (tile.start < job.first_row || tile.start >= job.first_row + job.rows) continue;
      BlockCounters counters{counter_cache, job.counters + tile.first_counter};
      BlockCounters density{density_cache, job.counters + tile.first_counter};
      double* extremes = job.extremes + index * job.extremes_per_tile;
      tally_roots(job, tile, counters, density, extremes);
      for (int64 k = 0; k < job.measure_count; ++k) {
        tally_measure(job, tile, job.measures[k], counters, extremes);
      }
      if (job.predicted) tally_predicted_and_observed(job, tile, counters);
    }
  }

  PS_FN static void tally_roots(const TallyJob& job, TallyTile tile, BlockCounters& counters,
                                BlockCounters& density, double* extremes) {
    each_own_row(tile, [&](int64 row) {
      counters.add(job.status_counters + job.status[row]);
      if (job.status[row] != kOk) return;
      const int real_roots = job.has_single_roots ? count_roots<float>(job, row, density)
                                                  : count_roots<double>(job, row, density);
      counters.add(job.real_root_counters + real_roots);
    });
    counters.flush();
    density.flush();
    // Each failed row has the value 1, so the earliest come first.
    list_largest(tile, job.worst_kept, extremes + job.failed_list,
                 [&](int64 row) { return job.status[row] == kOk ? -kInfinity : key_of(1.0); });
  }

  PS_FN static void tally_measure(const TallyJob& job, TallyTile tile, TallyMeasure measure,
                                  BlockCounters& counters, double* extremes) {
    each_own_row(tile, [&](int64 row) {
      const Key value = value_of(job, measure, row);
      if (is_nan(value)) return;
      if (value != -kInfinity) counters.add(measure.bins + bin_of(job, value));
      if (measure.decades >= 0) count_decades(job, measure, row, counters);
      if (measure.positive_digits >= 0) add_to_sums(job, measure, value, counters);
    });
    counters.flush();
    list_largest(tile, job.worst_kept, extremes + measure.largest_list,
                 [&](int64 row) { return value_of(job, measure, row); });
    list_largest(tile, 1, extremes + measure.least_list,
                 [&](int64 row) { return -value_of(job, measure, row); });
  }

  PS_FN static void tally_predicted_and_observed(const TallyJob& job, TallyTile tile,
                                                 BlockCounters& counters) {
    each_own_row(tile, [&](int64 row) {
      if (job.status[row] == kOk) count_predicted_and_observed(job, row, counters);
    });
    counters.flush();
  }
};

}  // namespace polyspec::PS_TARGET
