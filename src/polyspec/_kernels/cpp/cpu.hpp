// The entry point that cpu.cpp provides once for each instruction set.
#pragma once

#include "job.hpp"

namespace polyspec {

enum class Task { kRoots, kEigenvalues, kErrors, kResiduals, kNormals, kBalancing };

struct CpuLaunch {
  Task task;
  bool is_single;
  bool is_complex;
  bool lanes_along_row;
  const int* cancel;  // nonzero once the caller no longer wants the result
};

// Returns false if there was no memory for the scratch.
using CpuEntry = bool(const CpuLaunch&, const Job&);

// clang-format off
namespace baseline { CpuEntry run; }
namespace avx2 { CpuEntry run; }
namespace avx512 { CpuEntry run; }
// clang-format on

}  // namespace polyspec
