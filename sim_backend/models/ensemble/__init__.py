"""Many runs on one graph at once, each in its own lane of the processor's vectors."""
