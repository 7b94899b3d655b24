// Runs one job from standard input, so that a kernel built for another processor can be emulated.
// The input is four int64 (task, is_single, is_complex, lanes_along_row), a Job, then each
// of the Job's five arrays as its size in bytes and its contents. The output is the last three.
#include <cstdio>
#include <vector>

#include "cpu.hpp"

using namespace polyspec;

int main() {
  int64 header[4];
  Job job;
  if (!fread(header, sizeof header, 1, stdin) || !fread(&job, sizeof job, 1, stdin)) return 1;
  std::vector<char> arrays[5];
  for (auto& array : arrays) {
    int64 size;
    if (!fread(&size, sizeof size, 1, stdin)) return 1;
    array.resize(size);
    if (size && !fread(array.data(), size, 1, stdin)) return 1;
  }
  job.input = arrays[0].data(), job.points = arrays[1].data(), job.values = arrays[2].data();
  job.measures = arrays[3].data(), job.status = reinterpret_cast<signed char*>(arrays[4].data());
  const int cancel = 0;
  if (!baseline::run({Task(header[0]), !!header[1], !!header[2], !!header[3], &cancel}, job))
    return 1;
  for (int k = 2; k < 5; ++k)
    if (!arrays[k].empty()) fwrite(arrays[k].data(), 1, arrays[k].size(), stdout);
}
