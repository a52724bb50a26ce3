"""Running the engines for as long as the answer needs."""
