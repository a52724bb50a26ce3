// The transforms of the wait and of the queue length, from those at the starts and ends of visits.
// On power series they are right up to the order Series::kOrder - 1.
#pragma once

#include "exact/descendants.hpp"

namespace pollsys {

// E[exp(-z W)]
template <class T>
T wait_transform(const Descendants& system, int queue, const T& z, InterruptPoller& poller);

// E[(1 - c)^L], for the number L waiting or present at a random time. The queue has arrivals.
template <class T>
T length_transform(const Descendants& system, int queue, const T& c, bool present,
                   InterruptPoller& poller);

}  // namespace pollsys
