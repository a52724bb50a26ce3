// The transforms of a queue's waiting time and length, derived from the joint generating function
// at the starts and ends of visits (descendants.hpp).
//
// T is Complex or Series. On power series the results are right up to the order Series::kOrder - 1.
#pragma once

#include "exact/descendants.hpp"

namespace pollsys {

// Returns E[exp(-z W)], where W is the waiting time at the given queue.
template <class T>
T wait_transform(const Descendants& system, int queue, const T& z, InterruptPoller& poller);

// Returns E[(1 - c)^L], where L is the number waiting at the given queue at a random time, or the
// number present if `present` is set. The queue must have arrivals.
template <class T>
T length_transform(const Descendants& system, int queue, const T& c, bool present,
                   InterruptPoller& poller);

}  // namespace pollsys
