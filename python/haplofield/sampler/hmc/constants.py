"""The tuning constants of the default sampler. cpp/haplofield/hmc/constants.hpp has the core's.

None of them changes the posterior, or what counts as converged: a poor value only costs time.
"""

# The Gaussian approximation.

ROUNDS = 8  # of learning the map and then optimising: enough for every line to have its turn
ITERATIONS = 15  # of L-BFGS in a round. More would only fit a map that is about to change.
START_SPREAD = 3.0  # of the starts' parameters, in standard deviations, so that R-hat sees a drift

# Trajectories. Time is in units in which a standard normal z has a period of 2π.

TARGET_ACCEPTANCE = 0.76  # near the best for cost, and on the safe side of it
DIVERGENCE_PENALTY = 5  # accepted trajectories that one cancels, so that at most about 4% diverge
# With a factor for each field, a trajectory has a high fixed cost, and so lasts longer.
DURATION, SHARED_DURATION = 8.0, 5.5
MOST_STEPS = 250  # on average, so that a tiny step size cannot stall a fit
SHORTEST_STEP = 0.15  # times the usual. A short step now and then frees a chain from a corner.
# Between the nodes of the tabulated factors, in units in which the error that interpolation adds to
# the energy is about the same in every study. Closer nodes no longer fit the cache.
NODE_SPACING = 1.4

# Warm-up and effort. A block is `particles` / 4 moves of each chain.

BLOCK_DRAWS = 4  # from each chain in a block
WARM_UP_BLOCKS = 8  # a power of two, as the map is learned again whenever the blocks have doubled
LEARNING_DRAWS = 64  # that a map is learned from. Its noise falls as they grow, and its cost rises.
FIRST_BLOCKS = 40  # before the first review: fewer draws could pass the diagnostics by chance
GROWTH = 1.125  # of the blocks between two reviews, which then cost little and overshoot little
ADRIFT_RHAT = 1.3  # chains that disagree this much were still warming up, so their draws go
MOST_DRAWS, CHAIN_BYTES = 384, 5e7  # kept from a chain; down to half where they pass the bytes
# The budget of blocks. A large study gets what its leapfrog steps times its field values allow, but
# no less than the least. Fewer particles than usual cut the most in proportion.
LEAST_BLOCKS, MOST_BLOCKS, MOST_WORK = 128, 512, 2.5e8

# Outlier moves.

LEAST_TESTED = 15  # a smaller count holds its pool so loosely that trajectories cross by themselves
OUTLIER_STEPS = 150  # in an attempt: slow enough that about half succeed
OUTLIER_BUDGET = 0.25  # their steps, for each pool and step of a trajectory
LEAST_CHANCE = 0.25  # of an attempt to bring a count back from "wrong", however sure that seems

# The log evidence.

BRIDGE_LOGITS = (6, -5, 12)  # first, last, number: the integrand is smooth, and fades at both ends
NARROWING = 1.3  # of the parameters' variance, since the map is best near their typical values
LONGEST_BRIDGE_STEP = 0.6  # next to the normal law, where the integrator is nearly exact
EVIDENCE_BUDGET = 0.5  # its trajectories, over those of the sampling
EVIDENCE_VARIANCE = 0.27  # wanted of a chain's estimate, were the trajectories independent
