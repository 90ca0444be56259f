"""Appendix B's three-level system: the reduction to it, its closed forms and its numerics."""
