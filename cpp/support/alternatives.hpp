// Choosing among the alternatives of a std::variant of rules, each of which has a `kName`.
#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>
#include <variant>

#include "support/simd.hpp"

namespace pollsys {

// The rule with the given name.
template <class Rules, std::size_t K = 0>
Rules rule_named(const std::string& name) {
  if constexpr (K == std::variant_size_v<Rules>) {
    throw std::invalid_argument("the event-driven engine has no rule called " + name);
  } else {
    using Rule = std::variant_alternative_t<K, Rules>;
    return name == Rule::kName ? Rules(Rule{}) : rule_named<Rules, K + 1>(name);
  }
}

// Calls `use` with the rule that `rules` holds. Unlike std::visit, this is always inlined.
template <std::size_t K = 0, class Rules, class Use>
POLLSYS_INLINE auto with_rule(const Rules& rules, Use use) {
  if constexpr (K + 1 < std::variant_size_v<Rules>) {
    if (rules.index() != K) return with_rule<K + 1>(rules, use);
  }
  return use(std::variant_alternative_t<K, Rules>{});
}

}  // namespace pollsys
