"""The cooling of many modes at once: rates, n(t), distributions and free motion."""
