"""The constants of `auto`.

Unless a line names another source, its value was set on benchmarks/families and checked on the
SimOpt problems of benchmarks/testbed. A pair in brackets is for few variables and for many.
"""

# Which way a job goes. Set on benchmarks/selection.
ASSUMED_BUDGET = 2_000  # For a job that is limited only by time.
ALWAYS_LISTED = 8  # So few designs leave a model nothing to add.
MOST_LISTED = 2_000

# The rows that a model is fitted to. A fit costs their cube.
ROWS, ROWS_A_VARIABLE, MOST_ROWS = 70, 10, 200
MOST_ROWS_IN_MANY = 320  # With many variables, or an order.
NEAR, FAR, OUT_OF_SIGHT = 1.5, 2.5, 30.0  # In radii: local rows, useful ones, and ones never used.
EFFORT = 6  # Evaluations of the likelihood in a refit...
REFIT = 0.12  # ...which comes once this share of the rows is new.

# A batch is what is proposed at once, and a round what the trust box is resized after.
EXTRA_DESIGNS = 4  # In a round, beyond one a variable.
FEWEST_ROUNDS = 12
WHOLE_ROUND = 0.9  # The share of its runs that ends one.
FEWEST_BATCHES = 14
LABEL_BATCHES = 30  # With labels or orders, which a model can only improve a few at a time.
# Batches grow with the runs spent, which keeps them to about 70 and so bounds the thinking time.
SHARE_OF_SPENT, SHARE_OF_BUDGET = 1 / 16, 1 / 400
NEW_REGION_SHARE = 0.2  # How much of the runs spent before it counts for a new region.
DESIGNS_FIRST = 0.1  # A large batch has this share of a model's rows before it has replications.
GROWTH = (1.5, 2.2)  # Of the replications, after a round that noise held back.
SHORT_BLOCK, LONG_BLOCK = 0.45, 1.2  # Rounds on one block of seeds: where noise dominates, or not.
REPEATS = 2  # The designs of a block of one seed that also run on the next, to show the noise.
QUIET_BLOCKS = 4  # Without noise, that is done in one block of this many.
CLOSING_SHARE = 0.01  # Without a confirmation, the runs kept for the answer.

# The survey.
FIRST_SURVEY, LATER_SURVEY = 0.26, 0.025  # Of the budget, at most.
MOST_SURVEYED = 70  # Designs...
SURVEY_RUNS = 0.03  # ...which are replicated up to this share of the budget.
SURVEY_REPEATS = 3
# With this few variables and this many runs, a model of the whole space gets this share of them.
GLOBAL_SIZE, GLOBAL_RUNS, GLOBAL_SHARE = 4, 150, 0.08

# A job's earlier runs. Set on benchmarks/study.
SURVEYED_SPAN = 0.5  # Of each variable's range. Runs that span it make a survey needless.
EARLIER_FAR = 6.0  # In radii: how far away they are still useful.
MOST_HEAD_START = 3.0  # They count for at most this many budgets: in a verdict's margin...
HEAD_START = 0.2  # ...and at this rate towards the shares below that a constraint's steps follow.
ZOOM, ZOOMS = 0.5, 8  # The box shrinks by this factor, at most so often...
RESOLVED = 1.0  # ...while the change across it is this many times what they can show.

# Resizing the trust box.
CLEAR = 2.4  # Standard errors by which a change across it should stand out, in 2 variables.
SHRINK = (0.7, 0.85)  # Where it does...
EASE = 0.88  # ...and the round has gained.
WIDEN = 1.04  # Where noise hides the change.
FOLLOW = (1.5, 1.2)  # Where a step has reached the edge.
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-14, 0.6
FLATTEST_VALLEY = 0.05  # The curvature along a valley's floor, as a share of that across it.
MOST_READ = 160  # Of more coordinates, only so many are looked at, and all are resized alike.
MOST_COUPLED = 16  # Valleys are looked for in at most this many coordinates.

# Proposals.
CANDIDATES = 100
CLIMBS = 3  # Steps of local search on the model, where some variables have no order.
OPTIMISM = 3.5  # Standard errors, in a lower confidence bound.
BELIEVED = 60  # The most designs in flight that a choice allows for.
MIRRORED_SHARE, MIRRORED_REACH = 0.6, 0.72
POLL_SHARE = 0.3

# Stochastic constraints. A share here is of the budget.
MARGIN = 2.2  # Standard errors of its model by which an answer keeps inside one.
VERDICT_SHARE = 0.25  # The runs that the answer has by the end of a confirmation.
# Between two shares, the part of a batch that goes to the answer alone grows to the third.
BOUNDARY_FROM, BOUNDARY_ALL, BOUNDARY_MOST = 0.45, 0.8, 0.85
SHORT_FROM, SHORT_ALL, SHORTEST = 0.55, 0.9, 0.15  # Likewise, steps shrink to the third.
HOLD_FROM = 0.75  # Before a confirmation, the answer then stays...
SAFE, TOO_SAFE = 0.6, 2.2  # ...while it lies between these many margins inside.
FALLBACK = 3.0  # The margins of the design to fall back on.

# A limit on each element of a vector. Set on benchmarks/modelling. A share here is of the budget.
FEWEST_ELEMENTS = 8  # With fewer, a model of all together does well, and can trade one for another.
ELEMENTS_FIRST_DESIGNS, ELEMENTS_DESIGNS = 24, 8  # In a batch.
ELEMENTS_CLEAR = 3.5  # Standard errors by which limits must answer to their own elements...
ELEMENTS_LEAD = 1.2  # ...and how many times more than to any others.
ELEMENTS_LEAST_BATCH, ELEMENTS_GROWTH = 0.01, 0.2  # A share, and one of the runs spent.
ELEMENTS_MEMORY = 0.25  # Runs made before this share of those spent are forgotten.
ELEMENTS_DOUBT = 2.5  # Standard errors by which runs rule a level out.
ELEMENTS_NEAR = 0.3  # The share of the rows that count as near a root.
ELEMENTS_ROOM = 0.5  # A margin takes at most this share of the room inside a limit.
ELEMENTS_LEAST_SPAN = 1e-3  # Of a continuous range...
ELEMENTS_LEAST_REACH = 1 / 6  # ...and of that span, either side of the answer.
ELEMENTS_CHECKED_FROM, ELEMENTS_HELD_FROM = 0.2, 0.65  # Other constraints; and the answer...
ELEMENTS_SAFE = 0.3  # ...while it keeps this share of its margin.

# When a region has settled.
SETTLED = 0.03  # The objective's range in its box, against the progress made...
SETTLED_SHRUNK, SHRUNK = 0.3, 0.12  # ...or in a box that has shrunk to this share of its first.
BLIND = 2.0  # The error of a difference counts as a range this many times smaller.
AMPLE = 350  # With this many runs a variable, the first grows to the second as the region stalls.
PATIENCE = 8  # Rounds without a gain, where noise hides none, that exhaust a region.

# New regions. A share here is of the budget.
EXPLORING, EXPLORING_EXHAUSTED = 0.6, 0.8  # They run until this; longer if the best is exhausted.
UNPROMPTED = 0.15  # All that they get while there is no sign of a second optimum.
FEWEST_TO_EXPLORE = 30  # Below this many runs a variable, they then get none.
LEAST_FOR_A_REGION = 0.08
SAME_PLACE = 0.05  # In unit coordinates.
RACE_SHARE = 0.02  # The most for each of two regions' answers.
SCAN_SHARE, FEWEST_SCANNED, MOST_SCANNED = 0.07, 12, 60  # And the points on each axis.
SCAN_GRID = 400  # The values at which a scan's model is read.
RUGGED = 3.0  # Standard errors by which a scan must rise and fall to show two optima.
POPULATION_EVERY = 3  # Of so many new regions, the first comes from a population.
POPULATION_SIZE = 30  # The most variables for that...
POPULATION_RUNS = 45  # ...which needs this many runs for each...
POPULATION_SHARE = 0.3  # ...and gets this share...
GENERATIONS = 14  # ...for this many generations, and one more for each variable.
FIRST_SPREAD, LAST_SPREAD = 0.25, 0.04  # Its deviations; the first is as Hansen (2016) advises.
SURFACE_STEP = 0.5  # The share of the way that a quadratic pulls its mean.
HANDOVER = 0.7  # The radius of the trust box that follows it, in deviations.

# Several objectives.
FRONT_ROWS = 200
FRONT_MEMORY = 1.5  # Designs are replicated so that a job has about this many times those rows.
FRONT_SURVEY, FRONT_BATCHES = 0.15, 12
FRONT_GENERATIONS, FRONT_POPULATION = 3, 80  # Of the evolution on the models, in each batch...
FRONT_STEPS = 12  # ...where this many members also follow the models' gradients.
FRONT_SPREAD = 0.8  # Of the Dirichlet weights; below 1 it favours the ends.
AUGMENTATION = 0.05  # Knowles's (2006) ρ.
FRONT_OPTIMISM, FRONT_CAUTION = 2.0, 0.5  # Standard errors, for a proposal and for a member.
FRONT_RESOLUTION = 0.2  # A member must lead each other by this many in some objective.
FRONT_SHARE = 0.1  # Of the budget, for running the members, beside the confirmation's.
MOST_MEMBERS = 100

# The answer.
RECENCY = 3  # In the average of optima, the share of all but the last runs is raised to this.
WARY = 0.6  # Standard errors by which an optimum that has never run must lead...
BOLDEST = 5.0  # ...and the most that it may lead by, in the smallest changes that a round shows.
STEADY = 2.5  # Standard errors by which the average of optima may seem worse and still be chosen...
KEPT = 0.5  # ...and the share of it that is kept if it is not.
DECIDING_FROM, DECIDED_AMONG = 0.82, 5  # With labels or orders: a share of the budget, and designs.
RUNNERS_UP = 4
DISTINCT = 0.01  # Of a continuous variable's range.
PLAINLY = 5.0  # Standard errors by which its own runs rule a design out.
OVERCONFIDENCE = 6.0  # A model's variance leaves out the doubt about its form. Set on the audit.
