"""Running the points of a sweep on threads, process pools and Dask clusters."""
