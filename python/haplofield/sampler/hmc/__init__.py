"""The default sampler: Hamiltonian Monte Carlo in the coordinates of a transport map.

`start` draws the chains' first states from a Gaussian approximation. `kernel` makes their moves,
`chains` tunes it between blocks of moves, `effort` says when to stop, and `sampling` is the loop.
The moves themselves are in cpp/haplofield/hmc, and docs/sampler.md explains them.
"""
