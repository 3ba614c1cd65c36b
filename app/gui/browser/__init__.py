"""The Past runs tab."""
