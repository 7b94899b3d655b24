// The functions that native.py calls. They rely on Python's lock, and take none of their own.
#include <cstdio>

#include "blocks.hpp"
#include "decode.hpp"

using namespace simulator;

extern "C" {

const Operation* decode_opcode(const char* text) { return new Operation(decode(text)); }

void add_region(u64 address, u64 bytes, int device) { regions[address] = {bytes, device}; }

void remove_region(u64 address) { regions.erase(address); }

// Returns whether the kernel ran to its end.
bool run_kernel(Launch* launch) {
  try {
    GridRunner(*launch).run();
    return true;
  } catch (const Fault& fault) {
    std::snprintf(launch->fault, sizeof launch->fault, "%s", fault.message.c_str());
    launch->earlier_instruction = fault.earlier_instruction;
    return false;
  }
}
}
