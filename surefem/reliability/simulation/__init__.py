"""Methods that sample g: Monte Carlo, importance sampling and subset simulation."""
