"""Serving the page: the launcher, a page for each visitor, and the guard on what a browser may send."""
