"""What an experiment is. Arrays in, arrays out: no devices and no Qt."""
