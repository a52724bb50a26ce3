"""The result objects that simulations return to users, and the warnings that they give."""
