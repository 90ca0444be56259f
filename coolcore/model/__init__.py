"""Levels, polarisation, rotating frame and Liouvillian; crystal modes and their couplings."""
