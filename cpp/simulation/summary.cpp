// Adds up the totals, histograms and atoms of the replications.
#include "simulation/summary.hpp"

#include <algorithm>
#include <utility>

namespace pollsys {
namespace {

void add_to(std::vector<double>& sum, const std::vector<double>& part) {
  sum.resize(part.size());
  for (std::size_t k = 0; k < part.size(); ++k) sum[k] += part[k];
}

// Returns the atoms in ascending order, with those of the same rounded value combined.
std::vector<Atom> merged(std::vector<Atom> atoms) {
  std::stable_sort(atoms.begin(), atoms.end(),
                   [](const Atom& a, const Atom& b) { return a.rounded < b.rounded; });
  std::vector<Atom> distinct;
  for (const Atom& atom : atoms) {
    if (!distinct.empty() && distinct.back().rounded == atom.rounded) {
      distinct.back().count += atom.count;
    } else {
      distinct.push_back(atom);
    }
  }
  return distinct;
}

}  // namespace

Summary summarise(const std::vector<Totals>& replications) {
  Summary summary;
  for (const Totals& totals : replications) {
    summary.passes += totals.passes;
    summary.skipped += totals.skipped;
    summary.first_visits += totals.first_visits;
    summary.periods.passes += totals.periods.passes;
    add_to(summary.periods.sums, totals.periods.sums);
    add_to(summary.periods.products, totals.periods.products);
  }
  for (std::size_t queue = 0; queue < replications.front().queues.size(); ++queue) {
    Sums &visits = summary.visits.emplace_back(), &returns = summary.returns.emplace_back();
    std::size_t bins = 1;
    for (const Totals& totals : replications)
      bins = std::max(bins, totals.queues[queue].waits.size());
    double* counts = summary.histograms.emplace_back(bins).data();
    double& longest = summary.longest.emplace_back();
    std::vector<Atom> atoms;
    for (const Totals& totals : replications) {
      const QueueTotals& own = totals.queues[queue];
      longest = std::max(longest, own.longest);
      visits += own.visits;
      returns += own.returns;
      own.waits.add_to(counts);
      own.atoms.append_to(atoms);
    }
    summary.atoms.push_back(merged(std::move(atoms)));
  }
  return summary;
}

}  // namespace pollsys
