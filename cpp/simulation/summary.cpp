#include "simulation/summary.hpp"

#include <algorithm>

namespace pollsys {
namespace {

void add_to(std::vector<double>& sum, const std::vector<double>& part) {
  sum.resize(part.size());
  for (std::size_t k = 0; k < part.size(); ++k) sum[k] += part[k];
}

}  // namespace

Summary summarise(const std::vector<Totals>& replications) {
  Summary summary;
  for (const Totals& totals : replications) {
    summary.passes += totals.passes;
    summary.skipped += totals.skipped;
    summary.periods.passes += totals.periods.passes;
    add_to(summary.periods.sums, totals.periods.sums);
    add_to(summary.periods.products, totals.periods.products);
  }
  for (std::size_t queue = 0; queue < replications.front().queues.size(); ++queue) {
    std::size_t bins = 1;
    for (const Totals& totals : replications)
      bins = std::max(bins, totals.queues[queue].waits.size());
    std::vector<double>& merged = summary.histograms.emplace_back(bins);
    std::vector<double>& sections = summary.sections.emplace_back();
    sections.reserve(replications.size() * (bins / Histogram::kSection + 1));
    double wait_squares = 0;
    Sums visits, returns;
    for (const Totals& totals : replications) {
      const QueueTotals& own = totals.queues[queue];
      wait_squares += own.wait_squares;
      visits += own.visits;
      returns += own.returns;
      own.waits.add_to(merged.data(), bins, sections);
    }
    summary.queues.insert(summary.queues.end(),
                          {wait_squares, visits.count, visits.sum, visits.squares, returns.count,
                           returns.sum, returns.squares});
  }
  return summary;
}

}  // namespace pollsys
