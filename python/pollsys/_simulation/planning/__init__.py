"""From a model to the plan that the C++ engines follow."""
