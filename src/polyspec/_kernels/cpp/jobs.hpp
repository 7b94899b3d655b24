// What a launcher hands to each kernel. polyspec/_kernels/jobs.py has a class for each struct, with
// the same fields. Every field has eight bytes, and every array is C-contiguous with one row a
// problem.
//
// No kernel header includes a standard header, because NVRTC has none.
#pragma once

#include "constants.hpp"

namespace polyspec {

struct Job {
  int64 rows;
  int64 n;  // the degree or the order
};

// In single or double precision.
struct RootsJob : Job {
  const void* coeffs;  // n + 1 a row, real or complex; finite, and nonzero at both ends
  const void* starts;  // n a row, complex; or null
  Acceptance acceptance;
  double tolerance;      // on the min-max backward error
  void* roots;           // n a row, complex, sorted
  void* backward_error;  // one a row; NaN where kAcceptRootwise did not need it
  signed char* status;
};

// In single or double precision.
struct EigenvaluesJob : Job {
  // Real or complex: n * n entries a row, or n + 1 coefficients as in RootsJob.
  const void* matrices;
  MatrixForm form;
  void* eigenvalues;  // n a row, complex, sorted
  signed char* status;
};

// In double precision, as are those below.
struct ErrorsJob : Job {
  const void* coeffs;  // n + 1 a row, real or complex; finite, and the last one nonzero
  const void* roots;   // n a row, complex, finite
  ErrorMeasure measure;
  void* coefficient_errors;  // n a row, complex; only for kCoefficientErrors
  double* backward_error;    // one a row; only for the other measures
};

// Each output has n numbers a row. With s = sum |a_k| |z|^k at each root z:
struct ResidualsJob : Job {
  const void* coeffs;  // n + 1 a row, real or complex, finite
  const void* roots;   // n a row, complex, finite
  double* residual;    // |p(z)| / s
  double* condition;   // s / |z p'(z)|; or null, along with the next
  double* log_weight;  // log2(s / |a_n prod (z - z_k)|), over the other roots z_k
};

struct PolishJob : Job {
  const void* coeffs;  // as in RootsJob
  // Of the same type, or null. Each true coefficient is its double times 1 + this.
  const void* rounding;
  const void* starts;  // n a row, complex; real or in exact conjugate pairs if the row is real
  void* roots;         // n a row, complex: certified and sorted, or else the starts
  signed char* status;
};

// The arrays are those of a finished RootsJob, in either precision.
struct RealnessJob : Job {
  const void* coeffs;
  const void* roots;
  const void* backward_error;  // NaN in a row that failed
  int64 is_single;
  int64 is_complex;
  double measurement_error;  // a bound on that of the backward error
  signed char* status;       // written only for the solved rows that are not proved
};

// A row is a matrix polynomial of size n.
struct LinearisationJob : Job {
  const void* coeffs;  // (degree + 1) n n a row, real or complex, finite
  int64 degree;
  int64 passes;  // of balancing
  double shift;
  double eps;  // to which the entries are known
  // The fields of KernelLinearisation in launcher.py.
  void* balanced;
  double* units;
  double* log_scale;
  double* log_factor;
  double* infinite;
  double* zero;
  void* matrices;
  double* inverse_norm;
};

// A row is a point, which belongs to one of a batch of matrix polynomials of size n.
struct EigenpairsJob : Job {
  const void* coeffs;       // (degree + 1) n n for each polynomial, real or complex, finite
  const double* units;      // 2 n for each polynomial: those of the rows, then of the columns
  const int64* polynomial;  // the index of each point's
  const void* starts;       // one a row, complex; 0 and infinity do not move
  int64 degree;
  int64 steps;  // the most of Newton's
  double eps;   // of the precision to which the points are rounded
  double normwise_tolerance;
  double entrywise_tolerance;
  // The fields of KernelEigenpairs in launcher.py. The last four may all be null.
  void* values;
  double* error;
  double* radius;
  double* log_determinant;
  double* residual;
  double* slope;
  void* right;
  void* left;
};

struct NormalsJob : Job {
  uint64 seed;
  uint64 first_sample;  // the number of the sample in row 0
  double* normals;      // n a row
};

// For companion matrices. Each array has n numbers a row.
struct BalancingJob : Job {
  const double* subdiagonal;  // entry i is the size of entry (i, i - 1); the first is zero
  const double* last_column;  // sizes too
  double* exponents;          // log2 of the diagonal scaling
};

// On a GPU alone.
struct PredictionJob : Job {
  const void* coeffs;  // n + 1 a row, real or complex; finite, and not all zero
  double eps;
  int64 subdiagonals;  // that QR's errors fill, beside the upper triangle
  double* errors;      // n a row
  signed char* status;
};

// Consecutive rows of one tally, which one block of threads takes at once.
struct TallyTile {
  int64 start;
  int64 stop;
  int64 first_counter;  // of their tally
};

// Counters are placed by their index within a tally, and lists by theirs within a tile's extremes.
struct TallyMeasure {
  const void* values;  // real, and `width` a row
  int64 width;
  int64 is_single;
  int64 bins;
  int64 decades;          // or negative, if they are not counted
  int64 positive_digits;  // of the sum of the positive values; or negative, if there are no sums
  int64 negative_digits;
  int64 square_digits;
  int64 largest_list;
  int64 least_list;
};

// On a GPU alone. It makes several tallies, each of some consecutive rows.
struct TallyJob : Job {
  int64 first_row;    // a launch takes the tiles that start in `rows` rows from this one
  const void* roots;  // n a row, complex
  int64 has_single_roots;
  const signed char* status;
  const TallyTile* tiles;
  int64 tile_count;
  const TallyMeasure* measures;
  int64 measure_count;

  uint64* counters;  // those of each tally, end to end; zero at launch
  int64 status_counters;
  int64 real_root_counters;
  int64 density_counters;
  int64 joint_counters;
  int64 digit_bits;  // in each counter of an exact sum

  double* extremes;  // the lists of each tile, end to end
  int64 extremes_per_tile;
  int64 failed_list;
  int64 worst_kept;  // the length of that list, and of those of the largest values

  // The window of the density.
  int64 grid_rows;
  int64 grid_columns;  // or 0, if no density is counted
  double left;
  double bottom;
  double cells_per_width;
  double cells_per_height;

  // The positive edges of a measure's bins, whose bits are 2^edge_spacing_bits apart.
  double first_edge;
  int64 positive_edges;
  int64 edge_spacing_bits;

  const double* decade_edges;
  int64 decade_edge_count;

  // For the joint histogram. The errors have n numbers a row, or are both null.
  const double* predicted;
  const double* observed;
  const double* joint_edges;
  int64 joint_edge_count;
};

}  // namespace polyspec
