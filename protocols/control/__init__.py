"""The controller: rules, STDP, stimuli and the operator's actions."""
