// What a launcher hands to a kernel. No standard header is included here or in any other kernel
// header, because NVRTC has none.
#pragma once

namespace polyspec {

using int64 = long long;
using uint64 = unsigned long long;
using uint32 = unsigned int;

// The values of polyspec.Status that kernels report.
enum Status { kOk = 0, kNonFinite = 1, kNoConvergence = 3, kOutOfRange = 4 };

// Every array is C-contiguous with one row a problem. Each task says which ones it uses.
struct Job {
  const void* input;    // coefficients or matrices, real or complex
  const void* points;   // complex, n a row
  void* values;         // complex, n a row
  void* measures;       // real
  signed char* status;  // one a row
  int64 rows;
  int64 n;  // the degree or the order
  int64 option;
  double tolerance;
  uint64 seed;
  uint64 first_sample;
};

}  // namespace polyspec
