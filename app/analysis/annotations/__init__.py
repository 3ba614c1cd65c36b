"""What is said and marked beside the numbers: the sample, notes, changes and stimuli."""
