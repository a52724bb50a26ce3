#include "simulation/atom_table.hpp"

#include <algorithm>

namespace pollsys {

void AtomTable::append_to(std::vector<Atom>& atoms) const {
  for (const Atom& atom : slots_) {
    if (atom.count > 0) atoms.push_back(atom);
  }
}

void AtomTable::make_room() {
  std::vector<Atom> kept;
  append_to(kept);
  if (slots_.size() == kMostSlots) {
    for (double least = 2; kept.size() > kMostSlots / 4; least *= 2) {
      const auto rare = [least](const Atom& atom) { return atom.count < least; };
      kept.erase(std::remove_if(kept.begin(), kept.end(), rare), kept.end());
    }
  }
  slots_.assign(std::clamp<std::size_t>(2 * slots_.size(), 64, kMostSlots), Atom{});
  for (const Atom& atom : kept) find(atom.rounded) = atom;
  used_ = kept.size();
}

}  // namespace pollsys
