"""The numerical core: return mappings, the linear solver, and the iterations on them."""
