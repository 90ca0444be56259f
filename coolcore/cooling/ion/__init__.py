"""One ion under the beams: its steady state, its response to motion, and its dark resonances."""
