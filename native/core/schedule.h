#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/sparse-rows.h"

namespace raptor {

enum class Target : uint16_t {
  kSlot,        // slot `destination` = the XOR of the operands
  kOutput,      // output `destination` = the XOR of the operands
  kRunningSum,  // the slots come in pairs (s, t): a sum takes in s, then is XORed into t
};

struct Operation {
  Target target;
  uint16_t destination;
  uint16_t inputs;  // how many operands it takes from each of the schedule's two lists
  uint16_t slots;
};

// A list of XORs that leads from input symbols to output symbols through the slots of a work area.
struct Schedule {
  std::vector<Operation> operations;
  std::vector<uint32_t> inputOperands;
  std::vector<uint16_t> slotOperands;
  uint32_t slotCount = 0;
  uint32_t inputCount = 0;   // one past the highest input that is read
  uint32_t outputCount = 0;  // one past the highest output that is written

  // Symbols that are XORed or copied.
  size_t work() const { return inputOperands.size() + slotOperands.size(); }
  size_t bytes() const {
    return operations.capacity() * sizeof(Operation) + inputOperands.capacity() * 4 +
           slotOperands.capacity() * 2;
  }
};

// Builds a schedule: name the operands of an operation, then end it.
class ScheduleWriter {
 public:
  struct Expected {
    size_t operations;
    size_t inputOperands;
    size_t slotOperands;
  };

  ScheduleWriter(uint32_t reservedSlots, Expected expected) {
    schedule_.slotCount = reservedSlots;
    schedule_.operations.reserve(expected.operations);
    schedule_.inputOperands.reserve(expected.inputOperands);
    schedule_.slotOperands.resize(expected.slotOperands);
  }

  uint16_t newSlot() { return static_cast<uint16_t>(schedule_.slotCount++); }
  void input(uint32_t index) { schedule_.inputOperands.push_back(index); }
  // Room for the input operands of several operations, each of which then says how many it takes.
  uint32_t* appendInputs(size_t count) {
    std::vector<uint32_t>& operands = schedule_.inputOperands;
    operands.resize(operands.size() + count);
    return operands.data() + operands.size() - count;
  }
  void dropInputs(size_t count) { schedule_.inputOperands.resize(schedule_.inputOperands.size() - count); }
  void slot(uint16_t index) { *appendSlots(1) = index; }

  // Room for `count` slot operands, which the caller fills.
  uint16_t* appendSlots(size_t count) {
    std::vector<uint16_t>& operands = schedule_.slotOperands;
    if (slotsEnd_ + count > operands.size()) operands.resize(2 * (slotsEnd_ + count));
    slotsEnd_ += count;
    return operands.data() + slotsEnd_ - count;
  }

  // The slots among `candidates` whose flag is 1.
  void slotsWhere(Row candidates, const uint8_t* flags) {
    uint16_t* next = appendSlots(candidates.size());
    for (const uint16_t candidate : candidates) {
      *next = candidate;
      next += flags[candidate];
    }
    slotsEnd_ = next - schedule_.slotOperands.data();
  }

  void end(Target target, uint16_t destination) {
    end(target, destination, schedule_.inputOperands.size() - inputsStart_);
  }

  void end(Target target, uint16_t destination, size_t inputs) {
    // Field by field: reading a whole operation back just after its parts were stored stalls the processor.
    Operation& operation = schedule_.operations.emplace_back();
    operation.target = target;
    operation.destination = destination;
    operation.inputs = static_cast<uint16_t>(inputs);
    operation.slots = static_cast<uint16_t>(slotsEnd_ - slotsStart_);
    inputsStart_ += inputs;
    slotsStart_ = slotsEnd_;
    if (target == Target::kOutput) schedule_.outputCount = std::max(schedule_.outputCount, destination + 1U);
  }

  uint16_t endInNewSlot() {
    const uint16_t destination = newSlot();
    end(Target::kSlot, destination);
    return destination;
  }

  Schedule finish() {
    schedule_.slotOperands.resize(slotsEnd_);
    uint32_t inputCount = 0;
    for (const uint32_t index : schedule_.inputOperands) inputCount = std::max(inputCount, index + 1);
    schedule_.inputCount = inputCount;
    return std::move(schedule_);
  }

 private:
  Schedule schedule_;
  size_t inputsStart_ = 0;
  size_t slotsStart_ = 0;
  size_t slotsEnd_ = 0;
};

}  // namespace raptor
