# From the simulated city: asks every node for its Usage, and some vehicles for their Belief.

int32 step
int32[] mappers  # The vehicles whose Belief is wanted.
