"""The classes that describe a polling system, and the moments that are computed from them."""
