"""A lab's own rule, in a Python file of its own. See docs/own-rules.md."""
