// Runs one job from standard input, so that a kernel built for another processor can be emulated.
//
// The argument is the task's name. The input is is_single, is_complex and lanes_along_row; the
// job's struct; and for each of its arrays, the index of its field, its size in bytes and its
// contents. Every number is an int64. The output is the contents of the same arrays afterwards.
#include <cstdio>
#include <cstring>
#include <list>
#include <string>
#include <vector>

#include "cpu.hpp"

using namespace polyspec;

template <class Value>
bool receive(Value& value) {
  return fread(&value, sizeof value, 1, stdin) == 1;
}

template <class TaskJob>
bool run_piped() {
  struct {
    int64 is_single, is_complex, lanes_along_row;
  } form;
  TaskJob job;
  if (!receive(form) || !receive(job)) return false;

  std::list<std::vector<char>> arrays;
  int64 field, size;
  while (receive(field) && receive(size)) {
    char* contents = arrays.emplace_back(size).data();
    if (size && !fread(contents, size, 1, stdin)) return false;
    memcpy(reinterpret_cast<char*>(&job) + field * sizeof contents, &contents, sizeof contents);
  }

  const int cancel = 0;
  const CpuLaunch launch{form.is_single != 0, form.is_complex != 0, form.lanes_along_row != 0,
                         &cancel};
  if (!baseline::run(launch, job)) return false;
  for (const auto& array : arrays)
    if (!array.empty()) fwrite(array.data(), 1, array.size(), stdout);
  return true;
}

bool run_task(const std::string& task) {
  if (task == "roots") return run_piped<RootsJob>();
  if (task == "eigenvalues") return run_piped<EigenvaluesJob>();
  if (task == "errors") return run_piped<ErrorsJob>();
  if (task == "residuals") return run_piped<ResidualsJob>();
  if (task == "polish") return run_piped<PolishJob>();
  if (task == "realness") return run_piped<RealnessJob>();
  if (task == "linearisation") return run_piped<LinearisationJob>();
  if (task == "eigenpairs") return run_piped<EigenpairsJob>();
  if (task == "normals") return run_piped<NormalsJob>();
  if (task == "balancing") return run_piped<BalancingJob>();
  return false;
}

int main(int count, char** arguments) { return count == 2 && run_task(arguments[1]) ? 0 : 1; }
