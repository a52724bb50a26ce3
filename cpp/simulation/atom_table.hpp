// Counts the atoms of a waiting-time distribution: the values that waits take again and again.
//
// A histogram spreads an atom over its bin, and so cannot tell P(W > x) from P(W >= x) there. This
// hash table counts every value until it is full, and then forgets the rarest values, which are
// still in the histogram. A forgotten atom has a probability of the order of 1 / kMaxSlots at most.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

namespace pollsys {

struct Atom {
  // The wait rounded to a multiple of the histogram's floor, so that rounding errors do not split
  // one atom into several.
  double rounded;
  // The first wait that was counted for this atom.
  double value;
  double count;
};

class AtomTable {
 public:
  void add(double rounded, double value) {
    if (2 * used_ >= slots_.size()) grow_or_prune();
    Atom& slot = find(rounded);
    if (slot.count++ > 0) return;
    slot = {rounded, value, 1};
    ++used_;
  }

  // Appends all atoms in the table to `atoms`, in no particular order.
  void append_to(std::vector<Atom>& atoms) const;

 private:
  static constexpr std::size_t kMaxSlots = 1 << 13;

  // Returns the slot that holds this value, or the empty slot where it belongs (linear probing).
  Atom& find(double rounded) {
    std::uint64_t bits;
    std::memcpy(&bits, &rounded, sizeof bits);
    for (std::size_t at = ((bits ^ bits >> 32) * 0x9e3779b97f4a7c15) >> 40;; ++at) {
      Atom& slot = slots_[at & (slots_.size() - 1)];
      if (slot.rounded == rounded || slot.count == 0) return slot;
    }
  }

  // Doubles the table or, once it has kMaxSlots, drops the rarest values.
  void grow_or_prune();

  std::vector<Atom> slots_;
  std::size_t used_ = 0;
};

}  // namespace pollsys
