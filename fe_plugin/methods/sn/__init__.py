"""What the methods with an S-N curve share: the codes' curves, Miner sums, limits and plots."""
