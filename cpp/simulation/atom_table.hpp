// The values that waits take again and again, with their counts.
//
// A histogram spreads such an atom over its bin, and so cannot tell P(W > x) from P(W >= x) there.
// This hash table counts every value until it is full, and then forgets the rarest. Those are still
// in the histogram. An atom that is forgotten has a probability below about 1 / kMaxSlots.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

namespace pollsys {

struct Atom {
  double
      rounded;   // to a multiple of the histogram's floor, so that rounding errors do not split it
  double value;  // the first wait that was counted here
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

  void append_to(std::vector<Atom>& atoms) const;

 private:
  static constexpr std::size_t kMaxSlots = 1 << 13;

  Atom& find(double rounded) {
    std::uint64_t bits;
    std::memcpy(&bits, &rounded, sizeof bits);
    for (std::size_t at = ((bits ^ bits >> 32) * 0x9e3779b97f4a7c15) >> 40;; ++at) {
      Atom& slot = slots_[at & (slots_.size() - 1)];
      if (slot.rounded == rounded || slot.count == 0) return slot;
    }
  }

  void grow_or_prune();

  std::vector<Atom> slots_;
  std::size_t used_ = 0;
};

}  // namespace pollsys
