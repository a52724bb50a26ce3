// The parts of AtomTable that seldom run, and so need not be inlined.
#include "simulation/atom_table.hpp"

#include <algorithm>

namespace pollsys {

void AtomTable::append_to(std::vector<Atom>& atoms) const {
  for (const Atom& atom : slots_) {
    if (atom.count > 0) atoms.push_back(atom);
  }
}

void AtomTable::grow_or_prune() {
  std::vector<Atom> kept;
  append_to(kept);
  if (slots_.size() == kMaxSlots) {
    for (double min_count = 2; kept.size() > kMaxSlots / 4; min_count *= 2) {
      const auto rare = [min_count](const Atom& atom) { return atom.count < min_count; };
      kept.erase(std::remove_if(kept.begin(), kept.end(), rare), kept.end());
    }
  }
  slots_.assign(std::clamp<std::size_t>(2 * slots_.size(), 64, kMaxSlots), Atom{});
  for (const Atom& atom : kept) find(atom.rounded) = atom;
  used_ = kept.size();
}

}  // namespace pollsys
