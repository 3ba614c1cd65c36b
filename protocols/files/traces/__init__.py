"""Recorded traces: tables of time and signals, in the layouts that labs' programs write."""

from .reading import TraceOptions, Traces, read_trace_groups, read_traces

__all__ = ["TraceOptions", "Traces", "read_trace_groups", "read_traces"]
